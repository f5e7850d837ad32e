//! A scriptable filter for the gateway's own tests, on the raw bindings.
//!
//! Settings: `{configure: [STEP...], pre: [...], route: [...], error: [...], post: [...],
//! transform: [...], end: [...], on_connection: [...]}`. It asks for the phases that are given, and
//! runs their steps in order. After those of `on_connection` it logs
//! `heard KIND|UPSTREAM|SUBJECT|DETAIL|OUTCOMES`.
//!
//! | Step | Does |
//! |---|---|
//! | `trap`, `panic` | executes `unreachable`; panics with "the probe panicked", logged as the SDK does |
//! | `loop`, `hog`, `recurse` | spins, allocates, or grows the wasm call stack, for ever |
//! | `leak: BYTES` | allocates this much and keeps it |
//! | `strict` | from here on, a refusal is returned as the hook's error |
//! | `fail: TEXT` | returns this error from the hook |
//! | `reply: STATUS`, `set_status: STATUS` | |
//! | `set_upstream`, `set_path`, `set_query`, `set_method`, `set_host`: `TEXT` | `set_query` also takes null |
//! | `reserve_header: NAME`, `require_upstream: NAME`, `watch_upstream: NAME` | |
//! | `set_header`, `append_header`, `remove_header`: `{section, name, value}` | `section` is `request` (the default), `response`, `request_trailers` or `response_trailers`; `value` is text or a list of bytes |
//! | `read_headers` | reads every request and response header, and writes each back |
//! | `read_header: {section, name}` | notes every value |
//! | `replace_body: TEXT` or `{side, content}` | `side` is `request` or `response` (the default) |
//! | `flood_headers`, `flood_attributes` | adds 1 KiB entries until refused, then removes them. Headers go to the response if there is one |
//! | `mark: TEXT` | appends to the attribute `marks`, with commas between |
//! | `set_attribute: {name, value}` | |
//! | `log: {message, count}` | logs at `info`, once by default |
//! | `report` | sets the response header `x-probe` to the JSON below; with no response, the request header |
//! | `log_report` | logs the same JSON |
//! | `repeat: {times, do: [STEP...]}` | `#` in a key, or a metric's name or label, is the round's number |
//! | `{if_header: NAME, do: [STEP...]}` | runs the steps if the request has the header |
//! | `{if_event: KIND, do: [STEP...]}` | runs the steps if that is the connection's event |
//!
//! [`body::Step`] and [`service::Step`] have the steps for bodies, calls, the store, locks,
//! warnings, metrics and time.
//!
//! The report holds `phase`, `calls` (hooks that this instance has run, this one included), `route`,
//! `method`, `scheme`, `host`, `path`, `query`, `status`, `attributes` and `captures` (maps), `client`
//! (`address`, `listener`, `protocol`, `server_name`), `certificate`, `failure`, `elapsed_us`,
//! `bytes_sent`, `server_url`, `outcomes`, and `notes`: what the steps of this exchange have read, in order.
//!
//! `outcomes` has, for each earlier step that the gateway could have refused, `ok` or the problem's
//! kind: first those of `configure`, then those of this exchange, kept in the attribute `outcomes`.

mod body;
mod report;
mod service;
mod step;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use serde::Deserialize;

use crate::exports::witgate::filter::connection_hooks::{self, ConnectionEvent};
use crate::exports::witgate::filter::hooks::{Guest, Phases};
use crate::step::{Run, Step};
use crate::witgate::filter::log;
use crate::witgate::filter::types::Side;

wit_bindgen::generate!({ path: "../../../wit", world: "plugin" });

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Script {
    configure: Vec<Step>,
    pre: Option<Vec<Step>>,
    route: Option<Vec<Step>>,
    error: Option<Vec<Step>>,
    post: Option<Vec<Step>>,
    transform: Option<Vec<Step>>,
    end: Option<Vec<Step>>,
    on_connection: Vec<Step>,
    #[serde(skip)]
    configure_outcomes: Vec<String>,
}

thread_local! {
    static SCRIPTS: RefCell<BTreeMap<u32, Script>> = RefCell::default();
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

// A native build only lints this crate, and exports nothing.
pub struct Probe;

impl Guest for Probe {
    fn configure(filter: u32, settings: String) -> Result<Phases, String> {
        std::panic::set_hook(Box::new(|panic| {
            log::write(log::Level::Error, &panic.to_string(), &[("panic".into(), "true".into())]);
        }));
        let mut script: Script = serde_json::from_str(&settings).map_err(|e| e.to_string())?;
        let mut run = Run::new("configure", &[]);
        run.steps(&script.configure)?;
        script.configure_outcomes = run.outcomes;
        let mut phases = Phases::empty();
        phases.set(Phases::PRE, script.pre.is_some());
        phases.set(Phases::ROUTE, script.route.is_some());
        phases.set(Phases::ERROR, script.error.is_some());
        phases.set(Phases::POST, script.post.is_some());
        phases.set(Phases::END, script.end.is_some());
        SCRIPTS.with_borrow_mut(|scripts| scripts.insert(filter, script));
        Ok(phases)
    }

    fn pre(filter: u32) -> Result<(), String> {
        hook(filter, "pre", |script| &script.pre)
    }

    fn route(filter: u32) -> Result<(), String> {
        hook(filter, "route", |script| &script.route)
    }

    fn error(filter: u32) -> Result<(), String> {
        hook(filter, "error", |script| &script.error)
    }

    fn post(filter: u32) -> Result<(), String> {
        hook(filter, "post", |script| &script.post)
    }

    fn transform(filter: u32, side: Side) -> Result<(), String> {
        let phase = if side == Side::Request { "transform request" } else { "transform response" };
        hook(filter, phase, |script| &script.transform)
    }

    fn end(filter: u32) -> Result<(), String> {
        hook(filter, "end", |script| &script.end)
    }
}

impl connection_hooks::Guest for Probe {
    fn on_connection(filter: u32, event: ConnectionEvent) -> Result<(), String> {
        let ConnectionEvent { kind, upstream, subject, detail } = event;
        let mut run = Run::new(&kind, &[]);
        SCRIPTS.with_borrow(|scripts| {
            run.steps(&scripts.get(&filter).ok_or("the filter was never configured")?.on_connection)
        })?;
        let line = format!("heard {kind}|{upstream}|{subject}|{detail}|{}", run.outcomes.join(","));
        log::write(log::Level::Info, &line, &[]);
        Ok(())
    }
}

fn hook(filter: u32, phase: &str, steps: fn(&Script) -> &Option<Vec<Step>>) -> Result<(), String> {
    CALLS.set(CALLS.get() + 1);
    SCRIPTS.with_borrow(|scripts| {
        let script = scripts.get(&filter).ok_or("the filter was never configured")?;
        let steps = steps(script).as_ref().ok_or("entered for a phase that it did not ask for")?;
        Run::new(phase, &script.configure_outcomes).steps(steps)
    })
}

#[cfg(target_family = "wasm")]
export!(Probe);
