//! A request, with what is worked out about it at most once, and only if a condition asks.

use std::{
    cell::{Cell, OnceCell},
    time::SystemTime,
};

use http::{Method, header};

use super::{Subject, host::Authority, repeats::Search};
use crate::exchange::ClientCertificate;

pub(super) struct Facts<'a> {
    pub subject: &'a Subject<'a>,
    pub certificate: Option<&'a ClientCertificate>,
    pub now: OnceCell<SystemTime>,
    /// Decides every split.
    pub seed: OnceCell<u64>,
    authority: OnceCell<Authority<'a>>,
    /// The method that a CORS preflight asks about.
    pub announced: Option<&'a [u8]>,
    pub overrides_method: OnceCell<bool>,
    /// A condition has met a name with several values, so another reading could differ.
    pub has_repeats: Cell<bool>,
    /// Present while those readings are tried.
    pub search: Option<&'a Search>,
}

impl<'a> Facts<'a> {
    pub fn new(subject: &'a Subject<'a>) -> Self {
        Self {
            subject,
            certificate: None,
            now: OnceCell::new(),
            seed: OnceCell::new(),
            authority: OnceCell::new(),
            announced: None,
            overrides_method: OnceCell::new(),
            has_repeats: Cell::new(false),
            search: None,
        }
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

    /// The same request, moment and draw, to be read in another way.
    pub fn again(&self) -> Facts<'_> {
        Facts {
            certificate: self.certificate,
            now: self.now.clone(),
            seed: self.seed.clone(),
            announced: self.announced,
            ..Facts::new(self.subject)
        }
    }

    pub fn authority(&self) -> &Authority<'a> {
        self.authority.get_or_init(|| Authority::new(self.subject.host, self.subject.https))
    }

    pub fn now(&self) -> SystemTime {
        *self.now.get_or_init(SystemTime::now)
    }
}
