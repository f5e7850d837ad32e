//! Nobody gets in by a trick, and no client can hurt another: the promises of `docs/security.md`.

mod admin;
mod connection_auth;
mod credentials;
mod forwarding;
mod input_limits;
mod intake;
mod locks;
mod repeats;
mod revocation;
mod shared_connections;
mod store_shares;
mod templates;
mod warnings;
