//! Narrows all routes down to the few that could fit: by host, then path, then one exact value.
//!
//! It may offer a route that does not fit, but never withholds one that does.

use foldhash::{HashMap, HashSet};

use super::{
    Facts,
    conditions::{Condition, Conditions},
    fields::{Field, Source},
    pattern::{Part, Segments},
    trie::Trie,
};

/// A route is entered once for each combination of its hosts, paths and values. Where that would
/// pass this number, its shortest lists are left out of the index.
const MAX_ENTRIES: usize = 4096;

/// Once such routes have added this many nodes in all, the same holds for any combination.
const MAX_NODES: usize = 500_000;

const ANYTHING: &[Part] = &[Part::Many(None)];

type ByBytes<T> = HashMap<Box<[u8]>, T>;

/// How many routes ask for each value of each field.
type Demand<'a> = HashMap<(Source, &'a [u8], &'a [u8]), usize>;

#[derive(Debug, Default)]
pub(super) struct Index {
    /// Labels run from the right, so that names share their suffixes.
    hosts: Trie<Trie<Bucket>>,
    /// At most, since routes may share them.
    nodes: usize,
    /// For each route, whether it fits whenever it is offered.
    is_decisive: Vec<bool>,
}

impl Index {
    pub fn new(routes: &[Conditions]) -> Self {
        let mut demand = Demand::default();
        for (field, values) in routes.iter().flat_map(exact_fields) {
            for value in values {
                *demand.entry((field.source, &field.name, value)).or_default() += 1;
            }
        }
        let mut index = Self::default();
        for (route, conditions) in routes.iter().enumerate() {
            index.insert(route, conditions, &demand);
            index.is_decisive.push(is_only_prefixes(conditions));
        }
        index
    }

    fn insert(&mut self, route: usize, conditions: &Conditions, demand: &Demand) {
        let (mut hosts, mut paths) = (vec![ANYTHING], vec![ANYTHING]);
        for condition in conditions.each() {
            match condition {
                Condition::Host(all) => hosts = all.iter().map(|host| &*host.name.parts).collect(),
                Condition::Path(all) => paths = all.iter().map(|path| &*path.parts).collect(),
                _ => {}
            }
        }
        let segments = paths.iter().map(|path| path.len()).sum::<usize>();
        let most = if self.nodes + hosts.len() * segments > MAX_NODES { 1 } else { MAX_ENTRIES };
        if hosts.len() * paths.len() > most.max(hosts.len()).max(paths.len()) {
            *(if hosts.len() < paths.len() { &mut hosts } else { &mut paths }) = vec![ANYTHING];
        }
        let places = hosts.len() * paths.len();
        let rarest = exact_fields(conditions)
            .filter(|(_, values)| places == 1 || places * values.len() <= most)
            .min_by_key(|(field, values)| {
                let sharers =
                    |value: &[u8]| demand.get(&(field.source, &field.name, value)).copied();
                values.iter().filter_map(|value| sharers(value)).max()
            });
        if places > 1 {
            self.nodes += hosts.len() * paths.iter().map(|path| path.len()).sum::<usize>();
            self.nodes += places * rarest.map_or(0, |(_, values)| values.len());
        }
        for host in hosts {
            let by_path = self.hosts.entry(host.iter().rev());
            for path in &paths {
                by_path.entry(*path).insert(route, rarest);
            }
        }
    }

    /// Whether offering this route proves that it fits.
    pub fn decides(&self, route: usize) -> bool {
        self.is_decisive.get(route) == Some(&true)
    }

    /// Offers lists of routes, each in ascending order.
    pub fn candidates(&self, facts: &Facts, path: &str, offer: &mut impl FnMut(&[usize])) {
        let mut by_path = |paths: &Trie<Bucket>| {
            paths.walk(Segments::of_path(path), &mut |bucket| bucket.candidates(facts, offer));
        };
        match self.hosts.sole_entry() {
            Some(paths) => by_path(paths),
            None => self.hosts.walk(facts.authority().labels().rev(), &mut by_path),
        }
    }
}

/// Whether it asks only for one of some paths such as `/api/books/**`.
fn is_only_prefixes(conditions: &Conditions) -> bool {
    let is_prefix = |parts: &[Part]| match parts {
        [start @ .., Part::Many(_)] => start.iter().all(|part| matches!(part, Part::Literal(_))),
        _ => false,
    };
    matches!(&*conditions.all, [Condition::Path(all)] if all.iter().all(|it| is_prefix(&it.parts)))
}

type ExactField<'a> = (&'a Field, &'a [Box<[u8]>]);

fn exact_fields(conditions: &Conditions) -> impl Iterator<Item = ExactField<'_>> {
    conditions.each().filter_map(|condition| match condition {
        Condition::Field(field) => Some((field, field.only_values()?)),
        _ => None,
    })
}

/// The routes that share a place in both tries.
#[derive(Debug, Default)]
struct Bucket {
    /// By the stem of the name, then the value, of a field that they need.
    keyed: HashMap<Source, ByBytes<ByBytes<Vec<usize>>>>,
    others: Vec<usize>,
}

impl Bucket {
    fn insert(&mut self, route: usize, key: Option<ExactField>) {
        let add = |routes: &mut Vec<usize>| {
            if routes.last() != Some(&route) {
                routes.push(route);
            }
        };
        let Some((field, values)) = key else { return add(&mut self.others) };
        let by_name = self.keyed.entry(field.source).or_default();
        let by_value = by_name.entry(field.source.stem(&field.name).into()).or_default();
        for value in values {
            add(by_value.entry(value.clone()).or_default());
        }
    }

    fn candidates(&self, facts: &Facts, offer: &mut impl FnMut(&[usize])) {
        for (source, by_name) in &self.keyed {
            // Each list is offered once, or a field repeated n times would cost n squared.
            // The first is kept apart so that the usual request allocates no set.
            let (mut first, mut later) = (None, HashSet::default());
            source.each(facts.subject, |name, value| {
                let by_value = by_name.get(&*source.stem(name));
                if let Some(routes) = by_value.and_then(|it| it.get(&*source.decode(value))) {
                    let list = routes.as_ptr();
                    if first.is_none() || (first != Some(list) && later.insert(list)) {
                        first.get_or_insert(list);
                        offer(routes);
                    }
                }
            });
        }
        offer(&self.others);
    }
}
