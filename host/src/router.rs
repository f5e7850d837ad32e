//! Chooses a request's route. Plain logic: it knows the config and nothing of sockets.

mod addresses;
mod compile;
mod conditions;
mod fields;
mod guards;
mod host;
mod index;
mod pattern;
mod readings;
mod size;
mod split;
#[cfg(test)]
mod tests;
mod trie;
mod version;

use std::{net::IpAddr, sync::Arc};

use http::{HeaderMap, HeaderValue, Method};

use crate::config;
pub use addresses::parse_address;
pub use conditions::Conditions;
use conditions::Facts;
use guards::Guards;
use index::Index;
pub use pattern::SharedRegexes;
use readings::Reading;
pub use size::check_size;

/// A request, as far as conditions can see it.
#[derive(Debug, Clone, Copy)]
pub struct Subject<'a> {
    pub method: &'a Method,
    /// The authority as sent: maybe with a port, maybe empty.
    pub host: &'a str,
    pub https: bool,
    /// Still percent-encoded, with its leading slash.
    pub path: &'a str,
    pub query: Option<&'a str>,
    pub headers: &'a HeaderMap,
    pub client: Option<IpAddr>,
    /// The connection's other end.
    pub peer: Option<IpAddr>,
    /// The lines of `X-Forwarded-For` as they came, if they are to be believed.
    pub forwarded_for: &'a [HeaderValue],
    pub websocket: bool,
    pub listener: &'a str,
}

/// Names with their values, which are still percent-encoded.
pub type Captures = Vec<(Arc<str>, String)>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Matched {
    /// The route's place in the list that the router was built from.
    pub route: usize,
    /// From the path pattern, then from the host pattern.
    pub captures: Captures,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unroutable {
    NoRoute,
    /// The path is unsafe to forward, for this reason.
    BadPath(&'static str),
}

const AMBIGUOUS: &str = "the path can be read as that of another route";
const EXCLUDED: &str = "the path can be read as one that its route excludes";

#[derive(Debug)]
pub struct Router {
    conditions: Vec<Conditions>,
    guards: Vec<Guards>,
    index: Index,
}

impl Router {
    pub fn new(routes: &[config::Route]) -> Result<Self, config::Errors> {
        let mut errors = Vec::new();
        let shares = split::shares(routes, &mut errors);
        let mut conditions = Vec::with_capacity(routes.len());
        for (route, share) in routes.iter().zip(shares) {
            match Conditions::compile(&route.matches, share, &route.origin.key("match")) {
                Ok(compiled) => conditions.push(compiled),
                Err(error) => errors.push(error),
            }
        }
        if !errors.is_empty() {
            return Err(config::Errors(errors));
        }
        let index = Index::new(&conditions);
        Ok(Self { conditions, guards: routes.iter().map(Guards::new).collect(), index })
    }

    /// The first route that fits. Allocates nothing for a plain path without captures.
    pub fn find(&self, subject: &Subject) -> Result<Matched, Unroutable> {
        self.choose(&Facts::for_routes(subject))
    }

    /// As `find`, and for each route that was passed over, the keys of its `match` that fail.
    pub fn explain(&self, subject: &Subject) -> (Result<Matched, Unroutable>, Vec<Vec<String>>) {
        let facts = Facts::for_routes(subject);
        let outcome = self.choose(&facts);
        let passed_over = match &outcome {
            Ok(matched) => matched.route,
            Err(Unroutable::NoRoute) => self.conditions.len(),
            Err(Unroutable::BadPath(_)) => 0,
        };
        (outcome, self.conditions.iter().take(passed_over).map(|it| it.misfits(&facts)).collect())
    }

    fn choose(&self, facts: &Facts) -> Result<Matched, Unroutable> {
        let literal = facts.subject.path;
        let others = readings::others(literal).map_err(Unroutable::BadPath)?;
        let rivals: Vec<(usize, &Reading)> = others
            .iter()
            .filter_map(|reading| Some((self.first(facts, &reading.path)?, reading)))
            .collect();
        let (route, path) = match self.first(facts, literal) {
            Some(route) => (route, literal),
            None => agreed(&rivals).ok_or(Unroutable::NoRoute)?,
        };
        if rivals.iter().any(|&(rival, _)| self.gets_round(route, rival)) {
            return Err(Unroutable::BadPath(AMBIGUOUS));
        }
        let conditions = self.conditions.get(route).ok_or(Unroutable::NoRoute)?;
        let mut readings = others.iter().map(|other| other.path.as_str()).chain([literal]);
        if !others.is_empty() && readings.any(|path| conditions.exclude(facts, path)) {
            return Err(Unroutable::BadPath(EXCLUDED));
        }
        Ok(Matched { route, captures: conditions.captures(facts, path) })
    }

    /// The first route that fits one reading of the path.
    fn first(&self, facts: &Facts, path: &str) -> Option<usize> {
        let mut best = None;
        self.index.candidates(facts, path, &mut |routes| {
            let fits = |&route: &usize| {
                self.conditions.get(route).is_some_and(|conditions| conditions.fit(facts, path))
            };
            let earlier = |&route: &usize| best.is_none_or(|best| route < best);
            best = routes.iter().copied().take_while(earlier).find(fits).or(best);
        });
        best
    }

    /// Whether taking `chosen` could evade `rival`, which another reading of the path fits.
    fn gets_round(&self, chosen: usize, rival: usize) -> bool {
        if rival <= chosen {
            return rival < chosen;
        }
        let both = self.guards.get(chosen).zip(self.guards.get(rival));
        both.is_none_or(|(chosen, rival)| !chosen.include(rival))
    }
}

/// Refuses a path that no route would take, such as one with a `..` segment.
pub fn check_path(path: &str) -> Result<(), &'static str> {
    readings::others(path).map(drop)
}

/// The one route that the readings which add no separator lead to.
fn agreed<'a>(rivals: &[(usize, &'a Reading)]) -> Option<(usize, &'a str)> {
    let mut tidied = rivals.iter().filter(|(_, reading)| !reading.adds_separators);
    let &(route, reading) = tidied.next_back()?;
    tidied.all(|&(other, _)| other == route).then_some((route, &reading.path))
}

/// Why `match` would refuse this as a `path`.
pub fn check_path_pattern(pattern: &str) -> Result<(), String> {
    pattern::Pattern::path(pattern, false).map(drop)
}
