//! `httpclient`: how every upstream is reached.

use std::{num::NonZeroU32, time::Duration};

use serde_json::Value;

use super::{proxy, wiretap};
use crate::import::{
    Import,
    property::Property,
    report::Loss,
    server::{
        self,
        bundle::{self, Bundle, Store},
        values::{self, choice, flag, note, time_limit},
    },
    text::period,
};

/// Reactor Netty's, on up to eight cores.
const FIXED_POOL_SIZE: u32 = 16;
const ACQUIRE_TIMEOUT: &str = "45s";

const WITHOUT_BEARING: [&str; 10] = [
    "pool.metrics",
    "pool.name",
    "ssl.close-notify-flush-timeout",
    "ssl.close-notify-flush-timeout-millis",
    "ssl.close-notify-read-timeout",
    "ssl.close-notify-read-timeout-millis",
    "ssl.default-configuration-type",
    "ssl.key-store-provider",
    "type",
    "websocket.proxy-ping",
];

pub(super) fn translate(import: &mut Import, gateway: &Property) {
    let root = import.root;
    // The MVC server has moved from `http-client` to Spring Boot's own client.
    let of_boot =
        ["spring.http.clients", "spring.http.client"].iter().filter_map(|it| root.get(it));
    for client in of_boot.filter(|_| gateway.key.to_ascii_lowercase().ends_with("mvc")) {
        timeouts(import, client);
        tls(import, client);
    }
    let Some(client) = gateway.get("httpclient") else { return };
    timeouts(import, client);
    tls(import, client);
    server::header_size(import, client, &["max-header-size"], "max-initial-line-length");
    if let Some(section) = client.get("pool") {
        pool(import, section);
    }
    if let Some(section) = client.get("proxy") {
        proxy::translate(import, section);
    }
    if let Some(level) = wiretap(import, client, "wiretap", "client") {
        import.draft.set(&["upstream_defaults", "wiretap"], level);
    }
    if flag(import, client, "compression") == Some(true) {
        note(import, client, "compression", "the client's `Accept-Encoding` goes upstream");
    }
    let frames = "websocket.max-frame-payload-length";
    note(import, client, frames, "frames of any size pass");
    values::ignore(client, &WITHOUT_BEARING);
}

fn set(import: &mut Import, section: &str, key: &str, value: impl Into<Value>) {
    import.draft.set(&["upstream_defaults", section, key], value);
}

fn timeouts(import: &mut Import, client: &Property) {
    for (key, timeout, usual) in [
        ("connect-timeout", "connect", "5s"),
        ("ssl.handshake-timeout-millis", "handshake", "10s"),
        ("ssl.handshake-timeout", "handshake", "10s"),
        ("response-timeout", "response", "1m"),
        ("read-timeout", "response", "1m"),
    ] {
        if let Some(limit) = time_limit(import, client, key).filter(|limit| limit != usual) {
            set(import, "timeouts", timeout, limit);
        }
    }
}

fn pool(import: &mut Import, pool: &Property) {
    match choice(import, pool, "type", &["elastic", "fixed", "disabled"]) {
        Some("disabled") => {
            set(import, "pool", "enabled", false);
            return pool.ignore();
        }
        Some("fixed") => fixed_pool(import, pool),
        _ => {
            for key in ["max-connections", "acquire-timeout"] {
                note(import, pool, key, "Spring too ignores it unless `pool.type` is `fixed`");
            }
        }
    }
    for (key, setting) in [("max-idle-time", "max_idle_time"), ("max-life-time", "max_lifetime")] {
        if let Some(limit) = time_limit(import, pool, key) {
            set(import, "pool", setting, limit);
        }
    }
    if let Some(text) = pool.value("eviction-interval") {
        let interval = text.duration(Duration::from_millis(1), &mut import.report);
        if let Some(interval) = import.report.keep(interval).flatten().filter(|it| !it.is_zero()) {
            set(
                import,
                "pool",
                "evict_interval",
                period(interval.min(Duration::from_secs(86_400))),
            );
        }
    }
    if choice(import, pool, "leasing-strategy", &["fifo", "lifo"]) == Some("fifo") {
        set(import, "pool", "order", "fifo");
    }
}

fn fixed_pool(import: &mut Import, pool: &Property) {
    let size = values::number::<NonZeroU32>(import, pool, "max-connections");
    if size.is_none() {
        let message = "Spring sized this pool by the machine's cores; check `max_connections`";
        import.report.note(&pool.place, message);
    }
    set(import, "pool", "max_connections", size.map_or(FIXED_POOL_SIZE, NonZeroU32::get));
    set(import, "pool", "max_pending", "unlimited");
    let wait = time_limit(import, pool, "acquire-timeout");
    set(import, "pool", "acquire_timeout", wait.as_deref().unwrap_or(ACQUIRE_TIMEOUT));
}

fn tls(import: &mut Import, client: &Property) {
    let own = Bundle {
        name: "client".to_owned(),
        key_password: client.value("ssl.key-password"),
        key_store_password: client.value("ssl.key-store-password"),
        key_store: Store::at(client, "ssl.key-store", "ssl.key-store-type", None),
        ..Bundle::default()
    };
    values::ignore(client, &["ssl.key-password", "ssl.key-store-password", "ssl.key-store-type"]);
    let name =
        ["ssl.ssl-bundle", "ssl-bundle", "ssl.bundle"].iter().find_map(|it| client.value(it));
    let outcome = name.map_or(Ok(own), |name| Bundle::named(import, name)).and_then(|bundle| {
        let identity = bundle.identity(&mut import.report);
        if let Some(identity) = import.report.keep(identity).flatten() {
            import.draft.set(&["upstream_defaults", "tls"], identity);
        }
        trust(import, client, &bundle)
    });
    // The system's roots would be trusted in place of those that are lost.
    if let Err(loss) = outcome {
        import.draft.hold_all(loss);
    }
}

fn trust(import: &mut Import, client: &Property, bundle: &Bundle) -> Result<(), Loss> {
    const INSECURE: &str = "ssl.use-insecure-trust-manager";
    let is_insecure = flag(import, client, INSECURE) == Some(true);
    let listed =
        client.get("ssl.trusted-x509-certificates").map(Property::list).unwrap_or_default();
    let ca = match listed.as_slice() {
        [] => bundle.trust(&mut import.report)?,
        [first, others @ ..] => {
            if let Some(second) = others.first() {
                let advice = "append the other certificates to the first, which is `tls.ca`";
                import.report.lose(second.loss(format_args!("only one file is read; {advice}")));
            }
            Some(bundle::file(first, &mut import.report)?)
        }
    };
    if let Some(ca) = ca {
        set(import, "tls", "ca", ca);
    } else if let Some(text) = client.value(INSECURE).filter(|_| is_insecure) {
        set(import, "tls", "danger_skip_verification", true);
        let message = "upstreams' certificates are not verified, as before; prefer `tls.ca`";
        import.report.note(&text.place, message);
    }
    Ok(())
}
