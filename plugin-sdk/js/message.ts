import * as body from "witgate:filter/body@1.0.0";
import { Headers } from "./headers.js";
import { ask, type Content, strictText, toBytes } from "./host.js";
import { type Transformer, waiting } from "./stream.js";

/** What a request and a response have in common. */
export class Message {
  readonly #side: body.Side;
  readonly headers: Headers;
  /** They are there once the body has been read to its end, whole or by a transformer. */
  readonly trailers: Headers;

  constructor(side: body.Side) {
    this.#side = side;
    this.headers = new Headers(side);
    this.trailers = new Headers(`${side}-trailers`);
  }

  /**
   * Waits for the whole body, and returns it with its `content-encoding` undone. Past the
   * plugin's `max_body_buffer` this throws, and the body stays intact.
   */
  bytes(): Uint8Array<ArrayBuffer> {
    return ask(body.read, this.#side);
  }

  /** The body without decoding: the bytes that a signature covers. */
  rawBytes(): Uint8Array<ArrayBuffer> {
    return ask(body.readRaw, this.#side);
  }

  /** The body as text. Throws if it is not UTF-8. */
  text(): string {
    return strictText(this.bytes());
  }

  json(): unknown {
    return JSON.parse(this.text());
  }

  /** Replaces the body. The gateway mends the headers that described the old one. */
  setBody(content: Content): void {
    ask(body.replace, this.#side, toBytes(content));
  }

  /** Has the body, as this hook leaves it, flow through `transformer`. Once for each hook. */
  transformBody(transformer: Transformer): void {
    if (typeof transformer !== "function") throw new TypeError("a transformer is a function");
    ask(body.transform, this.#side);
    waiting[this.#side] = transformer;
  }
}
