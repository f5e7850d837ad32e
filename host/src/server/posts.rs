//! The listeners' sockets. One that the next config also wants stays open, so a reload refuses
//! no connection.

use std::{collections::HashMap, io, sync::Arc};

use arc_swap::ArcSwap;
use rustls::pki_types::CertificateDer;
use tokio::sync::watch;

use super::{
    accept::{Accepting, Acceptors, Reception},
    workers::Workers,
};
use crate::{
    config::{self, Accept, Bind, Config, Origin},
    listener::{Listener, Socket},
};

pub struct Posts {
    acceptors: Acceptors,
    open: HashMap<Key, Post>,
}

/// The address as written. Port 0 is told apart by its listener and its place there.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key(Bind, Option<(String, usize)>);

struct Post {
    socket: Arc<Socket>,
    terms: Terms,
    accepting: Accepting,
}

/// What a connection is held to from its start. If that changes, it is asked to end.
#[derive(PartialEq)]
struct Terms {
    name: String,
    listener: config::Listener,
    client_authorities: Vec<CertificateDer<'static>>,
    max_header_size: config::Size,
}

/// Sockets that are bound and not yet served. Dropping it changes nothing.
pub struct Plan(Vec<Planned>);

struct Planned {
    key: Key,
    socket: Arc<Socket>,
    terms: Terms,
    listener: Listener,
}

impl Posts {
    pub fn new(mode: Accept, workers: Arc<Workers>) -> io::Result<Self> {
        Ok(Self { acceptors: Acceptors::new(mode, workers)?, open: HashMap::new() })
    }

    pub fn plan(&self, config: &Config, listeners: Vec<Listener>) -> Result<Plan, config::Error> {
        let mut planned = Vec::new();
        for ((name, settings), listener) in config.listeners.iter().zip(listeners) {
            for (index, address) in settings.bind.iter().enumerate() {
                let key =
                    Key(address.clone(), (port(address) == Some(0)).then(|| (name.clone(), index)));
                let socket = self.socket(&key, settings, config)?;
                let terms = Terms {
                    name: name.clone(),
                    listener: settings.clone(),
                    client_authorities: listener.client_authorities.clone(),
                    max_header_size: config.limits.max_header_size,
                };
                planned.push(Planned { key, listener: listener.on(&socket), socket, terms });
            }
        }
        let ports: Vec<_> = planned
            .iter()
            .filter_map(|it| Some((it.terms.name.clone(), port(&it.socket.address)?)))
            .collect();
        for Planned { terms, listener, .. } in &mut planned {
            let target = terms.listener.redirect_to_https.as_ref();
            if let Some((_, port)) = ports.iter().find(|(name, _)| Some(name) == target) {
                listener.redirect_to(*port);
            }
        }
        Ok(Plan(planned))
    }

    fn socket(
        &self,
        key: &Key,
        listener: &config::Listener,
        config: &Config,
    ) -> Result<Arc<Socket>, config::Error> {
        match self.open.get(key) {
            Some(post) if post.terms.listener.http3 == listener.http3 => Ok(post.socket.clone()),
            Some(_) => Err(listener
                .origin
                .key("http3")
                .error("turning it on or off for an address needs a restart")),
            None => {
                let mut all = config.listeners.values().flat_map(|listener| listener.bind.iter());
                let beside_ipv4 = all.any(|it| matches!(it, Bind::Tcp(it) if it.is_ipv4() && Some(it.port()) == port(&key.0)));
                bind(&key.0, beside_ipv4, listener.http3, &listener.origin).map(Arc::new)
            }
        }
    }

    pub fn apply(&mut self, plan: Plan) {
        let mut former = std::mem::take(&mut self.open);
        for Planned { key, socket, terms, listener } in plan.0 {
            let listener = Arc::new(listener);
            let accepting = match former.remove(&key) {
                Some(post) => {
                    post.accepting.renew(listener, post.terms != terms);
                    Ok(post.accepting)
                }
                None => {
                    announce(&terms.name, &socket, &terms.listener.origin);
                    let reception = Reception { listener, draining: watch::Sender::new(false) };
                    self.acceptors.start(&socket, Arc::new(ArcSwap::from_pointee(reception)))
                }
            };
            match accepting {
                Ok(accepting) => drop(self.open.insert(key, Post { socket, terms, accepting })),
                Err(error) => {
                    tracing::error!(listener = terms.name, "cannot accept connections: {error}")
                }
            }
        }
        former.into_values().for_each(|post| post.accepting.remove());
    }

    /// As bound, each with its listener's name.
    pub fn addresses(&self) -> Vec<(String, Bind)> {
        self.open.values().map(|it| (it.terms.name.clone(), it.socket.address.clone())).collect()
    }

    /// Stops accepting, and asks every connection to close after its current exchanges.
    pub fn close(&mut self) {
        self.open.drain().for_each(|(_, post)| post.accepting.drain());
    }
}

pub fn bind(
    address: &Bind,
    beside_ipv4: bool,
    with_udp: bool,
    section: &Origin,
) -> Result<Socket, config::Error> {
    let bind = if with_udp { Socket::bind_with_udp } else { Socket::bind };
    bind(address, beside_ipv4)
        .map_err(|error| section.key("bind").error(format_args!("cannot bind {address}: {error}")))
}

pub fn announce(listener: &str, socket: &Socket, section: &Origin) {
    let address = section.redact(&socket.address.to_string());
    tracing::info!(%listener, %address, "listening");
}

fn port(address: &Bind) -> Option<u16> {
    match address {
        Bind::Tcp(address) => Some(address.port()),
        Bind::Unix(_) => None,
    }
}
