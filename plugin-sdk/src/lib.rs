//! Write witgate filters in Rust.
//!
//! A filter is a type that is deserialised from its settings and implements the hooks of
//! [`Filter`] that it needs. Build the crate as a `cdylib` for a WebAssembly target.
//!
//! ```
//! use serde::Deserialize;
//! use witgate_sdk::{Filter, Flow, Request, Result};
//!
//! #[derive(Deserialize)]
//! struct Tenant { header: String }
//!
//! impl Filter for Tenant {
//!     fn pre(&self, request: &mut Request) -> Result<Flow> {
//!         let Some(tenant) = request.header(&self.header) else {
//!             return Ok(Flow::reply(401));
//!         };
//!         request.attributes().set("tenant", tenant);
//!         Ok(Flow::Continue)
//!     }
//! }
//!
//! witgate_sdk::export!(Tenant);
//!
//! // Under plain `cargo test`, the filter runs against an in-memory gateway.
//! use witgate_sdk::testing::{Exchange, Harness};
//!
//! let filter = Harness::<Tenant>::new(r#"{"header": "x-tenant"}"#)?;
//! assert_eq!(filter.run(Exchange::get("/")).status(), 401);
//! let outcome = filter.run(Exchange::get("/").header("x-tenant", "acme"));
//! assert_eq!(outcome.attribute("tenant"), Some("acme"));
//! # Ok::<(), witgate_sdk::Error>(())
//! ```
//!
//! # What a filter can do
//!
//! Every call is straight-line code. While one waits, the gateway serves other requests.
//!
//! | To | Use |
//! |---|---|
//! | read or replace a whole body | [`Request::body`], [`Response::body`], and their `set_body` |
//! | change a body as it flows | [`Filter::transform`] |
//! | call a service | [`http`] |
//! | keep state between exchanges | [`store`] |
//! | do some work once, or a few at a time | [`locks`] |
//! | find a key or token, and keep unchecked ones from the upstream | [`credentials`] |
//! | report | [`log`], [`metrics`], [`Filter::end`] |
//! | follow an upstream's connections | [`Setup::watch_upstream`], [`Filter::on_connection`] |
//! | tell the time, or get random bytes | [`system`] |
//!
//! # Settings
//!
//! Settings are read the way people write YAML. A number or boolean is accepted as text, text
//! as a number or boolean, one value as a list of one, and nothing as an empty section. An
//! unknown key is an error with a suggestion. Errors start with the key's path, and leave out
//! the value, which may be a secret. Inside `#[serde(flatten)]` and untagged or internally
//! tagged enums, serde's own stricter types and laxer keys apply.

mod attributes;
mod body;
pub mod credentials;
mod error;
mod filter;
mod headers;
mod host;
pub mod http;
pub mod locks;
pub mod log;
pub mod metrics;
mod period;
mod request;
mod response;
mod runtime;
mod settings;
mod setup;
pub mod store;
pub mod system;
mod template;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
pub mod url;

pub use attributes::Attributes;
pub use body::{BodyStream, Side};
pub use error::{Error, Result};
pub use filter::{ConnectionEvent, Ending, Failure, Filter, Flow, Phase};
pub use headers::{HeaderName, Headers};
pub use period::Period;
pub use request::{Certificate, Client, Request};
pub use response::{Reply, Response};
pub use setup::{Property, Setup};
pub use template::Template;

/// What [`export!`] expands to. Not part of the API.
#[doc(hidden)]
pub mod __private {
    #[cfg(target_family = "wasm")]
    pub use crate::host::{bindings, plugin::Plugin};
}

/// Makes a [`Filter`] the crate's plugin. Use it once.
#[cfg(target_family = "wasm")]
#[macro_export]
macro_rules! export {
    ($filter:ty) => {
        const _: () = {
            type WitgatePlugin = $crate::__private::Plugin<$filter>;
            $crate::__private::bindings::export_plugin!(
                WitgatePlugin with_types_in $crate::__private::bindings
            );
        };
    };
}

/// Makes a [`Filter`] the crate's plugin. Use it once.
#[cfg(not(target_family = "wasm"))]
#[macro_export]
macro_rules! export {
    ($filter:ty) => {
        // Nothing is exported here, but the type is checked and counts as used.
        const _: fn(&str) -> $crate::Result<$crate::testing::Harness<$filter>> =
            $crate::testing::Harness::new;
    };
}
