//! A `match` or a `when`, compiled.

use std::{cell::OnceCell, net::IpAddr, time::SystemTime};

use http::{Method, header};
use ipnet::IpNet;

use super::{
    Captures, Subject,
    fields::{Field, Source},
    host::{Authority, HostPattern},
    pattern::{Pattern, Segments},
    readings,
    split::Share,
};
use crate::config::{Error, Match, Origin};

/// A request, with what is worked out about it at most once, and only if a condition asks.
pub(super) struct Facts<'a> {
    pub subject: &'a Subject<'a>,
    pub now: OnceCell<SystemTime>,
    /// Decides every split.
    pub seed: OnceCell<u64>,
    authority: OnceCell<Authority<'a>>,
    /// The method that a CORS preflight asks about.
    announced: Option<&'a [u8]>,
}

impl<'a> Facts<'a> {
    fn new(subject: &'a Subject<'a>) -> Self {
        let (now, seed, authority) = Default::default();
        Self { subject, now, seed, authority, announced: None }
    }

    /// A preflight must reach the route of the request that it announces.
    pub fn for_routes(subject: &'a Subject<'a>) -> Self {
        let mut facts = Self::new(subject);
        if subject.method == Method::OPTIONS && subject.headers.contains_key(header::ORIGIN) {
            let announced = subject.headers.get(header::ACCESS_CONTROL_REQUEST_METHOD);
            facts.announced = announced.map(|method| method.as_bytes());
        }
        facts
    }

    pub fn authority(&self) -> &Authority<'a> {
        self.authority.get_or_init(|| Authority::new(self.subject.host, self.subject.https))
    }

    fn now(&self) -> SystemTime {
        *self.now.get_or_init(SystemTime::now)
    }

    fn has_method(&self, listed: &Method) -> bool {
        // Servers answer HEAD with their GET handler, and many accept a method in any case.
        let fits = |method: &[u8]| {
            method.eq_ignore_ascii_case(listed.as_str().as_bytes())
                || (listed == Method::GET && method.eq_ignore_ascii_case(b"HEAD"))
        };
        fits(self.subject.method.as_str().as_bytes()) || self.announced.is_some_and(fits)
    }
}

/// One key of a `match`. Of a list, any member may fit.
#[derive(Debug)]
pub(super) enum Condition {
    Methods(Vec<Method>),
    Listener(Vec<String>),
    Path(Vec<Pattern>),
    Host(Vec<HostPattern>),
    Client(Vec<IpNet>),
    Field(Field),
    After(SystemTime),
    Before(SystemTime),
    Split(Share),
}

impl Condition {
    /// Its key under `match`.
    fn key(&self) -> String {
        let key = match self {
            Self::Methods(_) => "methods",
            Self::Listener(_) => "listener",
            Self::Path(_) => "path",
            Self::Host(_) => "host",
            Self::Client(_) => "client",
            Self::After(_) => "after",
            Self::Before(_) => "before",
            Self::Split(_) => "split",
            Self::Field(field) => {
                let source = match field.source {
                    Source::Header => "headers",
                    Source::Query => "query",
                    Source::Cookie => "cookies",
                };
                return format!("{source}.{}", field.name.escape_ascii());
            }
        };
        key.to_owned()
    }

    /// `path` is one reading of the request's path.
    fn fits(&self, facts: &Facts, path: &str) -> bool {
        let subject = facts.subject;
        match self {
            Self::Methods(methods) => methods.iter().any(|method| facts.has_method(method)),
            Self::Listener(names) => names.iter().any(|name| name == subject.listener),
            Self::Path(patterns) => patterns.iter().any(|one| one.fits(Segments::of_path(path))),
            Self::Host(patterns) => patterns.iter().any(|one| one.fits(facts.authority())),
            Self::Client(networks) => subject.client.is_some_and(|client| {
                networks.iter().any(|network| network.contains(&client.to_canonical()))
            }),
            Self::Field(field) => field.fits(subject),
            Self::After(moment) => facts.now() >= *moment,
            Self::Before(moment) => facts.now() < *moment,
            Self::Split(share) => share.is_drawn(*facts.seed.get_or_init(|| fastrand::u64(..))),
        }
    }
}

/// Conditions that must all hold.
#[derive(Debug)]
pub struct Conditions {
    all: Vec<Condition>,
    has_captures: bool,
}

impl Conditions {
    /// Compiles a filter's `when`. `origin` is that of the `when` key itself.
    pub fn new(when: &Match, origin: &Origin) -> Result<Self, Error> {
        if when.split.is_some() {
            return Err(origin.key("split").error("`split` chooses among routes; `when` has none"));
        }
        Self::compile(when, None, origin)
    }

    /// Whether any reading of the path fits. A path that routing would refuse fits every
    /// pattern, so that a guard fails closed.
    pub fn hold(&self, subject: &Subject) -> bool {
        let facts = Facts::new(subject);
        self.all.iter().all(|condition| {
            let fits = |path: &str| condition.fits(&facts, path);
            fits(subject.path)
                || (matches!(condition, Condition::Path(_))
                    && (readings::others(subject.path).ok())
                        .is_none_or(|others| others.iter().any(|other| fits(&other.path))))
        })
    }

    pub(super) fn compile(
        of: &Match,
        share: Option<Share>,
        origin: &Origin,
    ) -> Result<Self, Error> {
        if of.path.iter().any(|path| path.starts_with('^')) {
            return Err(origin.key("path").error(
                "is a pattern such as /api/**, not a regex; for one segment, write {name:regex}",
            ));
        }
        let paths = patterns(&of.path, origin, "path", Pattern::path)?;
        let hosts = patterns(&of.host, origin, "host", HostPattern::new)?;
        let path_names = || paths.iter().flat_map(|path| &path.names);
        let host_names = || hosts.iter().flat_map(|host| &host.name.names);
        if let Some(name) = host_names().find(|name| path_names().any(|other| other == *name)) {
            return Err(origin.key("host").error(format!("`path` captures `{name}` too")));
        }
        if of.after.zip(of.before).is_some_and(|(after, before)| after.0 >= before.0) {
            return Err(origin.key("before").error("must be later than `after`"));
        }
        let has_captures = path_names().chain(host_names()).next().is_some();

        // The cheap ones come first.
        let mut all = Vec::new();
        all.extend(listed(of.methods.iter().map(|method| method.0.clone()), Condition::Methods));
        all.extend(listed(of.listener.iter().cloned(), Condition::Listener));
        all.extend(listed(paths, Condition::Path));
        all.extend(listed(hosts, Condition::Host));
        all.extend(listed(of.client.iter().map(|network| canonical(network.0)), Condition::Client));
        for (source, key, fields) in [
            (Source::Header, "headers", &of.headers),
            (Source::Query, "query", &of.query),
            (Source::Cookie, "cookies", &of.cookies),
        ] {
            for (name, tests) in fields {
                let field = Field::new(source, name, tests);
                all.push(Condition::Field(
                    field.map_err(|why| origin.key(key).key(name).error(why))?,
                ));
            }
        }
        all.extend(of.after.map(|moment| Condition::After(moment.0)));
        all.extend(of.before.map(|moment| Condition::Before(moment.0)));
        all.extend(share.map(Condition::Split));
        Ok(Self { all, has_captures })
    }

    pub(super) fn each(&self) -> impl Iterator<Item = &Condition> {
        self.all.iter()
    }

    /// Whether all hold for one reading of the path.
    pub(super) fn fit(&self, facts: &Facts, path: &str) -> bool {
        self.each().all(|condition| condition.fits(facts, path))
    }

    /// The keys of those that do not hold for the path as it is spelled.
    pub(super) fn misfits(&self, facts: &Facts) -> Vec<String> {
        self.each().filter(|it| !it.fits(facts, facts.subject.path)).map(Condition::key).collect()
    }

    /// What the first path pattern and the first host pattern that fit capture.
    pub(super) fn captures(&self, facts: &Facts, path: &str) -> Captures {
        let mut captures = Captures::new();
        if !self.has_captures {
            return captures;
        }
        for condition in self.each() {
            match condition {
                Condition::Path(patterns) => {
                    patterns.iter().any(|one| one.capture(Segments::of_path(path), &mut captures));
                }
                Condition::Host(patterns) => {
                    let authority = facts.authority();
                    (patterns.iter().filter(|one| one.allows_port(authority)))
                        .any(|one| one.name.capture(authority.labels(), &mut captures));
                }
                _ => {}
            }
        }
        captures
    }
}

/// An empty list is no condition.
fn listed<T>(
    items: impl IntoIterator<Item = T>,
    make: fn(Vec<T>) -> Condition,
) -> Option<Condition> {
    let items: Vec<T> = items.into_iter().collect();
    (!items.is_empty()).then(|| make(items))
}

fn patterns<T>(
    texts: &[String],
    origin: &Origin,
    key: &str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let parse = |(at, text): (usize, &String)| {
        parse(text).map_err(|why| {
            // A lone pattern is seldom written as a list.
            let place = if texts.len() == 1 { origin.key(key) } else { origin.key(key).index(at) };
            place.error(format!("bad pattern `{text}`: {why}"))
        })
    };
    texts.iter().enumerate().map(parse).collect()
}

/// An IPv4-mapped network as IPv4, which is how clients' addresses are compared.
fn canonical(network: IpNet) -> IpNet {
    match (network.addr().to_canonical(), network.prefix_len().checked_sub(96)) {
        (address @ IpAddr::V4(_), Some(prefix)) => IpNet::new(address, prefix).unwrap_or(network),
        _ => network,
    }
}
