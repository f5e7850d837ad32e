//! `ip-filter`: admits or refuses a client by its address.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::Deserialize;
use witgate_sdk::{Error, Filter, Flow, Property, Reply, Request, Result, Setup};

#[derive(Deserialize)]
struct IpFilter {
    allow: Option<Networks>,
    #[serde(default)]
    deny: Networks,
}

impl Filter for IpFilter {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.declare(Property::AccessControl)?;
        setup.declare(Property::OnlyRefuses)?;
        match &self.allow {
            Some(allow) if allow.0.is_empty() => Err(Error::setting("allow", "must not be empty")),
            None if self.deny.0.is_empty() => Err(Error::new("give `allow`, `deny` or both")),
            _ => Ok(()),
        }
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        request.remember(None);
        if request.client().address().is_some_and(|address| self.admits(address.to_canonical())) {
            return Ok(Flow::Continue);
        }
        let refusal = Reply::new(403).header("content-type", "text/plain; charset=utf-8");
        Ok(refusal.body("this address is not allowed\n").into())
    }
}

impl IpFilter {
    fn admits(&self, address: IpAddr) -> bool {
        !self.deny.contain(address) && self.allow.as_ref().is_none_or(|it| it.contain(address))
    }
}

/// Sorted and disjoint, so that a long block list costs a binary search.
#[derive(Default, Deserialize)]
#[serde(from = "Vec<Network>")]
struct Networks(Vec<IpNet>);

impl From<Vec<Network>> for Networks {
    fn from(listed: Vec<Network>) -> Self {
        let mut networks: Vec<_> = listed.into_iter().map(|network| network.0).collect();
        networks.sort_unstable();
        networks.dedup_by(|later, earlier| earlier.contains(&*later));
        Self(networks)
    }
}

impl Networks {
    fn contain(&self, address: IpAddr) -> bool {
        let after = self.0.partition_point(|network| network.addr() <= address);
        after.checked_sub(1).and_then(|at| self.0.get(at)).is_some_and(|it| it.contains(&address))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Network(IpNet);

impl TryFrom<String> for Network {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let network = (text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)))
            .map_err(|_| "expected an address, or a network such as `192.0.2.0/24`")?
            .trunc();
        // Clients' addresses are compared in IPv4 form, so `::ffff:10.0.0.0/104` must be too.
        Ok(Self(match (network.addr().to_canonical(), network.prefix_len().checked_sub(96)) {
            (mapped @ IpAddr::V4(_), Some(length)) => IpNet::new(mapped, length).unwrap_or(network),
            _ => network,
        }))
    }
}

witgate_sdk::export!(IpFilter);

#[cfg(test)]
mod tests;
