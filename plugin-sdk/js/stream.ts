import type { Side } from "witgate:filter/body@1.0.0";
import * as chunks from "witgate:filter/chunks@1.0.0";
import { ask, type Content, Problem, toBytes } from "./host.js";

/**
 * Usually a generator. What it yields is sent on at once, and what it has not read when it
 * returns passes on unchanged. The plugin's `cpu_time` and `timeout` apply to each chunk.
 */
export type Transformer = (body: BodyStream) => Iterable<Content> | AsyncIterable<Content>;

const NEWLINE = 10;
const EMPTY: Uint8Array = new Uint8Array();

/** A body in flow. Iterating gives plain chunks of up to 64 KiB, cut at any point. */
export interface BodyStream extends Iterable<Uint8Array> {
  /** Each line with its newline; the last may lack one. A longer one throws `limit`. */
  lines(maxLength?: number): Iterable<Uint8Array>;
  /** Drops what has not been read, so that the body ends with what is yielded. */
  discardRest(): void;
}

class Stream implements BodyStream {
  /** Taken from the gateway, and not yet given to the transformer. */
  held = EMPTY;

  *[Symbol.iterator](): Iterator<Uint8Array> {
    while (this.#fill()) yield this.#take(this.held.length);
  }

  *lines(maxLength = 65536): Iterable<Uint8Array> {
    for (;;) {
      let end = this.held.indexOf(NEWLINE) + 1;
      while (end === 0 && this.held.length <= maxLength) {
        const searched = this.held.length;
        if (!this.#extend()) break;
        end = this.held.indexOf(NEWLINE, searched) + 1;
      }
      end ||= this.held.length;
      if (end === 0) return;
      if (end > maxLength) throw new Problem("limit", `a line is longer than ${maxLength} bytes`);
      yield this.#take(end);
    }
  }

  discardRest(): void {
    this.held = EMPTY;
    ask(chunks.discardRest);
  }

  #fill(): boolean {
    return this.held.length > 0 || this.#extend();
  }

  #extend(): boolean {
    const chunk = ask(chunks.read);
    if (!chunk) return false;
    if (this.held.length === 0) {
      this.held = chunk;
    } else {
      const joined = new Uint8Array(this.held.length + chunk.length);
      joined.set(this.held);
      joined.set(chunk, this.held.length);
      this.held = joined;
    }
    return true;
  }

  #take(length: number): Uint8Array {
    const taken = this.held.subarray(0, length);
    this.held = this.held.subarray(length);
    return taken;
  }
}

/** The gateway keeps an instance for the body that it asked for, so one of each is enough. */
export const waiting: Partial<Record<Side, Transformer>> = {};

export async function runTransformer(side: Side): Promise<void> {
  const transformer = waiting[side];
  delete waiting[side];
  const body = new Stream();
  const output: unknown = transformer?.(body);
  const send = (content: Content) => ask(chunks.write, toBytes(content));
  if (output instanceof Object && Symbol.asyncIterator in output) {
    for await (const content of output as AsyncIterable<Content>) send(content);
  } else if (output instanceof Object && Symbol.iterator in output) {
    for (const content of output as Iterable<Content>) send(content);
  } else {
    throw new TypeError("a transformer must be a generator, or return an iterable");
  }
  if (body.held.length > 0) send(body.held);
}
