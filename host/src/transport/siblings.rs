//! The addresses of one name are separate servers, which a request tries in turn. One that drops
//! SYNs would use up all the time of a short call, so it is given up once another is seen to work.

use std::{collections::HashMap, io, net::SocketAddr, time::Duration};

use parking_lot::Mutex;
use tokio::{net::TcpStream, time::sleep};

use super::{race::first_success, socket};
use crate::config::{ServerUrl, SocketOptions};

/// The part of the connect timeout that an address has to itself. By default, that is long
/// enough for a lost SYN to be sent again.
const OWN_PART: u32 = 4;
/// The most that are probed for one connection.
const MAX_PROBES: usize = 8;

#[derive(Default)]
pub struct Siblings(Mutex<HashMap<ServerUrl, Vec<SocketAddr>>>);

impl Siblings {
    pub fn set(&self, url: &ServerUrl, addresses: Vec<SocketAddr>) {
        self.0.lock().insert(url.clone(), addresses);
    }

    /// Fails early only if another address of `url` accepts a connection.
    pub(super) async fn connect(
        &self,
        url: &ServerUrl,
        address: SocketAddr,
        options: &SocketOptions,
        limit: Duration,
    ) -> io::Result<TcpStream> {
        let probe = async {
            sleep(limit / OWN_PART).await;
            let mut others = self.0.lock().get(url).cloned().unwrap_or_default();
            others.retain(|other| *other != address);
            fastrand::shuffle(&mut others);
            others.truncate(MAX_PROBES);
            let connect = |other| socket::connect(other, options);
            first_success(others, limit / OWN_PART, connect).await
        };
        tokio::select! {
            biased;
            outcome = socket::connect(address, options) => outcome,
            Some(Ok(_)) = probe => Err(io::Error::new(
                io::ErrorKind::TimedOut,
                "it does not answer, while another address of the name does",
            )),
        }
    }
}
