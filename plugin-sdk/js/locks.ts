import * as host from "witgate:filter/locks@1.0.0";
import { ask, whole } from "./host.js";

export interface Patience {
  /** How long to wait for it. Default: not at all. */
  waitMs?: number;
}

function wait({ waitMs = 0 }: Patience): number {
  return whole("waitMs", Math.ceil(waitMs), 32);
}

/**
 * For work that only one hook, or only a few, should do at a time. The gateway releases what a
 * hook holds when the hook ends, however it ends. Too many waiters get the problem `limit`.
 */
export const locks = {
  /** Takes the lock among all gateways that share the store. Returns whether it did. */
  acquire(name: string, patience: Patience = {}): boolean {
    return ask(host.acquire, name, wait(patience));
  },

  /** Takes one of `permits`, which bound the work in this gateway alone. Returns whether it did. */
  acquirePermit(name: string, permits: number, patience: Patience = {}): boolean {
    return ask(host.acquirePermit, name, whole("permits", permits, 32), wait(patience));
  },

  /** Gives back a lock or a permit before the hook ends. */
  release(name: string): void {
    ask(host.release, name);
  },
};
