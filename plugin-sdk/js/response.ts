import * as host from "witgate:filter/response@1.0.0";
import { type HeaderLines, toLines } from "./headers.js";
import { ask, type Content, Problem, whole } from "./host.js";
import { Message } from "./message.js";
import { log } from "./observe.js";

/** The response on its way to the client. */
export class Response extends Message {
  /** From 200 to 999. */
  get status(): number {
    // A hook is given a response only while the gateway has one.
    return host.status() ?? 0;
  }

  set status(status: number) {
    ask(host.setStatus, whole("a status", status, 16));
  }
}

export const response = new Response("response");
Object.freeze(response);

export interface ReplyOptions {
  headers?: HeaderLines;
  body?: Content;
}

/** A filter's own answer to the client. It is sent when a hook returns it. */
export class Reply {
  readonly status: number;
  readonly headers: readonly [string, Uint8Array][];
  readonly body: Content | undefined;

  constructor(status: number, { headers, body }: ReplyOptions = {}) {
    this.status = whole("a status", status, 16);
    this.headers = headers ? toLines(headers) : [];
    this.body = body;
  }
}

export function sendReply(reply: Reply): void {
  ask(host.reply, reply.status);
  // The body goes first, so that mending the old body's headers cannot undo the reply's.
  if (reply.body !== undefined) response.setBody(reply.body);
  try {
    for (const [name, value] of reply.headers) response.headers.append(name, value);
  } catch (error) {
    // Headers grow this large when they repeat a huge request.
    if (!(error instanceof Problem && error.kind === "limit")) throw error;
    log.warn("the reply's headers pass max_header_size");
    ask(host.reply, 431);
  }
}
