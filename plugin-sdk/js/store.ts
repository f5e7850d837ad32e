import * as host from "witgate:filter/store@1.0.0";
import { ask, type Content, lossyText, toBytes, whole } from "./host.js";

export interface Expiry {
  /** Without it, an entry stays until it is deleted. */
  ttlMs?: number;
}

/** A bucket of `burst` tokens (by default `requests`), which gains `requests` in each period. */
export interface Rate {
  requests: number;
  periodMs: number;
  burst?: number;
}

export interface Allowance {
  readonly allowed: boolean;
  /** Tokens left. */
  readonly remaining: number;
  /** When a refused call could succeed. 0 if it was allowed. */
  readonly retryAfterMs: number;
  /** When the bucket will be full. */
  readonly resetAfterMs: number;
}

function ttl({ ttlMs }: Expiry): bigint | undefined {
  return ttlMs === undefined ? undefined : BigInt(whole("ttlMs", Math.ceil(ttlMs), 53));
}

function entry(value: Content | undefined): Uint8Array | undefined {
  return value === undefined ? undefined : toBytes(value);
}

/** Values that all workers and all filters of one plugin share. Each call is atomic. */
export const store = {
  /** Bytes that are not UTF-8 become U+FFFD. */
  get(key: string): string | undefined {
    const value = ask(host.get, key);
    return value && lossyText(value);
  },

  getBytes(key: string): Uint8Array | undefined {
    return ask(host.get, key);
  },

  set(key: string, value: Content, expiry: Expiry = {}): void {
    ask(host.set, key, toBytes(value), ttl(expiry));
  },

  /** Returns whether there was such an entry. */
  delete(key: string): boolean {
    return ask(host.delete, key);
  },

  /** Returns the sum. A missing entry counts as 0, and only then does `ttlMs` apply. */
  increment(key: string, amount = 1, expiry: Expiry = {}): number {
    whole("the size of an amount", Math.abs(amount), 53);
    return Number(ask(host.increment, key, BigInt(amount), ttl(expiry)));
  },

  /** Writes `value` only if the entry holds `expected`. `undefined` means no entry, in both. */
  compareAndSwap(
    key: string,
    expected: Content | undefined,
    value: Content | undefined,
    expiry: Expiry = {},
  ): boolean {
    return ask(host.compareAndSwap, key, entry(expected), entry(value), ttl(expiry));
  },

  /** Takes `cost` tokens from the bucket of this key, if it has them. */
  rateLimit(key: string, { requests, periodMs, burst = requests }: Rate, cost = 1): Allowance {
    const rate = {
      requests: whole("requests", requests, 32),
      periodMs: BigInt(whole("periodMs", Math.ceil(periodMs), 53)),
      burst: whole("burst", burst, 32),
    };
    const taken = ask(host.rateLimit, key, rate, whole("a cost", cost, 32));
    return {
      ...taken,
      retryAfterMs: Number(taken.retryAfterMs),
      resetAfterMs: Number(taken.resetAfterMs),
    };
  },
};
