// Carries values to the gateway, and its refusals back.

import { lending } from "witgate:build";

/** Text, which is sent as UTF-8, or bytes. */
export type Content = string | Uint8Array | ArrayBuffer;

/** A call that the gateway refused, or that failed. */
export class Problem extends Error {
  override name = "Problem";
  /**
   * `invalid`, `denied`, `limit`, `wrong_phase`, `unavailable`, or a failure's kind such as
   * `upstream_timeout` or `body_too_large`. More may come.
   */
  readonly kind: string;

  constructor(kind: string, message: string) {
    super(message);
    this.kind = kind;
  }
}

export function ask<A extends unknown[], R>(call: (...args: A) => R, ...args: A): R {
  try {
    return lending(call, args);
  } catch (error) {
    const { payload } = error as { payload?: { kind: string; message: string } };
    throw payload ? new Problem(payload.kind, payload.message) : error;
  }
}

const encoder = new TextEncoder();
const lossy = new TextDecoder("utf-8", { ignoreBOM: true });

export function toBytes(content: Content): Uint8Array {
  if (typeof content === "string") return encoder.encode(content);
  if (content instanceof Uint8Array) return content;
  if (content instanceof ArrayBuffer) return new Uint8Array(content);
  throw new TypeError(`expected a string or bytes, not ${typeof content}`);
}

export function lossyText(bytes: Uint8Array): string {
  return lossy.decode(bytes);
}

export function strictText(bytes: Uint8Array): string {
  return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
}

/** The bindings would wrap a number that does not fit, so that 65736 became 200. */
export function whole(name: string, value: number, bits: 16 | 32 | 53): number {
  if (Number.isInteger(value) && value >= 0 && value < 2 ** bits) return value;
  throw new RangeError(`${name} must be a whole number from 0 to ${2 ** bits - 1}`);
}

/** Names and values for a log line or a metric. */
export type Fields = Readonly<Record<string, unknown>>;

export function toPairs(fields: Fields): [string, string][] {
  return Object.entries(fields).map(([name, value]) => [name, String(value)]);
}
