//! A client's request or a filter's own call, as the rest of this module sees both.

use std::sync::Arc;

use http::Method;

use super::balance;
use crate::{
    config,
    exchange::{RequestHead, ServerNames, SharedExchange},
};

/// Whose request it is.
#[derive(Clone, Copy)]
pub enum Requester<'a> {
    Client(&'a SharedExchange),
    Filter(&'a RequestHead),
}

impl<'a> Requester<'a> {
    pub fn exchange(self) -> Option<&'a SharedExchange> {
        match self {
            Self::Client(exchange) => Some(exchange),
            Self::Filter(_) => None,
        }
    }

    /// Records an attempt on this server, and looks at the head.
    pub fn attempt<T>(self, server: &Arc<ServerNames>, look: impl FnOnce(&RequestHead) -> T) -> T {
        match self {
            Self::Client(exchange) => {
                let mut exchange = exchange.lock();
                exchange.server = Some(server.clone());
                exchange.attempts += 1;
                look(&exchange.request)
            }
            Self::Filter(head) => look(head),
        }
    }

    pub fn inspect<T>(self, look: impl FnOnce(&RequestHead) -> T) -> T {
        match self {
            Self::Client(exchange) => look(&exchange.lock().request),
            Self::Filter(head) => look(head),
        }
    }

    pub fn method(self) -> Method {
        self.inspect(|head| head.method.clone())
    }

    pub fn hash(self, key: &config::HashKey) -> Option<u64> {
        match self {
            Self::Client(exchange) => {
                let exchange = exchange.lock();
                balance::hash_request(key, &exchange.request, exchange.arrival.client)
            }
            Self::Filter(head) => balance::hash_request(key, head, None),
        }
    }
}
