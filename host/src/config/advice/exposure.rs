//! Settings for finding faults, which should not reach production.

use crate::config::{Config, Error, Wiretap, tree::Node};

pub(super) fn find(config: &Config, warnings: &mut Vec<Error>) {
    let listeners = config.listeners.values().map(|it| (it.wiretap, &it.origin));
    for (wiretap, section) in
        listeners.chain(config.all_upstreams().map(|it| (it.wiretap, &it.origin)))
    {
        let origin = section.key("wiretap");
        if matches!(wiretap, Wiretap::Text | Wiretap::Hex) && is_written(origin.node()) {
            warnings.push(origin.error(
                "the wiretap is on: the log will show all traffic, passwords and other secrets \
                 included; `events` shows no content",
            ));
        }
    }
    for (tls, section) in config.outbound_tls() {
        let origin = section.key("danger_skip_verification");
        if tls.danger_skip_verification && is_written(origin.node()) {
            warnings.push(origin.error(
                "certificates are NOT verified: anyone on the path can read and change this \
                 traffic; name the server's authority in `ca` instead",
            ));
        }
    }
}

/// An inherited value is reported once, in `upstream_defaults`.
fn is_written(node: Option<&Node>) -> bool {
    node.is_some_and(|node| !node.is_empty())
}
