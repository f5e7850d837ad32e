//! Keys with no value, where that silently turns a check off.

use serde_json::Value;

use crate::config::{Config, Error, Filter, Origin, UpstreamTls, tree::Node};

/// Keys below a section, with what follows from leaving them empty.
type Consequences = &'static [(&'static str, &'static str)];

const TOP: Consequences = &[
    ("admin.token", "the admin listener asks for none"),
    ("limits.max_body_size", "bodies have no limit"),
    ("store", "each replica keeps its own rate limits"),
    ("default_filters", "there are none"),
];
const LISTENER: Consequences = &[
    ("max_connections", "the listener has no limit of its own"),
    ("trusted_proxies", "no proxy is trusted, and `match.forwarded_for` believes anyone"),
];
const ROUTE: Consequences = &[
    ("match", "the route takes every request"),
    ("filters", "the route has none of its own"),
    ("max_body_size", "the route has no limit of its own"),
    ("max_header_field_size", "there is no limit"),
    ("timeouts.total", "there is no limit"),
];

pub(super) fn find(config: &Config, warnings: &mut Vec<Error>) {
    let mut sections = vec![(&config.origin, TOP)];
    sections.extend(config.listeners.values().map(|listener| (&listener.origin, LISTENER)));
    sections.extend(config.routes.iter().map(|route| (&route.origin, ROUTE)));
    for (section, consequences) in sections {
        for (key, consequence) in consequences {
            let origin = key.split('.').fold(section.clone(), |origin, key| origin.key(key));
            warnings.extend(if_null(&origin, consequence));
        }
    }
    for (tls, section) in config.outbound_tls() {
        outbound_tls(tls, &section, warnings);
    }
    for filter in config.all_filters() {
        warnings.extend(if_null(&filter.origin.key("when"), "the filter runs for every request"));
        settings(filter, &filter.settings, &filter.settings_origin, &mut Vec::new(), warnings);
    }
}

fn if_null(origin: &Origin, consequence: &str) -> Option<Error> {
    matches!(origin.node(), Some(Node::Null)).then(|| warning(origin, consequence))
}

fn warning(origin: &Origin, consequence: &str) -> Error {
    origin.error(format_args!("has no value, so {consequence}; give it one, or remove it"))
}

/// An empty key takes the value in `upstream_defaults`, if there is one.
fn outbound_tls(tls: &UpstreamTls, section: &Origin, warnings: &mut Vec<Error>) {
    let has_no_certificate = tls.cert.is_none() && tls.pkcs12.is_none();
    for (key, is_unset, consequence) in [
        ("ca", tls.ca.is_none(), "all of the system's authorities are trusted"),
        ("cert", has_no_certificate, "no client certificate is shown"),
        ("pkcs12", has_no_certificate, "no client certificate is shown"),
        ("server_name", tls.server_name.is_none(), "the URL's host is verified instead"),
    ] {
        warnings.extend(if_null(&section.key(key), consequence).filter(|_| is_unset));
    }
}

/// `keys` lead from the filter's settings to `value`.
fn settings<'a>(
    filter: &Filter,
    value: &'a Value,
    origin: &Origin,
    keys: &mut Vec<&'a str>,
    warnings: &mut Vec<Error>,
) {
    match value {
        _ if holds_json(&filter.plugin, keys) => {}
        Value::Null => warnings.push(warning(origin, "the filter may take it as not set")),
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                settings(filter, item, &origin.index(index), keys, warnings);
            }
        }
        Value::Object(entries) => {
            for (key, entry) in entries {
                keys.push(key);
                settings(filter, entry, &origin.key(key), keys, warnings);
                keys.pop();
            }
        }
        _ => {}
    }
}

/// Within these settings of the bundled filters, null is JSON's null.
fn holds_json(plugin: &str, keys: &[&str]) -> bool {
    matches!(
        (plugin, keys),
        ("json-body", [_, "set", _] | [_, "mask_with"]) | ("respond", ["json"])
    )
}
