//! Follows a cluster's slots, and reads its redirects.

use std::{
    collections::HashSet,
    ops::RangeInclusive,
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use redis::{
    ErrorKind, RedisError, RedisResult, ServerErrorKind, Value, aio::MultiplexedConnection,
    from_redis_value_ref,
};
use tokio::time::sleep;

use super::{
    dial::{Dialer, Login, name},
    topology::{ALL_SLOTS, MAX_NODES, Topology},
};
use crate::{config::RedisAddress, transport::race::first_success};

/// The least time between two readings of the slots.
const MIN_INTERVAL: Duration = Duration::from_millis(250);
/// Redirects and broken connections tell of most changes sooner.
const MAX_INTERVAL: Duration = Duration::from_secs(10);

/// A node's word that it has not run a call, which may run elsewhere or later.
#[derive(Debug, PartialEq)]
pub enum Redirect {
    Moved(RedisAddress),
    /// For this call only, while the slot moves.
    Ask(RedisAddress),
    TryAgain,
}

#[derive(Default)]
struct SlotMap {
    owners: Vec<(RangeInclusive<u16>, RedisAddress)>,
    /// With the replicas.
    nodes: HashSet<RedisAddress>,
}

/// Of the keys that have `tag` in their first braces.
pub fn slot(tag: &str) -> u16 {
    crc16::State::<crc16::XMODEM>::calculate(tag.as_bytes()) & ALL_SLOTS.end()
}

/// Never returns.
pub async fn follow(topology: &Topology) {
    let dialer = &topology.shared.dialer;
    let listed = dialer.settings.nodes().into_iter();
    let listed: Vec<_> = listed.map(|it| (RedisAddress::Tcp(it.host, it.port), it.name)).collect();
    let mut known = HashSet::new();
    loop {
        // The listed ones stay, since their names may outlast all the addresses.
        let mut sources = listed.clone();
        known.retain(|address| listed.iter().all(|(other, _)| other != address));
        sources.extend(known.iter().map(|address| (address.clone(), name(address))));
        fastrand::shuffle(&mut sources);
        let asking = first_success(sources, dialer.patience(), |source| ask(dialer, source));
        match asking.await {
            Some(Ok(map)) => {
                known = map.nodes;
                topology.assign(map.owners);
            }
            Some(Err(fault)) => topology.fail(&format!("no node names the slots; {fault}")),
            None => return,
        }
        let read_at = Instant::now();
        sleep(MIN_INTERVAL).await;
        while !topology.is_stale.swap(false, Relaxed)
            && topology.is_up()
            && read_at.elapsed() < MAX_INTERVAL
        {
            sleep(MIN_INTERVAL).await;
        }
    }
}

async fn ask(dialer: &Dialer, (address, name): (RedisAddress, String)) -> Result<SlotMap, String> {
    let greet = async |connection| read_slots(connection, &address).await;
    let opened = dialer.open(&address, Login::Server, greet).await;
    opened.map(|(_, _, map)| map).map_err(|fault| format!("{name}: {fault}"))
}

async fn read_slots(
    mut connection: MultiplexedConnection,
    source: &RedisAddress,
) -> Result<SlotMap, String> {
    let text = |error: RedisError| error.to_string();
    let about = |command| redis::cmd("CLUSTER").arg(command).take();
    let facts: String = about("INFO").query_async(&mut connection).await.map_err(text)?;
    // A node that is cut off from the others says so, and its slots may be out of date.
    if facts.contains("cluster_state:fail") {
        return Err("it says that the cluster is down".into());
    }
    let rows: Vec<Vec<Value>> = about("SLOTS").query_async(&mut connection).await.map_err(text)?;
    let map = slot_map(&rows, source).map_err(text)?;
    let primaries: HashSet<_> = map.owners.iter().map(|(_, owner)| owner).collect();
    match primaries.len() {
        0 => Err("it knows of no node that holds a slot".into()),
        1..=MAX_NODES => Ok(map),
        _ => Err(format!("the cluster has more than {MAX_NODES} primaries")),
    }
}

/// A row has the first slot, the last, the primary, and then the replicas.
fn slot_map(rows: &[Vec<Value>], source: &RedisAddress) -> RedisResult<SlotMap> {
    let mut map = SlotMap::default();
    for row in rows {
        let [first, last, nodes @ ..] = row.as_slice() else { continue };
        let range = from_redis_value_ref(first)?..=from_redis_value_ref(last)?;
        for (index, node) in nodes.iter().enumerate() {
            let Some([host, port, ..]) = node.as_sequence() else { continue };
            let host: Option<String> = from_redis_value_ref(host)?;
            let address = announced(&host.unwrap_or_default(), from_redis_value_ref(port)?, source);
            let Some(address) = address else { continue };
            if index == 0 {
                map.owners.push((range.clone(), address.clone()));
            }
            map.nodes.insert(address);
        }
    }
    Ok(map)
}

/// No host stands for that of the node that speaks, and `?` for one that it does not know.
fn announced(host: &str, port: u16, source: &RedisAddress) -> Option<RedisAddress> {
    match (host.trim_matches(['[', ']']), source) {
        ("?", _) => None,
        ("", RedisAddress::Tcp(own, _)) => Some(RedisAddress::Tcp(own.clone(), port)),
        (host, _) => Some(RedisAddress::Tcp(host.to_owned(), port)),
    }
}

impl Redirect {
    pub fn of(error: &RedisError, source: &RedisAddress) -> Option<Self> {
        let target = || {
            let (host, port) = error.redirect_node()?.0.rsplit_once(':')?;
            announced(host, port.parse().ok()?, source)
        };
        match error.kind() {
            ErrorKind::Server(ServerErrorKind::Moved) => target().map(Self::Moved),
            ErrorKind::Server(ServerErrorKind::Ask) => target().map(Self::Ask),
            ErrorKind::Server(ServerErrorKind::TryAgain) => Some(Self::TryAgain),
            // A key of a moving slot expired just as the script began. It reads before it writes.
            _ => error.detail()?.contains("non local key").then_some(Self::TryAgain),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_are_those_that_redis_gives() {
        assert_eq!(["probe", "rate-limit"].map(slot), [5258, 12883]);
    }

    #[test]
    fn a_redirect_may_name_an_ipv6_address_or_no_host() {
        let at = |host: &str, port| RedisAddress::Tcp(host.into(), port);
        for (reply, expected) in [
            ("-MOVED 1 ::1:7000\r\n", Some(Redirect::Moved(at("::1", 7000)))),
            ("-ASK 1 :7001\r\n", Some(Redirect::Ask(at("own", 7001)))),
            ("-MOVED 1 ?:7000\r\n", None),
            ("-OOM no room\r\n", None),
        ] {
            let value = redis::parse_redis_value(reply.as_bytes());
            let error = value.and_then(Value::extract_error).unwrap_err();
            assert_eq!(Redirect::of(&error, &at("own", 1)), expected, "{reply}");
        }
    }
}
