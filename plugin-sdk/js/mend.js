// Fits ComponentizeJS to a gateway. build.mjs appends this to the generated bindings, so it runs
// at build time, in their scope, and only with the one release that it is written for.

/* global $dealloc, $memory, $origins, contentGlobal, defineBuiltinModule, toUint64 */
/* global $realloc: writable, toInt64: writable */
/* exported toInt64 */

// The engine takes no negative 64-bit number, but the same bits as an unsigned one.
toInt64 = toUint64;

// The bindings have a realm of their own, whose bytes and errors fail a filter's `instanceof`.
globalThis.Uint8Array = contentGlobal.Uint8Array;
globalThis.TypeError = contentGlobal.TypeError;

// The bindings never free the arguments of a call, so a streamed body would stay in memory whole.
{
  const allocate = $realloc;
  /** @type {number[] | undefined} */
  let lent;
  /** @type {string[] | undefined} */
  let lines;
  $realloc = (old, oldSize, alignment, size) => {
    const pointer = allocate(old, oldSize, alignment, size);
    lent?.push(pointer);
    return pointer;
  };
  defineBuiltinModule("witgate:build", {
    lending(call, args) {
      const outer = lent;
      const own = (lent = []);
      try {
        return call(...args);
      } finally {
        lent = outer;
        for (let index = 0; index < own.length; index++) $dealloc(own[index]);
      }
    },
    origin: (line) => (lines ??= $origins.split("\n"))[line - 1] || undefined,
  });
}

// SpiderMonkey's collector is tuned for a browser: it lets more garbage gather than an instance
// has memory. Nothing exposes its `GCSchedulingTunables`, so they are found by their defaults.
{
  const MIB = 1 << 20;
  // Each is a word's place in the structure, its default, and the value for a filter.
  const tunables = [
    [0, 38 * MIB, 6 * MIB], // The allocated bytes that start a collection.
    [-15, 27 * MIB, 8 * MIB], // The same for objects.
    [-16, 64 * MIB, 2 * MIB], // The largest nursery.
  ];
  const words = new Uint32Array($memory.buffer);
  const places = [];
  for (let at = -1; (at = words.indexOf(tunables[0][1], at + 1)) >= 0;) {
    if (tunables.every(([offset, usual]) => words[at + offset] === usual)) places.push(at);
  }
  if (places.length !== 1) throw new Error("this is not the engine that the SDK was written for");
  for (const [offset, , value] of tunables) words[places[0] + offset] = value;
}
