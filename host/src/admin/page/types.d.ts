// The replies of /status.json and /explain.

export interface Status {
  version: string;
  state: "starting" | "ready" | "draining";
  time_ms: number;
  uptime_seconds: number;
  config_time_ms: number;
  last_reload: { time_ms: number; error: string | null; needs_restart: string[] } | null;
  traffic: Totals;
  history: Sample[];
  listeners: Listener[];
  certificates: Listing<Certificate>;
  routes: Listing<Route>;
  upstreams: Listing<Upstream>;
  plugins: Plugin[];
}

export interface Listing<T> {
  total: number;
  found: number;
  listed: T[];
}

export interface Totals {
  requests: number;
  client_errors: number;
  server_errors: number;
  seconds: number;
}

export interface Sample {
  time_ms: number;
  seconds: number;
  requests: number;
  client_errors: number;
  server_errors: number;
  p50_seconds: number | null;
  p99_seconds: number | null;
}

export interface Listener {
  name: string;
  addresses: string[];
  tls: boolean;
  http3: boolean;
  redirect_to_https: string | null;
  open_connections: number;
}

export interface Certificate {
  file: string;
  role: "own" | "trusted";
  subject: string;
  serial: string;
  not_before_ms: number;
  not_after_ms: number;
}

export interface Route {
  name: string;
  listeners: string[];
  methods: string[];
  hosts: string[];
  paths: string[];
  conditions: string[];
  filters: Filter[];
  to: Target[];
  traffic: Totals;
}

export interface Filter {
  plugin: string;
  hooks: string[];
  conditional?: boolean;
  when_holds?: boolean | null;
}

export interface Target {
  upstream: string;
  weight: number;
  health?: Health | null;
  servers?: string[];
}

export interface Health {
  servers_up: number;
  servers_total: number;
  breaker_open: boolean;
}

export interface Upstream {
  name: string;
  health: Health;
  servers: Server[];
}

export interface Server {
  name: string;
  state: "up" | "down" | "ejected";
  active_connections: number;
  idle_connections: number;
  max_connections: number;
  pending_requests: number;
}

export interface Plugin {
  name: string;
  calls: number;
  remembered: number;
  busy_seconds: number;
  instances: number;
  memory_bytes: number;
  failures: number;
  last_failure: Failure | null;
}

export interface Failure {
  time_ms: number;
  cause: string;
  hook: string;
  route: string | null;
  message: string;
}

export interface Explanation {
  listener: string;
  skipped: { route: string; no_match_on: string[] }[];
  skipped_total: number;
  redirect?: { listener: string };
  refusal?: { status: number; reason: string };
  route?: {
    name: string;
    captures: { name: string; value: string }[];
    filters: Filter[];
    to: Target[];
  };
}
