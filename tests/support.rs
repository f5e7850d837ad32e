//! The harness. A test starts its backends, then a gateway, then talks to it:
//!
//! ```ignore
//! let backend = Backend::echo().await;
//! let gateway = Gateway::before(&backend, "routes: [{ to: $backend }]").await;
//! gateway.send(get("/books").header("accept", "*/*")).await.assert_status(200);
//! assert_eq!(backend.last().target, "/books");
//! ```
//!
//! Every wait has a deadline, and everything that was started ends when it is dropped.

mod backend;
pub mod body;
mod caddy;
mod client;
mod daemon;
pub mod frames;
mod gateway;
mod haproxy;
mod http3;
mod message;
mod mirror;
mod nginx;
mod openssl;
mod pki;
mod program;
mod project;
mod python_server;
mod quic;
mod redis;
mod reload;
mod scripted;
mod setup;
mod wait;
mod wire;

pub use self::redis::*;
pub use backend::*;
pub use caddy::*;
pub use client::*;
pub use daemon::*;
pub use futures_util::future::join_all;
pub use gateway::*;
pub use haproxy::*;
pub use message::*;
pub use mirror::*;
pub use nginx::*;
pub use openssl::*;
pub use pki::*;
pub use program::*;
pub use project::*;
pub use python_server::*;
pub use quic::*;
pub use reload::*;
pub use scripted::*;
pub use serde_json::json;
pub use setup::*;
pub use wait::*;
pub use wire::*;
