//! Choosing among servers. Plain logic: it sees only their weights, loads and identities.

#[cfg(test)]
mod tests;

use std::{
    net::IpAddr,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use http::header::COOKIE;

use crate::{
    config::{Balance, HashKey},
    exchange::RequestHead,
    worker::PerWorker,
};

/// Larger weights are scaled down to a rota of about this length.
const MAX_ROTA: u64 = 4096;

pub trait Candidate {
    fn weight(&self) -> u32;
    /// Requests under way.
    fn load(&self) -> usize;
    /// The same on every replica.
    fn identity(&self) -> u64;
}

pub struct Balancer {
    policy: Balance,
    /// Of first tries, and of repeats. If a repeat took the next turn, the turn after it would
    /// often be the failing server's again.
    turns: PerWorker<[AtomicUsize; 2]>,
}

impl Balancer {
    pub fn new(policy: &Balance, workers: usize) -> Self {
        // Workers start apart, or a few requests on each would all go to the first server.
        let mut starts = 0..;
        let turns = || [starts.next().unwrap_or_default(); 2].map(AtomicUsize::new);
        Self { policy: policy.clone(), turns: PerWorker::new(workers, turns) }
    }

    pub fn key(&self) -> Option<&HashKey> {
        if let Balance::Hash(key) = &self.policy { Some(key) } else { None }
    }

    /// A request that lacks its hash key is balanced round robin.
    pub fn choose<'a, C: Candidate>(
        &self,
        servers: &'a [C],
        rota: &[usize],
        key: Option<u64>,
        is_repeat: bool,
        is_eligible: impl Fn(&C) -> bool,
    ) -> Option<&'a C> {
        let turn = || self.turns.local()[usize::from(is_repeat)].fetch_add(1, Relaxed);
        let mut eligible = servers.iter().filter(|server| is_eligible(server));
        if let Some(key) = key {
            return eligible.max_by(|a, b| affinity(*a, key).total_cmp(&affinity(*b, key)));
        }
        let any = eligible.next()?;
        // A skipped server's turn is used up, so that its share is spread over all the others.
        let mut in_turn = (0..rota.len()).filter_map(|_| servers.get(rota[turn() % rota.len()]));
        let next = in_turn.find(|server| is_eligible(server)).unwrap_or(any);
        if self.policy != Balance::LeastRequests {
            return Some(next);
        }
        let burden = |server: &&C| server.load() as f64 / f64::from(server.weight());
        [next, any].into_iter().chain(eligible).min_by(|a, b| burden(a).total_cmp(&burden(b)))
    }
}

/// The servers' indices, each as often as its weight says, and evenly interleaved.
pub fn rota(weights: &[u32]) -> Vec<usize> {
    let total: u64 = weights.iter().map(|weight| u64::from(*weight)).sum();
    let mut turns = Vec::new();
    for (index, weight) in weights.iter().enumerate() {
        let count = (u64::from(*weight) * MAX_ROTA / total.max(MAX_ROTA)).max(1);
        turns.extend((0..count).map(|turn| ((turn as f64 + 0.5) / count as f64, index)));
    }
    turns.sort_by(|a, b| a.0.total_cmp(&b.0));
    turns.into_iter().map(|(_, index)| index).collect()
}

/// Rendezvous hashing: each key prefers the server that scores highest for it, so a server
/// that comes or goes moves only its own keys.
fn affinity(server: &impl Candidate, key: u64) -> f64 {
    let uniform = ((scramble(server.identity() ^ key) >> 11) as f64 + 0.5) / (1_u64 << 53) as f64;
    -f64::from(server.weight()) / uniform.ln()
}

pub fn hash_request(key: &HashKey, head: &RequestHead, client: Option<IpAddr>) -> Option<u64> {
    match key {
        HashKey::Client => Some(hash(client?.to_string().as_bytes())),
        HashKey::Header(name) => Some(hash(head.header(name)?.as_bytes())),
        HashKey::Cookie(name) => {
            let mut pairs = head
                .headers
                .get_all(COOKIE)
                .iter()
                .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
            pairs
                .find_map(|pair| {
                    pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"=")
                })
                .map(hash)
        }
    }
}

/// FNV-1a. Unlike the standard hashers it never changes, so replicas of any version agree.
pub fn hash(bytes: &[u8]) -> u64 {
    let step = |state: u64, byte: &u8| (state ^ u64::from(*byte)).wrapping_mul(0x0100_0000_01b3);
    scramble(bytes.iter().fold(0xcbf2_9ce4_8422_2325, step))
}

/// SplitMix64's finaliser.
fn scramble(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
