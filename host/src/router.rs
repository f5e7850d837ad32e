//! Chooses a request's route. Plain logic: it knows the config and nothing of sockets.

mod addresses;
mod capture_names;
mod certificate;
mod compile;
mod conditions;
mod facts;
mod fields;
mod guards;
mod host;
mod index;
mod methods;
mod pattern;
mod readings;
mod repeats;
mod size;
mod split;
#[cfg(test)]
mod tests;
mod trie;
mod version;

use std::{net::IpAddr, sync::Arc};

use http::{HeaderMap, HeaderName, HeaderValue, Method};

use crate::{config, exchange::ClientCertificate};
pub use addresses::parse_address;
pub use conditions::Conditions;
use facts::Facts;
use guards::Guards;
use index::Index;
pub use methods::{is_method_override, method_overrides, names_method};
pub use pattern::SharedRegexes;
use readings::Reading;
use repeats::Search;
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
    /// The addresses that the request claims, as lines of `X-Forwarded-For`.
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
    /// A preflight that only a filter may answer: sent upstream, it would be an OPTIONS request
    /// that has got round the route which guards those.
    pub must_not_forward: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unroutable {
    NoRoute,
    /// The request is unsafe to forward, for this reason.
    Refused(&'static str),
}

const AMBIGUOUS: &str = "the path can be read as that of another route";
const EXCLUDED: &str = "the path can be read as one that its route excludes";

#[derive(Debug)]
pub struct Router {
    conditions: Vec<Conditions>,
    guards: Vec<Guards>,
    /// For each route, the numbers of its filters that guard something, once that is known.
    guarding: Option<Vec<Vec<usize>>>,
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
        Ok(Self {
            conditions,
            guards: routes.iter().map(Guards::new).collect(),
            guarding: None,
            index,
        })
    }

    /// Only the plugins know which filters guard something. Until this is called, all count.
    pub(crate) fn set_guards(&mut self, guarding: Vec<Vec<usize>>) {
        self.guarding = Some(guarding);
    }

    /// Whether a route has a condition on such a header.
    pub(crate) fn reads_header(&self, wanted: fn(&HeaderName) -> bool) -> bool {
        self.conditions.iter().any(|conditions| conditions.read_header(wanted))
    }

    /// The first route that fits. Allocates nothing for a plain path without captures.
    pub fn find(&self, subject: &Subject) -> Result<Matched, Unroutable> {
        self.find_for(subject, None)
    }

    /// As `find`, for a client that may have shown a certificate.
    pub(crate) fn find_for(
        &self,
        subject: &Subject,
        certificate: Option<&ClientCertificate>,
    ) -> Result<Matched, Unroutable> {
        let mut facts = Facts::for_routes(subject);
        facts.certificate = certificate;
        self.choose(&facts)
    }

    /// As `find`, and for each route that was passed over, the keys of its `match` that fail.
    pub fn explain(&self, subject: &Subject) -> (Result<Matched, Unroutable>, Vec<Vec<String>>) {
        let facts = Facts::for_routes(subject);
        let outcome = self.choose(&facts);
        let passed_over = match &outcome {
            Ok(matched) => matched.route,
            Err(Unroutable::NoRoute) => self.conditions.len(),
            Err(Unroutable::Refused(_)) => 0,
        };
        (outcome, self.conditions.iter().take(passed_over).map(|it| it.misfits(&facts)).collect())
    }

    fn choose(&self, facts: &Facts) -> Result<Matched, Unroutable> {
        let literal = facts.subject.path;
        let others = readings::others(literal).map_err(Unroutable::Refused)?;
        let rivals: Vec<(usize, &Reading)> = others
            .iter()
            .filter_map(|reading| Some((self.first(facts, &reading.path)?, reading)))
            .collect();
        let (route, path) = match self.first(facts, literal) {
            Some(route) => (route, literal),
            None => agreed(&rivals).ok_or(Unroutable::NoRoute)?,
        };
        if rivals.iter().any(|&(rival, _)| self.gets_round(route, rival)) {
            return Err(Unroutable::Refused(AMBIGUOUS));
        }
        let conditions = self.conditions.get(route).ok_or(Unroutable::NoRoute)?;
        let paths = || others.iter().map(|other| other.path.as_str()).chain([literal]);
        if !others.is_empty() && paths().any(|path| conditions.exclude(facts, path)) {
            return Err(Unroutable::Refused(EXCLUDED));
        }
        if facts.has_repeats.get() {
            self.check_repeats(facts, route, paths()).map_err(Unroutable::Refused)?;
        }
        let must_not_forward = facts.announced.is_some()
            && paths().any(|path| self.skips_options_route(facts, route, path));
        Ok(Matched { route, captures: conditions.captures(facts, path), must_not_forward })
    }

    /// Refuses a request if one of its repeated values leads to a guard that `chosen` lacks.
    fn check_repeats<'a>(
        &self,
        facts: &Facts,
        chosen: usize,
        mut paths: impl Iterator<Item = &'a str>,
    ) -> Result<(), &'static str> {
        let search = Search::default();
        let mut facts = facts.again();
        facts.search = Some(&search);
        paths.try_for_each(|path| {
            let mut routes = Vec::new();
            self.index.candidates(&facts, path, &mut |offered| routes.extend_from_slice(offered));
            routes.sort_unstable();
            routes.dedup();
            let last_guarded = routes.iter().rposition(|&route| self.lacks_guard(chosen, route));
            routes.truncate(last_guarded.map_or(0, |at| at + 1));
            search.check(|| {
                let rival = routes.iter().find(|&&route| self.fits(route, &facts, path));
                rival.is_some_and(|&rival| self.lacks_guard(chosen, rival))
            })
        })
    }

    /// Whether a preflight, as a plain OPTIONS, would meet a guard that `chosen` lacks. Only a
    /// route that names OPTIONS counts, or a guarded catch-all would stop every preflight.
    fn skips_options_route(&self, facts: &Facts, chosen: usize, path: &str) -> bool {
        let mut plain = facts.again();
        plain.announced = None;
        self.first(&plain, path).is_some_and(|rival| {
            self.guards.get(rival).is_some_and(|guards| guards.names_options)
                && self.lacks_guard(chosen, rival)
        })
    }

    /// The first route that fits one reading of the path.
    fn first(&self, facts: &Facts, path: &str) -> Option<usize> {
        let mut best = None;
        self.index.candidates(facts, path, &mut |routes| {
            let fits = |&route: &usize| self.index.decides(route) || self.fits(route, facts, path);
            let earlier = |&route: &usize| best.is_none_or(|best| route < best);
            best = routes.iter().copied().take_while(earlier).find(fits).or(best);
        });
        best
    }

    fn fits(&self, route: usize, facts: &Facts, path: &str) -> bool {
        self.conditions.get(route).is_some_and(|conditions| conditions.fit(facts, path))
    }

    /// Whether taking `chosen` could evade `rival`, which another reading of the path fits.
    fn gets_round(&self, chosen: usize, rival: usize) -> bool {
        rival < chosen || (rival > chosen && self.lacks_filter(chosen, rival))
    }

    fn lacks_guard(&self, chosen: usize, rival: usize) -> bool {
        let Some(guarding) = &self.guarding else { return self.lacks_filter(chosen, rival) };
        let both = guarding.get(chosen).zip(guarding.get(rival));
        both.is_none_or(|(own, rivals)| rivals.iter().any(|guard| !own.contains(guard)))
    }

    fn lacks_filter(&self, chosen: usize, rival: usize) -> bool {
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
