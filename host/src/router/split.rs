//! Weighted splits: each request draws one route of a group.

use std::ops::Range;

use indexmap::IndexMap;

use crate::config::{Error, Route};

/// The draws that fall to one route.
#[derive(Debug)]
pub(super) struct Share {
    group: u64,
    draws: Range<u64>,
    total: u64,
}

impl Share {
    /// A request has one seed. Each group derives its own draw from it, so nothing is stored.
    pub fn is_drawn(&self, seed: u64) -> bool {
        const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
        let mut rng = fastrand::Rng::with_seed(seed.wrapping_add(self.group.wrapping_mul(SPREAD)));
        self.draws.contains(&rng.u64(..self.total.max(1)))
    }
}

/// The share of each route, in order.
pub(super) fn shares(routes: &[Route], errors: &mut Vec<Error>) -> Vec<Option<Share>> {
    let mut groups: IndexMap<&str, (u64, &Route)> = IndexMap::new();
    let mut placed = Vec::with_capacity(routes.len());
    for route in routes {
        placed.push(route.matches.split.as_ref().map(|split| {
            let entry = groups.entry(&split.group);
            let group = entry.index();
            let (total, _) = entry.or_insert((0, route));
            let start = *total;
            *total += u64::from(split.weight);
            (group, start..*total)
        }));
    }
    for (name, (_, first)) in groups.iter().filter(|(_, (total, _))| *total == 0) {
        let message = format!("the weights of group `{name}` sum to 0; give one route a weight");
        errors.push(first.origin.key("match").key("split").error(message));
    }
    let share = |(group, draws): (usize, Range<u64>)| {
        let (_, &(total, _)) = groups.get_index(group)?;
        Some(Share { group: group as u64, draws, total })
    };
    placed.into_iter().map(|place| place.and_then(share)).collect()
}
