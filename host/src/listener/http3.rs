//! One client's HTTP/3 connection, from the handshake to the close.

mod exchange;
mod upload;

use std::{
    fmt::Display,
    io,
    sync::{Arc, OnceLock},
    time::Duration,
};

use quinn::crypto::rustls::HandshakeData;
use rustls::pki_types::CertificateDer;
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};

use super::{
    Knock, Listener,
    connection::{GRACE, last_call},
    tls,
};
use crate::{
    exchange::{Connection, TlsSession},
    observe::{Throttle, listeners::Refusal},
    proxy::Current,
    transport::{Meter, http3::Server},
};

/// For GOAWAY to arrive before the close, which overtakes it: this, and a few round trips.
const GOODBYE: Duration = Duration::from_millis(100);
const MAX_GOODBYE: Duration = Duration::from_secs(2);

static REFUSALS: Throttle = Throttle::new();

/// What the exchanges of one connection share.
struct Surroundings {
    listener: Arc<Listener>,
    proxy: Current,
    connection: Arc<Connection>,
    /// When the grace after GOAWAY ends, for streams that were opened and have no request yet.
    refuses_from: OnceLock<Instant>,
}

impl Surroundings {
    fn report_malformed(&self, reason: impl Display) {
        let entrance = &self.listener.entrance;
        entrance.tally.count(Refusal::Malformed);
        if REFUSALS.admit("refused requests") {
            let peer = self.connection.peer.map(tracing::field::display);
            tracing::info!(listener = entrance.name, peer, "refused malformed HTTP/3: {reason}");
        }
    }
}

/// Serves until the connection ends. `draining` asks it to end after its current exchanges.
pub async fn serve(
    knock: Knock,
    listener: Arc<Listener>,
    proxy: Current,
    mut draining: watch::Receiver<bool>,
) {
    if *draining.borrow() {
        return;
    }
    let opened = tokio::select! {
        opened = timeout(listener.timeouts.handshake.0, open(knock, &listener)) => {
            opened.unwrap_or_else(|late| Err(late.into()))
        }
        () = last_call(&mut draining) => Err(io::Error::other("the gateway is draining")),
    };
    match opened {
        Ok((server, connection)) => {
            let connection = Arc::new(connection);
            supervise(
                server,
                Arc::new(Surroundings {
                    listener,
                    proxy,
                    connection,
                    refuses_from: OnceLock::new(),
                }),
                &mut draining,
            )
            .await;
            // quinn sends the close from a task of its own, and the process may be about to end.
            tokio::task::yield_now().await;
        }
        Err(error) => {
            listener.entrance.tally.count(Refusal::Handshake);
            tracing::debug!(listener = listener.entrance.name, "no request came: {error}");
        }
    }
}

async fn open(knock: Knock, listener: &Listener) -> io::Result<(Server, Connection)> {
    let Knock { incoming, unproven } = knock;
    // The handshake proves this address. A client may move later, and keeps it.
    let peer = incoming.remote_address().ip();
    // The endpoint's own settings may be those of another config, during a reload.
    let settings = listener.quic.clone().ok_or_else(|| io::Error::other("HTTP/3 is off"))?;
    let quic: io::Result<_> = async { Ok(incoming.accept_with(Arc::new(settings))?.await?) }.await;
    let quic = quic.inspect_err(|error| tls::log_failure(listener, Some(peer), error))?;
    drop(unproven);
    let connection = Connection::new(listener.entrance.clone(), Some(peer), Some(session(&quic)));
    let meter = Meter::on_client(listener.wiretap, &listener.entrance.name);
    let server = Server::open(quic, meter, listener.max_header_size, listener.timeouts.send.0);
    Ok((server.await?, connection))
}

fn session(quic: &quinn::Connection) -> TlsSession {
    let handshake = quic.handshake_data().and_then(|data| data.downcast::<HandshakeData>().ok());
    let chain = quic.peer_identity().and_then(|chain| chain.downcast::<Vec<CertificateDer>>().ok());
    TlsSession {
        server_name: handshake.and_then(|handshake| handshake.server_name),
        certificate: chain.and_then(|chain| tls::describe(chain.first()?)).map(Box::new),
    }
}

/// Returning drops the exchanges that are left, which cancels their upstream requests.
async fn supervise(
    mut server: Server,
    surroundings: Arc<Surroundings>,
    draining: &mut watch::Receiver<bool>,
) {
    let mut exchanges = JoinSet::new();
    let mut is_leaving = false;
    loop {
        let idle_limit = if is_leaving {
            (GOODBYE + 3 * server.round_trip()).min(MAX_GOODBYE)
        } else {
            surroundings.listener.timeouts.keep_alive.0
        };
        let is_idle = exchanges.is_empty();
        let should_leave = tokio::select! {
            arrival = server.accept() => {
                let Some(arrival) = arrival else {
                    return server.violation().map_or((), |it| surroundings.report_malformed(it));
                };
                exchanges.spawn(exchange::serve(arrival, surroundings.clone()));
                false
            }
            Some(_) = exchanges.join_next() => false,
            () = sleep(idle_limit), if is_idle => true,
            _ = draining.wait_for(|draining| *draining), if !is_leaving => true,
        };
        if should_leave {
            if std::mem::replace(&mut is_leaving, true) {
                return;
            }
            let _ = surroundings.refuses_from.set(Instant::now() + GRACE);
            server.say_goodbye().await;
        }
    }
}
