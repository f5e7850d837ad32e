//! Spring Boot's `server.*`, which the gateway and Zuul share.

pub(super) mod bundle;
mod context;
pub(super) mod networks;
mod tls;
pub(super) mod values;

use std::{net::IpAddr, num::NonZeroUsize};

use serde_json::{Map, Value, json};

use super::{
    Import,
    draft::one_or_list,
    gateway,
    property::Property,
    report::Loss,
    text::{Text, bytes},
};
use crate::config::{MediaRange, Size};
use values::{flag, note, time_limit};

pub(super) const LISTENER: &str = "web";
/// Spring's limit on a request's headers, and on a response's.
const USUAL_HEADER_SIZE: u64 = 8 << 10;
const MAX_HEADER_SIZE: u64 = 16 << 20;
const PRIVATE_NETWORKS: [&str; 6] =
    ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "127.0.0.0/8", "::1"];

/// They tune the JVM's server, or pages that Spring makes itself.
const WITHOUT_BEARING: [&str; 19] = [
    "error",
    "http2",
    "netty.connection-timeout",
    "netty.initial-buffer-size",
    "netty.max-chunk-size",
    "reactive.session",
    "servlet.encoding",
    "servlet.session",
    "tomcat.accept-count",
    "tomcat.basedir",
    "tomcat.max-threads",
    "tomcat.mbeanregistry",
    "tomcat.min-spare-threads",
    "tomcat.threads",
    "tomcat.uri-encoding",
    "undertow.buffer-size",
    "undertow.direct-buffers",
    "undertow.threads",
    "jetty.threads",
];

pub fn translate(import: &mut Import) {
    let root = import.root;
    let bind = bind(import).unwrap_or_else(|loss| {
        import.report.lose(loss);
        "127.0.0.1:8080".to_owned()
    });
    import.draft.set(&["listeners", LISTENER, "bind"], bind);
    tls::translate(import);
    limits(import);
    forwarding(import);
    if let Some(name) = root.value("server.server-header") {
        let name = name.map_fixed(|text| text.replace('{', "{{").replace('}', "}}"));
        let edit = json!({ "response": { "set": { "server": name } } });
        import.draft.default_filters.push(json!({ "headers": edit }));
    }
    if flag(import, root, "server.http2.enabled") == Some(false) {
        note(import, root, "server.http2.enabled", "HTTP/2 is always offered");
    }
    let advice = "there is no Actuator; for probes and metrics, set `admin.bind`";
    for key in ["management.server.port", "management.port"] {
        note(import, root, key, advice);
    }
}

/// Once all routes are in the draft.
pub fn finish(import: &mut Import) {
    compression(import);
    context::translate(import);
    let Some(server) = import.root.get("server") else { return };
    values::ignore(server, &WITHOUT_BEARING);
    for property in server.unread() {
        import.report.note(&property.place, format_args!("`{}` is not carried over", property.key));
    }
}

/// Whether the application runs in a servlet container, as Zuul and the MVC gateway do.
fn is_servlet(root: &Property) -> bool {
    let keys = ["zuul", "spring.cloud.gateway.mvc", "spring.cloud.gateway.server.webmvc"];
    keys.iter().any(|key| root.get(key).is_some())
}

fn bind(import: &mut Import) -> Result<String, Loss> {
    let host = import.root.value("server.address").map(host).transpose();
    let host = host.unwrap_or_else(|loss| {
        import.report.lose(loss);
        Some("127.0.0.1".to_owned())
    });
    let host = host.as_deref().unwrap_or("0.0.0.0");
    let Some(port) = import.root.value("server.port") else { return Ok(format!("{host}:8080")) };
    if port.assumed().is_some_and(|port| port.trim().parse::<u16>().is_err()) {
        return Err(port.loss(format_args!("`{port}` is not a port; set the listener's `bind`")));
    }
    Ok(format!("{host}:{}", port.trim()))
}

fn host(address: &Text) -> Result<String, Loss> {
    let Some(assumed) = address.assumed() else { return Ok(address.to_string()) };
    let written = address.trim();
    match assumed.trim().trim_matches(['[', ']']).parse() {
        Ok(IpAddr::V6(_)) if !assumed.contains('[') => Ok(format!("[{written}]")),
        Ok(_) => Ok(written.to_owned()),
        Err(_) if assumed.trim().eq_ignore_ascii_case("localhost") => Ok(written.to_owned()),
        Err(_) => Err(address.loss(format_args!(
            "a listener cannot bind the name `{address}`; put its address in `bind`, for 127.0.0.1"
        ))),
    }
}

fn limits(import: &mut Import) {
    let root = import.root;
    let request = ["server.max-http-request-header-size", "server.max-http-header-size"];
    header_size(import, root, &request, "server.netty.max-initial-line-length");
    let response =
        ["tomcat", "jetty"].map(|it| format!("server.{it}.max-http-response-header-size"));
    header_size(import, root, &response.each_ref().map(String::as_str), "");
    // A later key wins.
    for (key, timeouts) in [
        ("server.connection-timeout", &["header", "keep_alive"][..]),
        ("server.tomcat.connection-timeout", &["header", "keep_alive"]),
        ("server.tomcat.keep-alive-timeout", &["keep_alive"]),
        ("server.jetty.connection-idle-timeout", &["keep_alive"]),
        ("server.undertow.no-request-timeout", &["keep_alive"]),
        ("server.netty.idle-timeout", &["keep_alive"]),
    ] {
        let Some(limit) = time_limit(import, root, key) else { continue };
        for timeout in timeouts {
            import.draft.set(&["listeners", LISTENER, "timeouts", timeout], limit.as_str());
        }
    }
    if is_servlet(root)
        && let Some(count) = values::number::<isize>(import, root, "server.tomcat.max-connections")
        && let Some(count) = usize::try_from(count).ok().and_then(NonZeroUsize::new)
    {
        import.draft.set(&["listeners", LISTENER, "max_connections"], count.get());
    }
    let drain = match values::choice(import, root, "server.shutdown", &["graceful", "immediate"]) {
        Some("immediate") => Some("0s".to_owned()),
        _ => time_limit(import, root, "spring.lifecycle.timeout-per-shutdown-phase"),
    };
    if let Some(drain) = drain.filter(|drain| drain != "30s") {
        import.draft.set(&["runtime", "drain_timeout"], drain);
    }
}

/// One limit covers the first line and the headers, in both directions, so the largest is taken.
pub(super) fn header_size(import: &mut Import, section: &Property, headers: &[&str], line: &str) {
    let mut size = |key: &str| {
        let text = section.value(key)?;
        let size = text.size(&mut import.report);
        Some((import.report.keep(size)?, text))
    };
    let headers = headers.iter().filter_map(|key| size(key)).reduce(|newer, _| newer);
    let line = size(line);
    let Some((_, text)) = headers.or(line) else { return };
    let wanted = headers.map_or(USUAL_HEADER_SIZE, |(size, _)| size);
    let wanted = wanted.saturating_add(line.map_or(0, |(size, _)| size));
    let limit = wanted.clamp(USUAL_HEADER_SIZE, MAX_HEADER_SIZE);
    if limit != wanted {
        let message = format_args!("the header size, for both directions, is {}", bytes(limit));
        import.report.note(&text.place, message);
    }
    let keys = ["limits", "max_header_size"];
    let earlier = import.draft.get(&keys).and_then(|it| it.as_str()?.parse::<Size>().ok());
    import.draft.set(&keys, bytes(limit.max(earlier.map_or(0, |size| size.0))));
}

/// Spring Boot believes every peer, or on Tomcat every private one.
fn forwarding(import: &mut Import) {
    let root = import.root;
    let (key, older) = ("server.forward-headers-strategy", "server.use-forward-headers");
    let strategy = values::choice(import, root, key, &["native", "framework", "none"]);
    let is_on = strategy.map(|it| it != "none").or(flag(import, root, older)) == Some(true);
    let valve = ["remoteip.remote-ip-header", "remoteip.protocol-header"]
        .map(|key| root.get("server.tomcat")?.value(key));
    let switch = root.value(key).or(root.value(older)).filter(|_| is_on);
    let switch = switch.or(valve.into_iter().flatten().next().filter(|_| is_servlet(root)));
    for header in valve.into_iter().flatten() {
        if !["x-forwarded-for", "x-forwarded-proto"].contains(&&*header.to_ascii_lowercase()) {
            let advice = "have the proxy in front send `X-Forwarded-For` and `X-Forwarded-Proto`";
            import.report.lose(header.loss(format_args!("`{header}` is not read; {advice}")));
        }
    }
    let Some(switch) = switch.filter(|_| !gateway::names_proxies(root)) else { return };
    // Tomcat's valve reads `X-Forwarded-*` only. Netty, Jetty and Spring's filter read both.
    let is_tomcats =
        is_servlet(root) && strategy != Some("framework") && root.get("server.jetty").is_none();
    let listed = ["server.tomcat.remoteip.internal-proxies", "server.tomcat.internal-proxies"];
    if let Some(proxies) = listed.iter().find_map(|key| root.value(key)) {
        trust(import, proxies);
    } else {
        import.draft.set(&["listeners", LISTENER, "trusted_proxies"], PRIVATE_NETWORKS.as_slice());
        let message = "forwarding headers are believed from private addresses only; \
                       narrow `trusted_proxies` to your balancers";
        import.report.note(&switch.place, message);
    }
    if is_tomcats && import.draft.get(&["listeners", LISTENER, "trusted_proxies"]).is_some() {
        import.draft.set(&["listeners", LISTENER, "trusted_headers"], "x-forwarded");
    }
}

/// Trusts the proxies that a regex matches, or none if it is lost.
pub(super) fn trust(import: &mut Import, proxies: &Text) {
    let networks = proxies.settled(&mut import.report).and_then(|proxies| {
        networks::matched_by(&proxies).ok_or_else(|| {
            proxies.loss(format_args!(
                "`{proxies}` is no short list of networks; name them in `trusted_proxies`"
            ))
        })
    });
    let Some(networks) = import.report.keep(networks) else { return };
    import.draft.set(&["listeners", LISTENER, "trusted_proxies"], networks);
}

fn compression(import: &mut Import) {
    let Some(section) = import.root.get("server.compression") else { return };
    if flag(import, section, "enabled") != Some(true) {
        return section.ignore();
    }
    let mut settings = Map::new();
    if let Some(text) = section.value("min-response-size") {
        let size = text.size(&mut import.report);
        let size = import.report.keep(size).filter(|size| *size != 1 << 10);
        settings.extend(size.map(|size| ("min_size".to_owned(), bytes(size).into())));
    }
    let mut types = Vec::new();
    for text in values::list(import, section, "mime-types") {
        let name = text.split(';').next().unwrap_or_default().trim().to_owned();
        let range = MediaRange::try_from(name).map_err(|reason| text.loss(reason));
        types.extend(import.report.keep(range).map(|range| range.to_string()));
    }
    settings.extend((!types.is_empty()).then(|| ("types".to_owned(), one_or_list(types))));
    let compress = if settings.is_empty() { Value::Bool(true) } else { settings.into() };
    for route in import.draft.routes.iter_mut().filter(|it| it.settings.contains_key("to")) {
        route.set(&["compress"], compress.clone());
    }
}
