//! Black-box tests: the real binary and real components, driven from outside.
//! `cargo xtask test` builds the plugins that they need.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod admin;
mod author;
mod basic_auth;
mod bodies;
mod bundled;
mod c;
mod command_line;
mod compression;
mod config;
mod cors;
mod examples;
mod explain;
mod filters;
mod forward_auth;
mod forwarding;
mod go;
mod grpc;
mod headers;
mod holding;
mod http3;
mod import;
mod ip_filter;
mod javascript;
mod json_body;
mod jwt;
mod limits;
mod listeners;
mod matrix;
mod observing;
mod peers;
mod proxy_protocol;
mod python;
mod rate_limit;
mod redis;
mod released;
mod reload;
mod remembering;
mod rerouting;
mod rewrite;
mod routing;
mod rust;
mod schema;
mod security;
mod soak;
mod status_page;
mod streaming;
mod support;
mod targets;
mod tls;
mod to_url;
mod transport;
mod upstreams;
mod websocket;
