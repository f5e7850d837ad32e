// Fits the engine's globals to the sandbox. It runs before any of the author's modules.

const timers = new Set<number>();
const { setTimeout, setInterval, clearTimeout } = globalThis;

function tracked(start: typeof setTimeout) {
  return (...args: Parameters<typeof setTimeout>): number => {
    const timer = start(...args);
    timers.add(timer);
    return timer;
  };
}

Object.assign(globalThis, {
  setTimeout: tracked(setTimeout),
  setInterval: tracked(setInterval),
  // The engine's own would trap.
  fetch(): never {
    throw new TypeError('there is no `fetch` in a filter: use `call` from "witgate"');
  },
});

/** A timer that an earlier hook left behind would fire in the midst of another's exchange. */
export function cancelTimers(): void {
  if (timers.size === 0) return;
  for (const timer of timers) clearTimeout(timer);
  timers.clear();
}
