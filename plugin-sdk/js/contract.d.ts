// The contract in wit/, as ComponentizeJS presents it. A refused call throws an error whose
// `payload` is the problem.

declare module "witgate:filter/setup@1.0.0" {
  export function reserveHeader(name: string): void;
  export function requireUpstream(name: string): void;
  export function watchUpstream(name: string): void;
  export function upstreamIdentity(name: string): string;
  export function routeCaptures(): string[];
  export function warn(message: string): void;
  export function declare(property: string): void;
  export function provideAttribute(name: string): void;
  export function expectAttribute(name: string, setting: string): void;
}

declare module "witgate:filter/exchange@1.0.0" {
  export function routeName(): string;
  export function capture(name: string): string | undefined;
  export function captures(): [string, string][];
  export function currentFailure(): { kind: string; status: number; message: string } | undefined;
  export function serverUrl(): string | undefined;
  export function elapsedUs(): bigint;
  export function bytesSent(): bigint;
  export function remember(ttlMs: bigint | undefined): void;
}

declare module "witgate:filter/client@1.0.0" {
  export function address(): string | undefined;
  export function listener(): string;
  export function protocol(): string;
  export function serverName(): string | undefined;
  export function peerCertificate(): import("./request.js").Certificate | undefined;
}

declare module "witgate:filter/attributes@1.0.0" {
  export function get(name: string): string | undefined;
  export function set(name: string, value: string): void;
  export function remove(name: string): void;
  export function entries(): [string, string][];
}

declare module "witgate:filter/request@1.0.0" {
  export function method(): string;
  export function setMethod(method: string): void;
  export function scheme(): string;
  export function host(): string;
  export function setHost(host: string): void;
  export function path(): string;
  export function setPath(path: string): void;
  export function pathPrefix(segments: number): string;
  export function replacePathPrefix(segments: number, prefix: string): void;
  export function query(): string | undefined;
  export function setQuery(query: string | undefined): void;
  export function setUpstream(name: string): void;
}

declare module "witgate:filter/response@1.0.0" {
  export function reply(status: number): void;
  export function status(): number | undefined;
  export function setStatus(status: number): void;
}

declare module "witgate:filter/headers@1.0.0" {
  export type Section = "request" | "response" | "request-trailers" | "response-trailers";
  export function get(section: Section, name: string): Uint8Array | undefined;
  export function getAll(section: Section, name: string): Uint8Array[];
  export function entries(section: Section): [string, Uint8Array][];
  export function set(section: Section, name: string, value: Uint8Array): void;
  export function append(section: Section, name: string, value: Uint8Array): void;
  export function remove(section: Section, name: string): void;
}

declare module "witgate:filter/body@1.0.0" {
  export type Side = "request" | "response";
  export function read(side: Side): Uint8Array<ArrayBuffer>;
  export function readRaw(side: Side): Uint8Array<ArrayBuffer>;
  export function replace(side: Side, content: Uint8Array): void;
  export function transform(side: Side): void;
}

declare module "witgate:filter/chunks@1.0.0" {
  export function read(): Uint8Array | undefined;
  export function write(chunk: Uint8Array): void;
  export function discardRest(): void;
}

declare module "witgate:filter/outbound@1.0.0" {
  export function send(request: {
    upstream: string;
    method: string;
    target: string;
    headers: [string, Uint8Array][];
    body: Uint8Array;
    timeoutMs: number | undefined;
  }): { status: number; headers: [string, Uint8Array][]; body: Uint8Array<ArrayBuffer> };
}

declare module "witgate:filter/store@1.0.0" {
  type Value = Uint8Array | undefined;
  type Ttl = bigint | undefined;
  export function get(key: string): Value;
  export function set(key: string, value: Uint8Array, ttlMs: Ttl): void;
  function remove(key: string): boolean;
  export { remove as delete };
  export function increment(key: string, amount: bigint, ttlMs: Ttl): bigint;
  export function compareAndSwap(key: string, expected: Value, value: Value, ttlMs: Ttl): boolean;
  export function rateLimit(
    key: string,
    rate: { requests: number; periodMs: bigint; burst: number },
    cost: number,
  ): { allowed: boolean; remaining: number; retryAfterMs: bigint; resetAfterMs: bigint };
}

declare module "witgate:filter/locks@1.0.0" {
  export function acquire(name: string, waitMs: number): boolean;
  export function acquirePermit(name: string, permits: number, waitMs: number): boolean;
  export function release(name: string): void;
}

declare module "witgate:filter/log@1.0.0" {
  export type Level = "debug" | "info" | "warn" | "error";
  export function write(level: Level, message: string, fields: [string, string][]): void;
}

declare module "witgate:filter/metrics@1.0.0" {
  type Labels = [string, string][];
  export function count(name: string, labels: Labels, amount: bigint): void;
  export function setGauge(name: string, labels: Labels, value: number): void;
  export function adjustGauge(name: string, labels: Labels, change: number): void;
  export function observe(name: string, labels: Labels, value: number, bounds: Float64Array): void;
}

declare module "witgate:filter/system@1.0.0" {
  export function sleep(milliseconds: number): void;
}

/** What mend.js adds to the bindings. */
declare module "witgate:build" {
  /** Calls the gateway, and then frees the copies that were made of the arguments. */
  export function lending<A extends unknown[], R>(call: (...args: A) => R, args: A): R;
  /** The `file:line` that a line of the bundle came from, unless that is in the SDK. */
  export function origin(line: number): string | undefined;
}
