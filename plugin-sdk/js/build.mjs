// Run by `witgate plugin build` in the project's folder: node witgate/build.mjs SOURCE OUTPUT.
// It bundles the filter with its imports, and has ComponentizeJS snapshot an engine with it.

import { readFile, writeFile } from "node:fs/promises";
import { SourceMap } from "node:module";
import { posix, resolve } from "node:path";
import { build } from "esbuild";

/** The release that mend.js is written for. */
const COMPONENTIZE_VERSION = "0.23.0";

/**
 * @param {string} source
 * @returns {Promise<{ code: string, origins: (string | null)[] }>} With each line's `file:line`.
 */
async function bundle(source) {
  const entry = `
    import { exportHooks } from "./witgate/runtime.ts";
    import filter from ${JSON.stringify(`./${source}`)};
    export const { hooks, connectionHooks } = exportHooks(filter);`;
  const { outputFiles } = await build({
    stdin: { contents: entry, resolveDir: ".", sourcefile: "witgate/entry.js" },
    alias: { witgate: "./witgate/index.ts" },
    external: ["witgate:*"],
    bundle: true,
    format: "esm",
    platform: "browser",
    target: "es2022",
    sourcemap: "external",
    outfile: "bundle.js",
    write: false,
  });
  const [map, code] = outputFiles.map((file) => file.text);
  const places = new SourceMap(JSON.parse(map));
  const origins = code.split("\n").map((text, line) => {
    const place = places.findEntry(line, text.length);
    if (!("originalSource" in place) || place.originalSource.startsWith("witgate/")) return null;
    return `${posix.normalize(place.originalSource)}:${place.originalLine + 1}`;
  });
  return { code, origins };
}

/**
 * Code to follow the generated bindings, in their scope.
 *
 * @param {(string | null)[]} origins
 * @returns {Promise<string>}
 */
async function additions(origins) {
  const mend = await readFile(new URL("mend.js", import.meta.url), "utf8");
  return `\nconst $origins = ${JSON.stringify(origins.join("\n"))};\n${mend}`;
}

/**
 * @param {string} code
 * @param {(string | null)[]} origins
 * @returns {Promise<Uint8Array>}
 */
async function componentize(code, origins) {
  const main = import.meta.resolve("@bytecodealliance/componentize-js");
  const tool = await import(main);
  if (tool.version !== COMPONENTIZE_VERSION) {
    throw new Error(
      `this SDK needs ComponentizeJS ${COMPONENTIZE_VERSION}. Install it with:\n\n` +
        `    npm install -D -E @bytecodealliance/componentize-js@${COMPONENTIZE_VERSION}\n`,
    );
  }
  const { splicer } = await import(new URL("../lib/spidermonkey-embedding-splicer.js", main).href);
  const added = await additions(origins);
  const splice = splicer.spliceBindings;
  splicer.spliceBindings = (/** @type {unknown[]} */ ...args) => {
    const spliced = splice(...args);
    return { ...spliced, jsBindings: spliced.jsBindings + added };
  };
  const { component } = await tool.componentize(code, {
    sourceName: "bundle.js",
    witPath: resolve("wit"),
    worldName: "plugin",
    disableFeatures: ["http", "fetch-event"],
  });
  return component;
}

const [source, output] = process.argv.slice(2);
// esbuild has shown its errors already.
const { code, origins } = await bundle(source).catch((error) => {
  if (!error.errors) console.error(error);
  process.exit(1);
});
try {
  await writeFile(output, await componentize(code, origins));
} catch (error) {
  const message = error instanceof Error ? error.message : String(error);
  const located = /[^\s@]*bundle\.js:(\d+):\d+/g;
  console.error(message.replace(located, (place, line) => origins[line - 1] ?? place));
  process.exit(1);
}
