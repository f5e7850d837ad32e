//! One worker's connection to one server. A task of its own opens and watches it, so that while
//! the server is away calls fail without waiting.

use std::{
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use redis::{ErrorKind, RedisError, ServerErrorKind, aio::MultiplexedConnection};
use tokio::{
    sync::{Notify, watch},
    time::{sleep, timeout},
};

use super::{
    FORMAT,
    call::{Answer, Call, Failure},
    dial::{CLOSED, Dialer, Driver, Login, SILENCE, name},
    shared::Shared,
};
use crate::config::RedisAddress;

const RETRY_INTERVAL: Duration = Duration::from_millis(250);
const PROBE_INTERVAL: Duration = Duration::from_secs(1);

pub enum CallError {
    Unanswered(Failure),
    Rejected(RedisError),
}

#[derive(Default)]
pub struct Link(watch::Sender<State>);

#[derive(Default)]
enum State {
    /// Nothing says that Redis is away, so calls wait.
    #[default]
    Opening,
    Up(Arc<Open>),
    Down,
}

struct Open {
    connection: MultiplexedConnection,
    /// A call has timed out.
    stalled: Notify,
}

impl Link {
    pub fn is_down(&self) -> bool {
        matches!(*self.0.borrow(), State::Down)
    }

    /// Whether it is either up or down.
    pub fn is_settled(&self) -> bool {
        !matches!(*self.0.borrow(), State::Opening)
    }

    pub async fn settled(&self) {
        let _ = self.0.subscribe().wait_for(|state| !matches!(state, State::Opening)).await;
    }

    /// Sends it once. Only a script that Redis says it does not have is sent again.
    pub async fn call(
        &self,
        call: &Call,
        is_asking: bool,
        shared: &Shared,
    ) -> Result<Answer, CallError> {
        if !self.is_settled() {
            let _ = timeout(shared.timeout(), self.settled()).await;
        }
        let open = match &*self.0.borrow() {
            State::Up(open) => open.clone(),
            _ => return Err(CallError::Unanswered(Failure::Down)),
        };
        match timeout(shared.timeout(), call.send(&open.connection, is_asking)).await {
            Ok(Ok(answer)) => Ok(answer),
            Ok(Err(error)) if error.is_io_error() => Err(CallError::Unanswered(Failure::Down)),
            Ok(Err(error)) => Err(CallError::Rejected(error)),
            Err(_) => {
                // Here and now, or the guest's next call would be sent before the keeper's turn.
                self.0.send_modify(|state| {
                    if matches!(state, State::Up(current) if Arc::ptr_eq(current, &open)) {
                        *state = State::Down;
                    }
                });
                open.stalled.notify_one();
                Err(CallError::Unanswered(Failure::Timeout))
            }
        }
    }

    /// Runs on the worker, for as long as the server is in use.
    pub async fn keep(self: Arc<Self>, address: RedisAddress, shared: Arc<Shared>) {
        loop {
            let fault = match self.open(&address, &shared).await {
                Ok((connection, driver)) => {
                    let opened = Instant::now();
                    let open = Arc::new(Open { connection, stalled: Notify::new() });
                    self.0.send_replace(State::Up(open.clone()));
                    shared.improved.notify_one();
                    tokio::select! {
                        () = driver => {
                            // A proxy may close a connection while Redis is well.
                            if opened.elapsed() > RETRY_INTERVAL {
                                self.0.send_replace(State::Opening);
                                continue;
                            }
                            CLOSED.to_owned()
                        }
                        () = open.stalled.notified() => SILENCE.to_owned(),
                        fault = first_fault(&open.connection, &shared.dialer) => fault,
                    }
                }
                Err(fault) => fault,
            };
            self.fail(&fault, &address, &shared);
            sleep(RETRY_INTERVAL).await;
        }
    }

    async fn open(
        &self,
        address: &RedisAddress,
        shared: &Shared,
    ) -> Result<(MultiplexedConnection, Driver), String> {
        let dialer = &shared.dialer;
        let mut opening = pin!(dialer.open(address, Login::Server, |it| probe(it, dialer)));
        let opened = match timeout(shared.timeout(), &mut opening).await {
            Ok(opened) => opened,
            Err(_) => {
                self.fail(SILENCE, address, shared);
                opening.await
            }
        };
        opened.map(|(connection, driver, ())| (connection, driver))
    }

    fn fail(&self, fault: &str, address: &RedisAddress, shared: &Shared) {
        self.0.send_replace(State::Down);
        let settings = &shared.dialer.settings;
        if settings.sentinel.is_some() || settings.cluster.is_some() {
            shared.note_down(&format!("{}: {fault}", name(address)));
        } else {
            shared.note_down(fault);
        }
    }
}

/// Finds, without any traffic, a server that hangs or has become a replica.
async fn first_fault(connection: &MultiplexedConnection, dialer: &Dialer) -> String {
    loop {
        sleep(PROBE_INTERVAL).await;
        match timeout(dialer.settings.timeout.0, probe(connection.clone(), dialer)).await {
            Ok(Ok(())) => {}
            Ok(Err(fault)) => return fault,
            Err(_) => return SILENCE.to_owned(),
        }
    }
}

async fn probe(connection: MultiplexedConnection, dialer: &Dialer) -> Result<(), String> {
    let keys = vec![format!("{}:{FORMAT}:probe", dialer.settings.prefix)];
    let call = Call { keys, operation: "probe", ..Call::default() };
    let Err(error) = call.send(&connection, false).await else { return Ok(()) };
    // Most nodes of a cluster do not hold the probe's slot, and are well if they say so.
    let is_elsewhere = match error.kind() {
        ErrorKind::Server(ServerErrorKind::Moved | ServerErrorKind::Ask) => true,
        _ => error.detail().is_some_and(|detail| detail.contains("slot not served")),
    };
    match (is_elsewhere, dialer.settings.cluster.is_some()) {
        (true, true) => Ok(()),
        (true, false) => Err("it is a node of a cluster, so name it in store.cluster".into()),
        (false, _) => Err(error.to_string()),
    }
}
