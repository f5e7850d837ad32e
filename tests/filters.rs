//! How filters run, seen through the scriptable `probe` plugin (tests/plugins/probe).

mod chain;
mod context;
mod edits;
mod loading;
mod sandbox;

use std::fmt::Display;

use serde_json::Value;

use crate::support::*;

/// Routes for a gateway with one worker, `probe`, and an upstream `other` that it may choose.
/// `$backend` is the backend's URL, and `other` is that with `/other` after it.
fn probing(backend: impl Display, sandbox: &str, yaml: &str) -> Setup {
    // Leaves room for a busy machine, where a test does not set its own limit.
    let cpu_time = if sandbox.contains("cpu_time") { "" } else { "cpu_time: 20s," };
    let common = format!(
        "
         runtime: {{ workers: 1 }}
         upstreams: {{ other: {{ servers: $backend/other }}, private: {{ servers: $backend }} }}
         plugins:
           probe: {{ path: $plugins/probe.wasm, allow_upstreams: other, {cpu_time} {sandbox} }}"
    );
    let yaml = dedent(yaml) + &dedent(&common);
    Setup::new(&yaml).set("backend", backend)
}

/// What the probe's `report` step wrote.
#[track_caller]
fn report(headers: &Fields) -> Value {
    serde_json::from_str(headers.one("x-probe")).unwrap()
}

#[track_caller]
fn marks(reply: &Reply) -> Value {
    report(&reply.headers)["attributes"]["marks"].take()
}
