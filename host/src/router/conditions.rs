//! A `match` or a `when`, compiled.

use std::time::SystemTime;

use http::{HeaderName, Method};

use super::{
    Captures, Facts, Subject,
    addresses::{Address, Networks},
    certificate::CertificateTest,
    fields::{Field, Source},
    host::HostPattern,
    methods,
    pattern::{Pattern, Segments},
    readings,
    repeats::Search,
    split::Share,
    version::VersionTest,
};
use crate::exchange::ClientCertificate;

/// One key of a `match`. Of a list, any member may fit.
#[derive(Debug)]
pub(super) enum Condition {
    Methods(Vec<Method>),
    Listener(Vec<String>),
    Path(Vec<Pattern>),
    Host(Vec<HostPattern>),
    Address(Address, Networks),
    Certificate(CertificateTest),
    WebSocket(bool),
    Version(Box<VersionTest>),
    Field(Field),
    After(SystemTime),
    Before(SystemTime),
    Split(Share),
    All(Vec<Conditions>),
    Not(Vec<Conditions>),
}

impl Condition {
    /// Its key under `match`.
    fn key(&self) -> String {
        let key = match self {
            Self::Methods(_) => "methods",
            Self::Listener(_) => "listener",
            Self::Path(_) => "path",
            Self::Host(_) => "host",
            Self::Address(Address::Client, _) => "client",
            Self::Address(Address::Peer, _) => "peer",
            Self::Address(Address::Forwarded { .. }, _) => "forwarded_for",
            Self::Certificate(_) => "client_certificate",
            Self::WebSocket(_) => "websocket",
            Self::Version(_) => "version",
            Self::All(_) => "all",
            Self::Not(_) => "not",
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

    fn reads_path(&self) -> bool {
        match self {
            Self::Path(_) => true,
            Self::Version(test) => test.reads_path(),
            Self::All(inner) | Self::Not(inner) => {
                inner.iter().flat_map(Conditions::each).any(Self::reads_path)
            }
            _ => false,
        }
    }

    /// `path` is one reading of the request's path.
    fn fits(&self, facts: &Facts, path: &str) -> bool {
        let subject = facts.subject;
        match self {
            Self::Methods(listed) => methods::fit(listed, facts),
            Self::Listener(names) => names.iter().any(|name| name == subject.listener),
            Self::Path(patterns) => patterns.iter().any(|one| one.fits(Segments::of_path(path))),
            Self::Host(patterns) => patterns.iter().any(|one| one.fits(facts.authority())),
            Self::Address(which, networks) => which.of(subject).is_some_and(|it| networks.hold(it)),
            Self::Certificate(test) => test.fits(facts.certificate),
            Self::WebSocket(wanted) => subject.websocket == *wanted,
            Self::Version(test) => test.fits(facts, path),
            Self::All(inner) => inner.iter().all(|one| one.fit(facts, path)),
            Self::Not(inner) => !inner.iter().any(|one| one.fit(facts, path)),
            Self::Field(field) => field.fits(facts),
            Self::After(moment) => facts.now() >= *moment,
            Self::Before(moment) => facts.now() < *moment,
            Self::Split(share) => share.is_drawn(*facts.seed.get_or_init(|| fastrand::u64(..))),
        }
    }
}

/// Conditions that must all hold.
#[derive(Debug)]
pub struct Conditions {
    pub(super) all: Vec<Condition>,
    pub(super) has_captures: bool,
    /// As a `when`, it is that of a filter which guards nothing.
    pub tolerates_repeats: bool,
}

impl Conditions {
    /// The verdict of a `when`, or why the request is refused: it does not fit as it stands,
    /// but would with only some of its repeated values.
    pub fn hold(&self, subject: &Subject) -> Result<bool, &'static str> {
        self.hold_for(subject, None)
    }

    /// As `hold`, for a client that may have shown a certificate.
    pub(crate) fn hold_for(
        &self,
        subject: &Subject,
        certificate: Option<&ClientCertificate>,
    ) -> Result<bool, &'static str> {
        let mut facts = Facts::new(subject);
        facts.certificate = certificate;
        if self.fit_any_path(&facts) {
            return Ok(true);
        }
        if facts.has_repeats.get() && !self.tolerates_repeats {
            let search = Search::default();
            let mut facts = facts.again();
            facts.search = Some(&search);
            search.check(|| self.fit_any_path(&facts))?;
        }
        Ok(false)
    }

    /// Whether any reading of the path fits. A path that routing would refuse fits every
    /// pattern, so that a guard fails closed.
    fn fit_any_path(&self, facts: &Facts) -> bool {
        let subject = facts.subject;
        self.all.iter().all(|condition| {
            let fits = |path: &str| condition.fits(facts, path);
            fits(subject.path)
                || (condition.reads_path()
                    && (readings::others(subject.path).ok())
                        .is_none_or(|others| others.iter().any(|other| fits(&other.path))))
        })
    }

    /// Whether one of them is on such a header.
    pub(crate) fn read_header(&self, wanted: fn(&HeaderName) -> bool) -> bool {
        self.each().any(|condition| match condition {
            Condition::Field(field) if field.source == Source::Header => {
                HeaderName::from_bytes(&field.name).is_ok_and(|name| wanted(&name))
            }
            Condition::Version(test) => test.headers().any(wanted),
            Condition::All(inner) | Condition::Not(inner) => {
                inner.iter().any(|one| one.read_header(wanted))
            }
            _ => false,
        })
    }

    pub(super) fn each(&self) -> impl Iterator<Item = &Condition> {
        self.all.iter()
    }

    /// Whether all hold for one reading of the path.
    pub(super) fn fit(&self, facts: &Facts, path: &str) -> bool {
        self.each().all(|condition| condition.fits(facts, path))
    }

    /// Whether a `not` rules out this reading of the path.
    pub(super) fn exclude(&self, facts: &Facts, path: &str) -> bool {
        self.each().any(|condition| match condition {
            Condition::Not(_) => !condition.fits(facts, path),
            Condition::All(inner) => inner.iter().any(|one| one.exclude(facts, path)),
            _ => false,
        })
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
                Condition::All(inner) => {
                    for (name, value) in inner.iter().flat_map(|one| one.captures(facts, path)) {
                        if captures.iter().all(|(earlier, _)| *earlier != name) {
                            captures.push((name, value));
                        }
                    }
                }
                _ => {}
            }
        }
        captures
    }
}
