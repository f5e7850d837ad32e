import type { Request } from "./request.js";
import type { Reply, Response } from "./response.js";

/** Why an exchange failed. */
export interface Failure {
  /** A stable name, such as `upstream_timeout` or `filter_failed`. More may come. */
  readonly kind: string;
  /** The status that the gateway answers with if no hook replies. */
  readonly status: number;
  /** The detail, meant for logs: it may name servers and plugins. */
  readonly message: string;
}

/** How an exchange ended. */
export interface Ending {
  /** To read only. None if the client left before there was one. */
  readonly response: Response | undefined;
  readonly failure: Failure | undefined;
  /** The bytes of body that the client was sent. */
  readonly bytesSent: number;
}

/** A step in the life of an upstream's connections. */
export interface ConnectionEvent {
  /**
   * `resolve`, `resolved`, `resolve_failed`, `connect`, `connected`, `connect_failed` or
   * `disconnected`. More may come.
   */
  readonly kind: string;
  readonly upstream: string;
  /** The server, or the name that is being resolved. */
  readonly subject: string;
  /** The addresses that were found, or the reason for a failure. Otherwise empty. */
  readonly detail: string;
}

/** A reply answers the client. With nothing, the exchange goes on. */
export type Outcome = Reply | void | Promise<Reply | void>;

/**
 * The gateway enters only the hooks that are there. Two hooks of one exchange may run in
 * different instances, so keep what must outlive a hook in `request.attributes`.
 */
export interface Hooks {
  /** Runs first, in list order. After a reply, no later `pre` or `route` hook runs. */
  pre?(request: Request): Outcome;
  /** Runs after every `pre` hook, until one replies or calls `request.setUpstream`. */
  route?(request: Request): Outcome;
  /** Runs when the gateway or a filter has failed, until one replies. */
  error?(request: Request, failure: Failure): Outcome;
  /** Runs on every response, in reverse list order, even if `pre` was never reached. */
  post?(request: Request, response: Response): Outcome;
  /** Runs once the exchange is over, however it ended. It can change no message. */
  end?(request: Request, ending: Ending): unknown;
  /** Runs after each event of a watched upstream, in order. It has no exchange and makes no call. */
  onConnection?(event: ConnectionEvent): unknown;
}

/** What a filter declares about itself. */
export interface Setup {
  /** Has the gateway remove the client's own value of a header that this filter vouches for. */
  reserveHeader(name: string): void;
  /** Has a missing `allow_upstreams` grant found when the config is loaded. */
  requireUpstream(name: string): void;
  /** Has `onConnection` told of the connections of one of the plugin's `allow_upstreams`. */
  watchUpstream(name: string): void;
  /** Changes when a reload points the upstream at other servers. For keys in the store. */
  upstreamIdentity(name: string): string;
  /** The names that the route captures. A default filter gets those of all its routes. */
  routeCaptures(): string[];
  /** Reports a likely mistake in the setting at `path` (`keys.alice`, or empty for them all). */
  warn(path: string, message: string): void;
  declare(property: Property): void;
  /** Declares an attribute that the filter may set. Declare all of them, or none. */
  provideAttribute(name: string): void;
  /** Asks for a warning, at the setting with this path, if no earlier filter sets the attribute. */
  expectAttribute(name: string, setting: string): void;
}

/**
 * - `access-control`: it keeps requests out, so `on_failure: skip` gets a warning.
 * - `only-refuses`: it replies only to refuse, so a route with no `to` gets a warning.
 * - `once-per-exchange`: once it has passed a request, a reroute does not run it again.
 * - `guards-nothing`: it keeps nobody out, so repeated values may disagree about it.
 * - `reserves-where-skipped`: its reserved headers go only on routes that skip it as a default.
 */
export type Property =
  | "access-control"
  | "only-refuses"
  | "once-per-exchange"
  | "guards-nothing"
  | "reserves-where-skipped";

/** As in the config, unchecked. A value from `${env:}` or `${file:}` is always text. */
export type Settings = Readonly<Record<string, unknown>>;

/**
 * Checks a filter's settings and returns its hooks. It runs when the config is loaded, where an
 * exception rejects the config, and again in each new instance.
 */
export type Filter = (settings: Settings, setup: Setup) => Hooks | Promise<Hooks>;

/** Gives the module's default export its types. */
export function defineFilter(filter: Filter): Filter {
  return filter;
}

/** A mistake in the setting at `path` (`keys.alice`). The gateway points at that line. */
export class SettingError extends Error {
  override name = "SettingError";

  constructor(path: string, message: string) {
    super(`${path}: ${message}`);
  }
}
