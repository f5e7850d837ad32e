// The heading, the last reload, and the lists of listeners, upstreams, plugins and certificates.

/** @import { Certificate, Failure, Listener, Plugin, Server, Status, Upstream } from "./types" */

import { html, show, svg } from "./dom.js";
import * as format from "./format.js";
import { extent, remark, stat, tone, verdict } from "./routes.js";

const SERVER_TONES = { up: "good", ejected: "warn", down: "bad" };
/** A certificate stands out for the last fifth of its life, and for 30 days at most. */
const RENEWAL_SHARE = 0.2;
const RENEWAL_MS = 30 * 86_400_000;

/** @param {Status} status */
export function showPanels(status) {
  const { state, listeners, upstreams, plugins, certificates, time_ms } = status;
  show("state", html(`span.badge.${state === "ready" ? "good" : "warn"}`, state));
  show("about", about(status));
  show("alerts", reloadAlert(status));
  show("listeners", ...listeners.map(listenerRow));
  show("listener-names", ...listeners.map(({ name }) => html("option", name)));
  show("upstream-count", extent(upstreams));
  show("upstreams", ...upstreams.listed.map(upstreamRow), remark(upstreams, "upstream"));
  show(
    "plugins",
    ...plugins.map((plugin) => pluginRow(plugin, time_ms)),
    plugins.length === 0 && html("li.remark", "No route has a filter."),
  );
  show("certificate-count", extent(certificates));
  show(
    "certificates",
    ...certificates.listed.map((certificate) => certificateRow(certificate, time_ms)),
    certificates.total === 0 && html("li.remark", "The config names no certificate files."),
  );
}

/** @param {Status} status */
function about({ version, uptime_seconds, traffic, last_reload, time_ms }) {
  const result = last_reload?.error ? "reload failed" : "reloaded";
  return [
    `v${version}`,
    `up ${format.span(uptime_seconds)}`,
    format.counted(traffic.requests, "request"),
    last_reload ? `${result} ${format.ago(last_reload.time_ms, time_ms)}` : "no reload yet",
  ].join(" · ");
}

/** @param {Status} status */
function reloadAlert({ last_reload, config_time_ms }) {
  if (!last_reload) return null;
  const { time_ms, error, needs_restart } = last_reload;
  const [tried, loaded] = [time_ms, config_time_ms].map((it) => new Date(it).toLocaleString());
  if (error !== null) {
    const title = html("b", `The reload of ${tried} failed.`);
    const comfort = ` The config of ${loaded} goes on serving.`;
    return html("div.alert.bad", title, comfort, html("pre", error));
  }
  const sections = needs_restart.join(" and ");
  return sections && html("div.alert.warn", `The change to ${sections} needs a restart.`);
}

/** @param {Listener} listener */
function listenerRow({ name, addresses, tls, http3, redirect_to_https, open_connections }) {
  const redirect = redirect_to_https && `redirects to ${redirect_to_https}`;
  const tags = [tls ? "HTTPS" : "HTTP", http3 && "HTTP/3", redirect];
  return html(
    "li.split",
    html(
      "div.match",
      html("h3", name),
      ...addresses.map((address) => html("code", address)),
      ...tags.map((tag) => tag && html("span.tag", tag)),
    ),
    stat(format.number(open_connections), "open"),
  );
}

/**
 * @param {Certificate} certificate
 * @param {number} now
 */
function certificateRow(certificate, now) {
  const { file, role, subject, not_after_ms } = certificate;
  const until = new Date(not_after_ms).toISOString().slice(0, 10);
  return html(
    "li",
    html("div.split", html("h3", subject || "No subject"), validity(certificate, now)),
    html("small.soft", `${role} · until ${until} · `, html("code", file)),
  );
}

/**
 * @param {Certificate} certificate
 * @param {number} now
 */
function validity({ not_before_ms, not_after_ms }, now) {
  const left = not_after_ms - now;
  if (left < 0) return html("span.badge.bad", `expired ${format.ago(not_after_ms, now)}`);
  if (now < not_before_ms) return html("span.badge.bad", "not valid yet");
  const isDue = left < Math.min(RENEWAL_MS, RENEWAL_SHARE * (not_after_ms - not_before_ms));
  return html(`span.badge.${isDue ? "warn" : "good"}`, `expires in ${format.span(left / 1000)}`);
}

/** @param {Upstream} upstream */
function upstreamRow({ name, health, servers }) {
  return html(
    "li.upstream",
    html("div.split", html("h3", name), html(`span.badge.${tone(health)}`, verdict(health))),
    ...servers.map(serverRow),
  );
}

/** @param {Server} server */
function serverRow(server) {
  const { active_connections: active, idle_connections: idle, pending_requests: pending } = server;
  const shade = SERVER_TONES[server.state];
  // On a linear scale, the usual handful of thousands allowed would not show at all.
  /** @param {number} count */
  const width = (count) => `${(100 * Math.log1p(count)) / Math.log1p(server.max_connections)}%`;
  const name = html(`span.key.${shade}`, html("code", server.name));
  const bar = svg(
    "svg",
    { class: "pool", "aria-hidden": "true" },
    svg("rect", { class: "idle", height: "100%", width: width(active + idle) }),
    svg("rect", { height: "100%", width: width(active) }),
  );
  const use = html(
    "small.soft",
    `${active} active · ${idle} idle · ${server.max_connections} max`,
    pending > 0 && html("span.warn", ` · ${pending} waiting`),
  );
  return html(
    "div.server",
    html("div.split", name, html(`small.state.${shade}`, server.state)),
    html("div.split", bar, use),
  );
}

/**
 * @param {Plugin} plugin
 * @param {number} now
 */
function pluginRow(plugin, now) {
  const { name, calls, busy_seconds, instances, memory_bytes, failures, last_failure } = plugin;
  const hits = plugin.remembered ? `, ${format.number(plugin.remembered)} remembered` : "";
  return html(
    "li.plugin",
    html("div", html("h3", name), html("small.soft", format.counted(instances, "instance") + hits)),
    html(
      "div.stats",
      stat(format.number(calls), "calls"),
      stat(format.duration(busy_seconds / calls), "a call"),
      stat(format.bytes(memory_bytes), "memory"),
      stat(html(failures ? "span.bad" : "span", format.number(failures)), "failed"),
    ),
    last_failure && failure(last_failure, now),
  );
}

/**
 * @param {Failure} failure
 * @param {number} now
 */
function failure({ time_ms, cause, hook, route, message }, now) {
  const place = route === null ? hook : `${hook} on ${route}`;
  return html(
    "details.alert.bad",
    html("summary", html("b", cause), ` in ${place}, ${format.ago(time_ms, now)}`),
    html("pre", message),
  );
}
