import * as attributes from "witgate:filter/attributes@1.0.0";
import * as client from "witgate:filter/client@1.0.0";
import * as exchange from "witgate:filter/exchange@1.0.0";
import * as host from "witgate:filter/request@1.0.0";
import { ask, whole } from "./host.js";
import { Message } from "./message.js";

/** Text that the filters of one exchange share, and that outlives a hook. */
export class Attributes {
  get(name: string): string | undefined {
    return ask(attributes.get, name);
  }

  set(name: string, value: string): void {
    ask(attributes.set, name, value);
  }

  delete(name: string): void {
    ask(attributes.remove, name);
  }

  entries(): [string, string][] {
    return attributes.entries();
  }
}

/** A client certificate that the listener has verified. */
export interface Certificate {
  /** The distinguished name, such as `O=Example, CN=billing`. */
  readonly subject: string;
  readonly issuer: string;
  /** Each with its kind: `DNS:`, `URI:`, `email:` or `IP:`. */
  readonly alternativeNames: string[];
  /** The SHA-256 of `der`, in lower-case hex. */
  readonly fingerprint: string;
  readonly der: Uint8Array;
}

/** Who sent the request, and how. */
export class Client {
  /** Behind `trusted_proxies`, the address that they report. None on a Unix socket. */
  get address(): string | undefined {
    return client.address();
  }

  get listener(): string {
    return client.listener();
  }

  /** `HTTP/1.0`, `HTTP/1.1`, `HTTP/2` or `HTTP/3`. */
  get protocol(): string {
    return client.protocol();
  }

  /** The name that the client asked for in the TLS handshake. */
  get serverName(): string | undefined {
    return client.serverName();
  }

  get certificate(): Certificate | undefined {
    return client.peerCertificate();
  }
}

/** Unlike `decodeURIComponent`, this takes whatever a client sends. */
function percentDecoded(text: string): string {
  return new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get("") ?? "";
}

/** The request, as earlier filters have left it. Edits are for `pre` and `route`. */
export class Request extends Message {
  readonly attributes: Attributes = Object.freeze(new Attributes());
  readonly client: Client = Object.freeze(new Client());

  get method(): string {
    return host.method();
  }

  set method(method: string) {
    ask(host.setMethod, method);
  }

  /** `http` or `https`, as the client sees it. */
  get scheme(): string {
    return host.scheme();
  }

  /** The host that the client asked for, with the port if it gave one. */
  get host(): string {
    return host.host();
  }

  /** Sets the `Host` that the upstream gets. `host` stays the client's. */
  setHost(name: string): void {
    ask(host.setHost, name);
  }

  /** Percent-encoded. A new path leaves the route the same. */
  get path(): string {
    return host.path();
  }

  set path(path: string) {
    ask(host.setPath, path);
  }

  /**
   * The start of the path, to the end of so many segments that are not empty. A hook that reads
   * only this is remembered for every path that starts so.
   */
  pathPrefix(segments: number): string {
    return host.pathPrefix(segments);
  }

  /** Replaces what `pathPrefix` returns. An empty result becomes `/`. */
  replacePathPrefix(segments: number, prefix: string): void {
    ask(host.replacePathPrefix, segments, prefix);
  }

  /** The text after `?`, percent-encoded. */
  get query(): string | undefined {
    return host.query();
  }

  set query(query: string | undefined) {
    ask(host.setQuery, query);
  }

  /** A decoded copy of the query. To change the request, assign to `query`. */
  queryParams(): URLSearchParams {
    return new URLSearchParams(`?${this.query ?? ""}`);
  }

  /** Sends the request to one of the plugin's `allow_upstreams` rather than the route's `to`. */
  setUpstream(name: string): void {
    ask(host.setUpstream, name);
  }

  get routeName(): string {
    return exchange.routeName();
  }

  /** A capture of the route's path or host pattern, decoded. */
  capture(name: string): string | undefined {
    const raw = this.rawCapture(name);
    return raw && percentDecoded(raw);
  }

  /** A capture spelled as in the URL: the form to put into another URL. */
  rawCapture(name: string): string | undefined {
    return ask(exchange.capture, name);
  }

  /** Every capture, decoded. */
  captures(): Map<string, string> {
    return new Map(exchange.captures().map(([name, raw]) => [name, percentDecoded(raw)]));
  }

  /** The URL of the server that the request was last sent to, such as `http://books-1:9000`. */
  get serverUrl(): string | undefined {
    return exchange.serverUrl();
  }

  /** The time since the request's headers arrived. It stops when the exchange ends. */
  get elapsedMs(): number {
    return Number(exchange.elapsedUs()) / 1000;
  }

  /**
   * Lets the gateway repeat what this hook does, without running it, for any exchange that gives
   * the same answers to its reads. It is a promise that nothing else decided the outcome, for
   * `ttlMs` or else until a reload.
   */
  remember(options: { ttlMs?: number } = {}): void {
    // `remember(500)` or a typo must not pass for a promise without a limit.
    if (typeof options !== "object" || Object.keys(options).some((key) => key !== "ttlMs")) {
      throw new TypeError("expected `{ ttlMs }` or nothing");
    }
    const { ttlMs } = options;
    exchange.remember(
      ttlMs === undefined ? undefined : BigInt(whole("ttlMs", Math.floor(ttlMs), 53)),
    );
  }
}
