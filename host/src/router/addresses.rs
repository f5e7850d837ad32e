//! Conditions on where a request comes from.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

use super::Subject;
use crate::config::Network;

#[derive(Debug)]
pub(super) enum Address {
    Client,
    Peer,
    /// In `X-Forwarded-For`, counted from its end.
    Forwarded {
        depth: usize,
    },
}

impl Address {
    pub fn of(&self, subject: &Subject) -> Option<IpAddr> {
        match self {
            Self::Client => subject.client,
            Self::Peer => subject.peer,
            Self::Forwarded { depth } => {
                let lines = subject.forwarded_for.iter().map(|line| line.as_bytes());
                let entries = lines.flat_map(|line| line.split(|&byte| byte == b','));
                let entries = entries.map(<[u8]>::trim_ascii).filter(|entry| !entry.is_empty());
                match entries.rev().take(*depth).last() {
                    Some(entry) => parse_address(str::from_utf8(entry).ok()?),
                    None => subject.peer,
                }
            }
        }
    }
}

/// An entry of a forwarding header, which may have brackets or a port.
pub fn parse_address(entry: &str) -> Option<IpAddr> {
    let with_port = entry.parse::<SocketAddr>().map(|address| address.ip());
    let address = with_port.or_else(|_| entry.trim_matches(['[', ']']).parse::<IpAddr>());
    address.ok().map(|address| address.to_canonical())
}

#[derive(Debug)]
pub(super) struct Networks(Vec<IpNet>);

impl Networks {
    pub fn new(networks: &[Network]) -> Self {
        Self(networks.iter().map(|network| network.0).collect())
    }

    pub fn hold(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address.to_canonical()))
    }
}
