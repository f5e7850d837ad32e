// The contract's exports, in terms of the author's filter.

import { origin } from "witgate:build";
import type { Side } from "witgate:filter/body@1.0.0";
import * as exchange from "witgate:filter/exchange@1.0.0";
import { status } from "witgate:filter/response@1.0.0";
import * as declarations from "witgate:filter/setup@1.0.0";
import type { ConnectionEvent, Ending, Filter, Hooks, Setup } from "./filter.js";
import { SettingError } from "./filter.js";
import { cancelTimers } from "./globals.js";
import { ask } from "./host.js";
import { Request } from "./request.js";
import { Reply, response, sendReply } from "./response.js";
import { runTransformer } from "./stream.js";

const PHASES = ["pre", "route", "error", "post", "end"] as const;
const HOOKS = [...PHASES, "onConnection"] as const;
const MAX_FRAMES = 5;

// Frozen, since a property put on it would be seen by the next exchange.
const request = new Request("request");
Object.freeze(request);

/** Whether the filter that is being configured has asked for events. */
let watches = false;

const setup: Setup = {
  reserveHeader: (name) => ask(declarations.reserveHeader, name),
  requireUpstream: (name) => ask(declarations.requireUpstream, name),
  watchUpstream(name) {
    ask(declarations.watchUpstream, name);
    watches = true;
  },
  upstreamIdentity: (name) => ask(declarations.upstreamIdentity, name),
  routeCaptures: () => ask(declarations.routeCaptures),
  warn: (path, message) => ask(declarations.warn, path ? `${path}: ${message}` : message),
  declare: (property) => ask(declarations.declare, property),
  provideAttribute: (name) => ask(declarations.provideAttribute, name),
  expectAttribute: (name, setting) => ask(declarations.expectAttribute, name, setting),
};

function describe(error: unknown): string {
  try {
    if (error instanceof SettingError) return error.message;
    const stack = error instanceof Error ? String(error.stack) : "";
    const frames = [...stack.matchAll(/bundle\.js:(\d+):\d+$/gm)];
    const places = frames.flatMap(([, line]) => origin(Number(line)) ?? []).slice(0, MAX_FRAMES);
    return places.length > 0 ? `${String(error)} (at ${places.join(" < ")})` : String(error);
  } catch {
    return "an exception that cannot be shown";
  }
}

/** The bindings take a thrown string as the hook's error, and trap on an `Error`. */
function fail(error: unknown): never {
  throw describe(error);
}

/** A mistaken `return 401` or `return false` must not let a request through. */
function conclude(outcome: unknown): void {
  if (outcome instanceof Reply) sendReply(outcome);
  else if (outcome !== undefined) throw new TypeError("a hook must return a Reply or nothing");
}

/** Promises are slow here, so a hook that makes none is spared them. */
function run(hook: () => unknown, finish: (outcome: unknown) => void): Promise<void> | void {
  try {
    cancelTimers();
    const outcome = hook();
    return outcome instanceof Promise ? outcome.then(finish).catch(fail) : finish(outcome);
  } catch (error) {
    fail(error);
  }
}

function checked(hooks: Hooks): Hooks {
  if (typeof hooks !== "object" || hooks === null) {
    throw new TypeError("the filter must return an object with its hooks");
  }
  const names: readonly string[] = HOOKS;
  const isLiteral = Object.getPrototypeOf(hooks) === Object.prototype;
  const unknown = isLiteral && Object.keys(hooks).find((name) => !names.includes(name));
  if (unknown) throw new TypeError(`\`${unknown}\` is no hook; there are ${names.join(", ")}`);
  const broken = HOOKS.find((name) => !["function", "undefined"].includes(typeof hooks[name]));
  if (broken) throw new TypeError(`the hook \`${broken}\` is not a function`);
  if (watches && !hooks.onConnection) {
    throw new TypeError("`watchUpstream` needs the hook `onConnection`");
  }
  return hooks;
}

function ending(): Ending {
  return {
    response: status() === undefined ? undefined : response,
    failure: exchange.currentFailure(),
    bytesSent: Number(exchange.bytesSent()),
  };
}

export function exportHooks(filter: Filter) {
  if (typeof filter !== "function") {
    throw new TypeError("the default export must be `defineFilter((settings) => hooks)`");
  }
  const filters: Required<Hooks>[] = [];
  const ignore = () => {};
  const hooks = {
    async configure(id: number, settings: string) {
      try {
        cancelTimers();
        watches = false;
        const own = checked(await filter(JSON.parse(settings), setup));
        filters[id] = own as Required<Hooks>;
        return Object.fromEntries(PHASES.map((name) => [name, own[name] !== undefined]));
      } catch (error) {
        fail(error);
      }
    },
    pre: (id: number) => run(() => filters[id].pre(request), conclude),
    route: (id: number) => run(() => filters[id].route(request), conclude),
    error: (id: number) =>
      run(() => filters[id].error(request, exchange.currentFailure()!), conclude),
    post: (id: number) => run(() => filters[id].post(request, response), conclude),
    transform: (_id: number, side: Side) => run(() => runTransformer(side), ignore),
    end: (id: number) => run(() => filters[id].end(request, ending()), ignore),
  };
  const connectionHooks = {
    onConnection: (id: number, event: ConnectionEvent) =>
      run(() => filters[id].onConnection(event), ignore),
  };
  return { hooks, connectionHooks };
}
