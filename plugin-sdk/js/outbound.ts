import { send } from "witgate:filter/outbound@1.0.0";
import { type HeaderLines, ReadonlyHeaders, toLines } from "./headers.js";
import { ask, type Content, strictText, toBytes, whole } from "./host.js";

export interface CallOptions {
  /** Default: `GET`. */
  method?: string;
  headers?: HeaderLines;
  body?: Content;
  /** For the whole call. Default: 5 seconds. */
  timeoutMs?: number;
}

/** An upstream's response to a filter's own call. */
export interface Answer {
  readonly status: number;
  readonly headers: ReadonlyHeaders;
  /** The body, with its `content-encoding` undone. */
  bytes(): Uint8Array<ArrayBuffer>;
  /** Throws if the body is not UTF-8. */
  text(): string;
  json(): unknown;
}

class AnswerHeaders extends ReadonlyHeaders {
  readonly #lines: [string, Uint8Array][];

  constructor(lines: [string, Uint8Array][]) {
    super();
    this.#lines = lines;
  }

  getAllBytes(name: string): Uint8Array[] {
    return this.#lines.filter(([own]) => own === name.toLowerCase()).map(([, value]) => value);
  }

  entriesBytes(): [string, Uint8Array][] {
    return [...this.#lines];
  }
}

/**
 * Sends a request to one of the plugin's `allow_upstreams`, and waits while the worker serves
 * others. `target` is a percent-encoded path and query. Any status is an answer; a call that
 * gets none throws a `Problem`.
 */
export function call(upstream: string, target: string, options: CallOptions = {}): Answer {
  const { method = "GET", headers = [], body = "", timeoutMs } = options;
  const answer = ask(send, {
    upstream,
    method,
    target,
    headers: toLines(headers),
    body: toBytes(body),
    timeoutMs: timeoutMs === undefined ? undefined : whole("timeoutMs", Math.ceil(timeoutMs), 32),
  });
  return {
    status: answer.status,
    headers: new AnswerHeaders(answer.headers),
    bytes: () => answer.body,
    text: () => strictText(answer.body),
    json: (): unknown => JSON.parse(strictText(answer.body)),
  };
}
