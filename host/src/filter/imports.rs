//! The functions that guests import.

mod body;
mod borrowed;
mod exchange;
mod headers;
mod http;
mod lines;
mod locks;
mod observe;
mod outbound;
mod setup;
pub(super) mod store;
mod system;
mod wasi;

use wasmtime::{
    Engine,
    component::{HasSelf, Linker},
};

pub use self::http::parse_target;
use super::{
    contract::{self, Problem, types},
    guest::Guest,
};
pub use lines::{Names, check_room, put_line};

/// With everything that a guest may import. A later definition replaces an earlier one.
pub fn linker(engine: &Engine) -> wasmtime::Result<Linker<Guest>> {
    let mut linker = Linker::new(engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    contract::Plugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |guest| guest)?;
    borrowed::replace(linker.allow_shadowing(true))?;
    wasi::watch(&mut linker)?;
    Ok(linker)
}

impl types::Host for Guest {}

pub fn no_response() -> Problem {
    Problem::wrong_phase("there is no response yet")
}
