//! An API gateway whose filters are sandboxed WebAssembly components.
//!
//! A request walks one way, and imports point the same way:
//!
//! ```text
//! listener -> proxy -> router
//!                   -> filter
//!                   -> upstream -> transport
//! ```

mod admin;
mod author;
pub mod cli;
pub mod config;
mod exchange;
mod explain;
mod filter;
mod import;
mod input;
mod listener;
mod observe;
mod pool;
mod proxy;
pub mod router;
mod server;
mod store;
/// The engine that filters use too. Routes need only its URLs.
#[allow(dead_code)]
#[path = "../sdk/rust/src/template/engine/mod.rs"]
mod template;
mod transport;
mod upstream;
mod worker;
