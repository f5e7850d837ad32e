//! Sending a request to one of a group of servers.

mod download;
mod http1;
mod server;
mod upload;

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use crate::{
    config,
    exchange::{Body, Failure, FailureKind, RequestHead, Resend, ResponseHead},
    worker::PerWorker,
};
use server::Server;
use upload::Upload;

/// Settings that hold for the whole gateway.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Environment {
    pub workers: usize,
    pub max_header_size: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Timeouts {
    pub response: Duration,
    pub idle: Duration,
}

pub struct Upstream {
    servers: Vec<Server>,
    turn: PerWorker<AtomicUsize>,
    timeouts: config::UpstreamTimeouts,
}

impl Upstream {
    pub fn new(config: &config::Upstream, environment: Environment) -> Self {
        Self {
            servers: config
                .servers
                .iter()
                .map(|url| Server::new(url, config, environment))
                .collect(),
            turn: PerWorker::new(environment.workers, AtomicUsize::default),
            timeouts: config.timeouts,
        }
    }

    /// This upstream's timeouts, with a route's overrides.
    pub fn timeouts(&self, overrides: config::RouteTimeouts) -> Timeouts {
        Timeouts {
            response: overrides.response.unwrap_or(self.timeouts.response).0,
            idle: overrides.idle.unwrap_or(self.timeouts.idle).0,
        }
    }

    /// Sends a request. `head` is asked for a copy for each attempt, and told the server's name.
    pub async fn send(
        &self,
        mut head: impl FnMut(&Arc<str>) -> RequestHead,
        body: Body,
        timeouts: Timeouts,
    ) -> Result<(ResponseHead, Body), Failure> {
        let upload = Upload::new(body);
        let server = self.choose()?;
        let mut resent = false;
        loop {
            let head = head(&server.name);
            let idempotent = head.method.is_idempotent();
            let failure = match server.send(head, &upload, timeouts, resent).await {
                Ok(response) => return Ok(response),
                Err(failure) => failure,
            };
            let harmless = match failure.resend {
                Resend::Never => false,
                Resend::IfIdempotent => idempotent,
                Resend::Safe => true,
            };
            let stale_connection = failure.kind == FailureKind::UpstreamBroken && harmless;
            if resent || !stale_connection || !upload.can_replay() {
                return Err(failure);
            }
            resent = true;
        }
    }

    fn choose(&self) -> Result<&Server, Failure> {
        let turn = self.turn.local().fetch_add(1, Relaxed);
        let server = turn.checked_rem(self.servers.len()).and_then(|index| self.servers.get(index));
        server.ok_or_else(|| FailureKind::UpstreamBusy.because("the upstream has no servers"))
    }

    /// Closes connections that have been idle for too long.
    pub fn tidy(&self) {
        self.servers.iter().for_each(Server::tidy);
    }
}
