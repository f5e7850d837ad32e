// Does what the request's `x-do` header names. See ../cases.yaml and tests/support/scripted.rs.

import { call, defineFilter, locks, log, metrics, Reply, SettingError } from "witgate";
import { sleep, store } from "witgate";
import { explode, shout } from "./shout.js";
import { greeting } from "greeting";

const json = (value, headers) => new Reply(200, { headers, body: JSON.stringify(value) });
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
let hooksRun = 0;

function kindOf(action) {
  try {
    action();
  } catch (problem) {
    return problem.kind;
  }
}

function* numberLines(body) {
  let number = 0;
  for (const bytes of body.lines(16)) {
    const line = new TextDecoder().decode(bytes);
    if (line === "cut\n") body.discardRest();
    if (line === "cut\n" || line === "stop\n") return;
    yield `${++number} ${line}`;
  }
}

const actions = {
  describe(request) {
    const { client, attributes } = request;
    attributes.set("kept", "1");
    attributes.set("gone", "1");
    attributes.delete("gone");
    return json({
      line: [request.method, request.scheme, request.host, request.path, request.query],
      tags: request.queryParams().getAll("tag"),
      title: [
        request.capture("title"),
        request.rawCapture("title"),
        request.captures().get("title"),
      ],
      client: [
        client.address,
        client.listener,
        client.protocol,
        client.serverName,
        client.certificate,
      ],
      many: request.headers.getAll("X-Many"),
      identity: request.headers.has("x-identity"),
      body: [request.json(), request.rawBytes().length],
      attributes: attributes.entries(),
    });
  },

  edit(request) {
    Object.assign(request, { method: "PUT", path: "/edit/old", query: undefined });
    request.replacePathPrefix(2, `${request.pathPrefix(1)}ed`);
    request.setHost("inner.test");
    request.headers.delete("x-gone");
    request.headers.append("x-many", 2);
    request.setBody("new");
  },

  call() {
    const answer = call("other", "/ask?q", {
      method: "POST",
      headers: { "x-a": 1 },
      body: "hello",
    });
    const seen = [answer.status, answer.headers.getAll("X-Many"), answer.json()];
    return json(seen, { "set-cookie": ["a=1", "b=2"] });
  },

  hurry: () => json(kindOf(() => call("other", "/", { timeoutMs: 20 }))),

  refusals: (request) =>
    json([
      kindOf(() => request.headers.set("content-length", 1)),
      kindOf(() => request.headers.set("x-a", "a\r\nb")),
      kindOf(() => call("ungranted", "/")),
      kindOf(() => request.attributes.set("large", "x".repeat(70000))),
    ]),

  locks() {
    const seen = [locks.acquire("a", { waitMs: 10 })];
    try {
      locks.acquire("a");
    } catch (problem) {
      seen.push(problem.kind);
    }
    locks.release("a");
    return json([...seen, locks.acquire("a"), locks.acquirePermit("b", 2)]);
  },

  store() {
    const seen = [store.get("k")];
    store.set("k", "ü", { ttlMs: 60000 });
    seen.push(store.get("k"), [...store.getBytes("k")]);
    seen.push(store.compareAndSwap("k", undefined, "b"), store.compareAndSwap("k", "ü", "b"));
    seen.push(
      store.delete("k"),
      store.delete("k"),
      store.increment("n", 5),
      store.increment("n", -7),
    );
    const [first, second] = [1, 2].map(() =>
      store.rateLimit("r", { requests: 1, periodMs: 3.6e6 }),
    );
    seen.push([first.allowed, first.remaining], [second.allowed, second.retryAfterMs > 3e6]);
    store.set("brief", "a", { ttlMs: 1 });
    sleep(20);
    return json([...seen, store.get("brief")]);
  },

  transform(request) {
    request.transformBody(async function* (body) {
      for (const chunk of body) yield shout(await chunk);
    });
  },

  raw(request) {
    const { headers } = request;
    const text = new Map(headers).get("x-raw");
    return new Reply(200, { headers: { "x-raw": headers.getBytes("x-raw") }, body: text });
  },

  observe(request) {
    console.log("printed", greeting);
    log.warn("noted", { route: request.routeName, count: 2 });
    metrics.count("seen", { kind: "a" }, 3);
    metrics.setGauge("level", {}, 5);
    metrics.adjustGauge("level", {}, -1.5);
    metrics.observe("size", {}, 2, [1, 10]);
  },

  fresh: () =>
    json({
      hooks: hooksRun,
      random: [Math.random(), crypto.randomUUID()],
      now: Date.now() / 1000,
    }),

  remember(request) {
    request.remember();
    return json([request.headers.get("x-key"), hooksRun]);
  },
  keep(request) {
    request.remember({ ttlMs: 600_000 });
    return json([request.headers.get("x-key"), Date.now()]);
  },

  throw: () => explode(),
  status: () => 401,
  overflow: () => new Reply(65536 + 200),
  mistype: (request) => request.attributes.set("a", 1),
  stash: (request) => void (request.user = "alice"),
  fetch: () => fetch("/"),

  async later(request) {
    await pause(5);
    const digest = await crypto.subtle.digest("SHA-256", request.bytes());
    return json(new Uint8Array(digest)[0]);
  },

  async reject() {
    await pause(1);
    explode();
  },

  forget: (request) => void setTimeout(() => request.headers.set("x-late", "1"), 10),
  linger: () => pause(50),
  hang: () => new Promise(() => {}),
};

export default defineFilter((settings, setup) => {
  const { upstream, limits = { burst: 1 }, misspell, watch, declare } = settings;
  if (!Number.isInteger(Number(limits.burst))) {
    throw new SettingError("limits.burst", "must be a whole number");
  }
  if (misspell) return { prre() {} };
  setup.requireUpstream(upstream);
  setup.reserveHeader("x-identity");
  if (watch) setup.watchUpstream(upstream);
  if (declare) {
    const identity = setup.upstreamIdentity(upstream);
    setup.warn("declare", `sees ${setup.routeCaptures().join(",")} and ${identity.length}`);
    setup.declare("access-control");
    setup.provideAttribute("mine");
    setup.expectAttribute("theirs", "declare");
  }
  const does = (request, action) => request.headers.get("x-do") === action;
  return {
    pre(request) {
      hooksRun++;
      return actions[request.headers.get("x-do")]?.(request);
    },
    route(request) {
      if (does(request, "edit")) request.setUpstream(upstream);
    },
    error(request, failure) {
      if (!does(request, "recover")) return;
      request.attributes.set("failed", String(failure.status));
      return new Reply(503);
    },
    post(request, response) {
      if (watch) response.headers.set("x-server", request.serverUrl);
      if (does(request, "edit")) response.status += 1;
      if (does(request, "transform")) response.transformBody(numberLines);
      if (does(request, "recover")) return new Reply(200, { body: `was ${response.status}` });
      if (does(request, "relay")) {
        response.headers.set("trailer", "x-length");
        response.transformBody(function* (body) {
          let length = 0;
          for (const chunk of body) {
            length += chunk.length;
            yield chunk;
          }
          response.trailers.set("x-length", length);
        });
      }
    },
    onConnection(event) {
      log.info(`heard ${event.kind}|${event.upstream}|${event.subject}|${event.detail}|`);
    },
    end(request, { response, failure, bytesSent }) {
      if (!does(request, "observe")) return;
      log.info(
        `ended ${response.status} ${bytesSent} ${failure ? 1 : 0} ${+(request.elapsedMs > 0)}`,
      );
    },
  };
});
