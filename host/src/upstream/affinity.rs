//! Keeps a client that has logged in to a connection on it, and everybody else off it.

use std::{
    net::IpAddr,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use parking_lot::Mutex;

use super::{
    Outcome, Requester,
    dispatch::Dispatch,
    login,
    pinned::{Loan, Ticket},
    roster::Roster,
    server::Server,
};
use crate::{
    exchange::{Connection, RequestHead, grpc},
    transport::Alpn,
};

/// What a client's connection keeps of a login.
struct Pin {
    server: usize,
    caller: Caller,
    ticket: Ticket,
}

/// What tells apart the logins on one client's connection.
#[derive(Clone, Copy, PartialEq)]
struct Caller {
    address: Option<IpAddr>,
    /// It cannot use the HTTP/1.1 connection that other requests get.
    is_grpc: bool,
}

struct Client {
    connection: Arc<Connection>,
    caller: Caller,
    /// Its next request may be another user's, so a connection is kept only between the steps
    /// of a login, while it is nobody's yet.
    is_proxy: bool,
}

impl Client {
    /// None if the request may not use a pinned connection.
    fn of(requester: Requester) -> Option<Self> {
        let exchange = requester.exchange()?.lock();
        let (headers, connection) = (&exchange.request.headers, &exchange.arrival.connection);
        let is_proxy = connection.peer.is_none_or(|peer| connection.entrance.trusts(peer));
        let is_grpc = grpc::content_type(headers).is_some();
        (!is_proxy || login::is_attempted(headers)).then(|| Self {
            connection: connection.clone(),
            caller: Caller { address: exchange.arrival.client, is_grpc },
            is_proxy,
        })
    }

    /// Looks at those whose connections are still open.
    fn with_pins<T>(&self, look: impl FnOnce(&mut Vec<Pin>) -> Option<T>) -> Option<T> {
        let mut pins = self.connection.pins.get()?.downcast_ref::<Mutex<Vec<Pin>>>()?.lock();
        pins.retain(|pin| pin.ticket.is_valid());
        look(&mut pins)
    }

    fn borrow(&self, server: usize) -> Option<Loan> {
        self.with_pins(|pins| {
            let index = pins.iter().position(|pin| self.owns(pin, server))?;
            let loan = pins[index].ticket.borrow();
            if self.is_proxy {
                pins.remove(index);
            }
            loan
        })
    }

    fn pin(&self, server: usize, loan: &Loan) {
        self.connection.pins.get_or_init(|| Box::new(Mutex::new(Vec::<Pin>::new())));
        self.with_pins(|pins| {
            pins.retain(|pin| !self.owns(pin, server));
            pins.push(Pin { server, caller: self.caller, ticket: loan.pin() });
            Some(())
        });
    }

    fn owns(&self, pin: &Pin, server: usize) -> bool {
        pin.server == server && pin.caller == self.caller
    }
}

/// The server that has this client's latest login, unless it has failed its health check.
pub fn pinned_server<'a>(requester: Requester, roster: &'a Roster) -> Option<&'a Arc<Server>> {
    let client = Client::of(requester)?;
    client.with_pins(|pins| {
        pins.iter().rev().find_map(|pin| {
            let mut servers = roster.servers.iter();
            servers.find(|server| client.owns(pin, server.id) && !server.health.is_down())
        })
    })
}

/// Sends a request that carries a login, or whose client may have logged in before.
pub async fn send(server: &Server, dispatch: &mut Dispatch<'_>) -> Outcome {
    let client = Client::of(dispatch.delivery.requester);
    let (is_login, is_ntlm, is_grpc) = dispatch.head.inspect(|RequestHead { headers, .. }| {
        (
            login::is_attempted(headers),
            login::is_ntlm(headers),
            grpc::content_type(headers).is_some(),
        )
    });
    let pinned = client.as_ref().and_then(|client| client.borrow(server.id));
    let is_pinned = pinned.is_some();
    let loan = match pinned.filter(is_worth_waiting_for) {
        Some(loan) => loan,
        None if is_login => {
            // Windows servers refuse these logins over HTTP/2.
            let alpn = if is_grpc { Alpn::Configured } else { Alpn::Http1 };
            server.connections.shared.has_logins.store(true, Relaxed);
            let loan = server.connections.lend_private(alpn).await?;
            if let Some(client) = client.as_ref().filter(|it| !it.is_proxy && !is_pinned) {
                client.pin(server.id, &loan);
            }
            loan
        }
        None => return server.connections.send(dispatch).await,
    };
    if is_ntlm {
        loan.note_multi_step();
    }
    let loan = Arc::new(loan);
    dispatch.held = Some(Arc::new((dispatch.held.take(), loan.clone())));
    let outcome = loan.connections().send(dispatch).await;
    if outcome.as_ref().is_ok_and(|(head, _)| login::continues(head)) {
        loan.note_multi_step();
        if let Some(client) = client.filter(|client| client.is_proxy) {
            client.pin(server.id, &loan);
        }
    }
    outcome.map_err(|failure| server.connections.excuse_protocol(failure, loan.connections()))
}

/// Only an HTTP/2 or 3 client finds its connection busy. If its login takes one step, it can
/// repeat that on another connection, and its requests need not queue.
fn is_worth_waiting_for(loan: &Loan) -> bool {
    !loan.was_busy || loan.is_multi_step() || loan.connections().is_multiplexed()
}
