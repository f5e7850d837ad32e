//! Filters: loading plugins, running their hooks in the sandbox, and the calls they may make.

mod advice;
mod bundled;
mod cache;
mod chain;
pub mod compiler;
mod contract;
mod declaration;
mod fault;
mod guest;
mod imports;
mod instance;
mod load;
mod memory;
mod output;
mod plugin;
mod program;
mod record;
mod remember;
mod runtime;
mod schedule;
mod shape;
mod successor;
mod ticker;
mod transform;
mod undo;
mod watch;

pub use chain::{Chain, ends_finished};
pub use load::{Plugins, Services};
pub use remember::FALSE_PROMISE;
pub use runtime::{Runtime, Wasm};

pub use crate::observe::plugins::Usage;
use crate::{exchange::Exchange, router::Subject};

/// The request as routes and `when` see it, with the path given.
pub fn subject<'a>(exchange: &'a Exchange, path: &'a str) -> Subject<'a> {
    let Exchange { arrival, request, .. } = exchange;
    Subject {
        method: &request.method,
        host: arrival.host(),
        https: arrival.https,
        path,
        query: request.target.query(),
        headers: &request.headers,
        client: arrival.client,
        peer: arrival.connection.peer,
        forwarded_for: &arrival.forwarded_for,
        websocket: request.wants_websocket,
        listener: &arrival.connection.entrance.name,
    }
}

pub fn bundled_names() -> impl Iterator<Item = &'static str> {
    bundled::ALL.iter().map(|plugin| plugin.name)
}

pub fn is_bundled(name: &str) -> bool {
    bundled::find(name).is_some()
}
