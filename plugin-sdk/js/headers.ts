import * as host from "witgate:filter/headers@1.0.0";
import { ask, type Content, lossyText, toBytes } from "./host.js";

/** A header's value. */
export type Value = Content | number;

/** An object, in which a list means several lines, or pairs of name and value. */
export type HeaderLines =
  Readonly<Record<string, Value | readonly Value[]>> | Iterable<readonly [string, Value]>;

function valueBytes(value: Value): Uint8Array {
  return toBytes(typeof value === "number" ? String(value) : value);
}

export function toLines(headers: HeaderLines): [string, Uint8Array][] {
  const pairs = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
  return pairs.flatMap(([name, values]) =>
    [values].flat().map((value): [string, Uint8Array] => [name, valueBytes(value)]),
  );
}

/**
 * Names are compared without regard to case, and repeated lines keep their order. In text,
 * bytes that are not UTF-8 become U+FFFD.
 */
export abstract class ReadonlyHeaders {
  /** Every value, as bytes. */
  abstract getAllBytes(name: string): Uint8Array[];

  /** Every line, with its name in lower case and its value as bytes. */
  abstract entriesBytes(): [string, Uint8Array][];

  /** The first value, as bytes. */
  getBytes(name: string): Uint8Array | undefined {
    return this.getAllBytes(name)[0];
  }

  /** The first value. */
  get(name: string): string | undefined {
    const value = this.getBytes(name);
    return value && lossyText(value);
  }

  getAll(name: string): string[] {
    return this.getAllBytes(name).map(lossyText);
  }

  has(name: string): boolean {
    return this.getBytes(name) !== undefined;
  }

  /** Every line, with its name in lower case. */
  entries(): [string, string][] {
    return this.entriesBytes().map(([name, value]) => [name, lossyText(value)]);
  }

  [Symbol.iterator](): Iterator<[string, string]> {
    return this.entries().values();
  }
}

/** Headers or trailers of the exchange. The gateway owns `host` and the framing headers. */
export class Headers extends ReadonlyHeaders {
  readonly #section: host.Section;

  constructor(section: host.Section) {
    super();
    this.#section = section;
    Object.freeze(this);
  }

  override getBytes(name: string): Uint8Array | undefined {
    return ask(host.get, this.#section, name);
  }

  getAllBytes(name: string): Uint8Array[] {
    return ask(host.getAll, this.#section, name);
  }

  entriesBytes(): [string, Uint8Array][] {
    return host.entries(this.#section);
  }

  /** Replaces every line of that name with one. */
  set(name: string, value: Value): void {
    ask(host.set, this.#section, name, valueBytes(value));
  }

  /** Adds a line after the others. */
  append(name: string, value: Value): void {
    ask(host.append, this.#section, name, valueBytes(value));
  }

  /** Removes every line of that name. */
  delete(name: string): void {
    ask(host.remove, this.#section, name);
  }
}
