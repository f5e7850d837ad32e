//! The provider's key set. Its text is in the store, so that all instances share each fetch, and
//! each instance keeps the parsed keys. Without the store, each instance fetches for itself.

use std::cell::{Cell, RefCell};
use std::time::{Duration, SystemTime};

use base64ct::{Base64, Encoding};
use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};
use witgate_sdk::http::Call;
use witgate_sdk::store::Rate;
use witgate_sdk::{Error, HeaderName, Period, Result, Setup, locks, log, store, system};

use crate::key::{KeySet, jwk};
use crate::refusal::Refusal;
use crate::token::Token;

/// Follows a failed fetch, and one that a token has caused.
const PAUSE: Duration = Duration::from_secs(3);
/// How long an instance goes without looking at the store, which may be remote.
const TRUST: Duration = Duration::from_secs(1);
/// A fetch ends unannounced if its client leaves, and so earns no pause. This spaces those.
const STARTS: Rate = Rate::new(4, Duration::from_secs(1));

const RESTING: &[u8] = b"resting";

#[derive(Deserialize)]
pub struct Jwks {
    upstream: String,
    path: Option<String>,
    #[serde(default)]
    headers: IndexMap<String, String>,
    refresh: Option<Period>,
    timeout: Option<Period>,
    #[serde(skip)]
    store_key: String,
    #[serde(skip)]
    parsed: RefCell<Option<Parsed>>,
    /// When this instance last fetched for itself, and whether that worked.
    #[serde(skip)]
    own_fetch: Cell<Option<(SystemTime, bool)>>,
}

struct Parsed {
    text: Vec<u8>,
    keys: KeySet,
    looked_at: SystemTime,
}

impl Jwks {
    pub fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        // Under the upstream's name alone, one provider's keys would pass for the next one's.
        let provider = setup.upstream_identity(&self.upstream);
        let provider = provider.map_err(|it| Error::setting("jwks.upstream", it))?;
        let is_legal = |byte: u8| byte.is_ascii_graphic() && !b"#<>`".contains(&byte);
        if !self.path().starts_with('/') || !self.path().bytes().all(is_legal) {
            return Err(Error::setting(
                "jwks.path",
                "expected a percent-encoded path, from `/` on",
            ));
        }
        for (name, period) in [("jwks.refresh", self.refresh), ("jwks.timeout", self.timeout)] {
            if period.is_some_and(|period| period.get().is_zero()) {
                return Err(Error::setting(name, "must be longer than 0s"));
            }
        }
        let mut source =
            format!("{} {provider} {} {:?}", self.upstream, self.path(), self.refresh());
        for (name, value) in &self.headers {
            check_header(name, value)
                .map_err(|fault| Error::setting(format_args!("jwks.headers.{name}"), fault))?;
            // A header may choose the tenant whose keys are served.
            source += &format!("\n{name}: {value}");
        }
        self.store_key = Base64::encode_string(&Sha256::digest(source));
        Ok(())
    }

    pub fn has_signed(&self, token: &Token) -> Result<bool, Refusal> {
        let verdict = || {
            let parsed = self.parsed.borrow();
            let keys = &parsed.as_ref().ok_or(Refusal::NoKeys)?.keys;
            Ok(keys.has_signed(token))
        };
        if self.trusted_for().is_zero() {
            self.load();
            let has_keys = self.parsed.borrow().is_some();
            self.share_fetch("due", self.refresh(), !has_keys)?;
            self.load();
        }
        if verdict()? || (self.load() && verdict()?) {
            return Ok(true);
        }
        // The provider may have a new key, under a new `kid`, an old one or none.
        Ok((self.share_fetch("miss", PAUSE, true)? || self.load()) && verdict()?)
    }

    /// How long until this instance must look at the store again.
    pub fn trusted_for(&self) -> Duration {
        let looked_at = self.parsed.borrow().as_ref().map(|parsed| parsed.looked_at);
        let age = looked_at.and_then(|time| system::now().duration_since(time).ok());
        TRUST.min(self.refresh()).saturating_sub(age.unwrap_or(TRUST))
    }

    /// Takes the set from the store, and returns whether it has changed.
    fn load(&self) -> bool {
        self.adopt(store::get(&self.store_key).ok().flatten())
    }

    fn adopt(&self, text: Option<Vec<u8>>) -> bool {
        let mut parsed = self.parsed.borrow_mut();
        let looked_at = system::now();
        if let Some(parsed) = &mut *parsed {
            parsed.looked_at = looked_at;
        }
        let is_new = |text: &Vec<u8>| parsed.as_ref().is_none_or(|parsed| parsed.text != *text);
        let Some(text) = text.filter(is_new) else { return false };
        let Some(keys) = public_keys(&text) else { return false };
        *parsed = Some(Parsed { text, keys, looked_at });
        true
    }

    /// Fetches, unless another instance is doing so for this cause, or has within `rest`.
    /// Returns whether the set has changed without the store.
    fn share_fetch(&self, cause: &str, rest: Duration, waits: bool) -> Result<bool, Refusal> {
        let turn = format!("{} {cause}", self.store_key);
        match self.take_turn(&turn, rest, waits) {
            Ok(true) => Ok(false),
            Ok(false) => Err(Refusal::NoKeys),
            Err(_) => Ok(self.fetch_alone(rest)),
        }
    }

    /// Returns false if it had to wait for another's fetch, and could not.
    fn take_turn(&self, turn: &str, rest: Duration, waits: bool) -> Result<bool> {
        let is_resting = || Ok::<_, Error>(store::get(turn)?.is_some_and(|it| it == RESTING));
        if is_resting()? {
            return Ok(true);
        }
        // Long enough for a fetch that is abandoned at its end, and for the one that takes over.
        let wait = if waits { self.timeout() * 2 + TRUST } else { Duration::ZERO };
        let _lock = match locks::acquire(turn, wait) {
            Ok(Some(lock)) => lock,
            Err(error) if !error.is_limit() => return Err(error),
            Ok(None) | Err(_) => return Ok(!waits),
        };
        if is_resting()? {
            return Ok(true);
        }
        loop {
            match store::rate_limit(turn, STARTS, 1)? {
                start if start.allowed => break,
                start => system::sleep(start.retry_after),
            }
        }
        let fetched = self.fetch().and_then(|text| store::set(&self.store_key, &text, None));
        let rest = fetched.inspect_err(complain).map_or(PAUSE, |()| rest);
        store::set(turn, RESTING, Some(rest)).map(|()| true)
    }

    fn fetch_alone(&self, rest: Duration) -> bool {
        let is_resting = |(time, worked)| {
            let rest = if worked { rest } else { PAUSE };
            system::now().duration_since(time).is_ok_and(|since| since < rest)
        };
        if self.own_fetch.get().is_some_and(is_resting) {
            return false;
        }
        let text = self.fetch().inspect_err(complain).ok();
        self.own_fetch.set(Some((system::now(), text.is_some())));
        self.adopt(text)
    }

    fn fetch(&self) -> Result<Vec<u8>> {
        let mut call = Call::get(&self.upstream, self.path()).timeout(self.timeout());
        if !self.headers.keys().any(|name| name.eq_ignore_ascii_case("accept")) {
            call = call.header("accept", "application/jwk-set+json, application/json");
        }
        let call = self.headers.iter().fold(call, |call, (name, it)| call.header(name, it.trim()));
        let fault = |why: &dyn std::fmt::Display| {
            Error::new(format_args!("{} of `{}`: {why}", self.path(), self.upstream))
        };
        let answer = call.send().map_err(|error| fault(&error))?;
        if answer.status != 200 {
            return Err(fault(&format_args!("the status is {}", answer.status)));
        }
        if public_keys(&answer.body).ok_or_else(|| fault(&"not a JWK set"))?.is_empty() {
            log::warn("the key set has no usable key", &[("upstream", &self.upstream)]);
        }
        Ok(answer.body)
    }

    fn path(&self) -> &str {
        self.path.as_deref().unwrap_or("/.well-known/jwks.json")
    }

    fn refresh(&self) -> Duration {
        self.refresh.map_or(Duration::from_secs(300), Period::get)
    }

    fn timeout(&self) -> Duration {
        self.timeout.map_or(Duration::from_secs(5), Period::get)
    }
}

fn check_header(name: &str, value: &str) -> Result<()> {
    if !name.eq_ignore_ascii_case("host") {
        name.parse::<HeaderName>()?;
    }
    if value.bytes().any(|byte| byte.is_ascii_control() && byte != b'\t') {
        return Err(Error::new("a header's value cannot have a control character"));
    }
    Ok(())
}

/// Anyone could sign with a secret that has been published.
fn public_keys(text: &[u8]) -> Option<KeySet> {
    let set: Value = serde_json::from_slice(text).ok()?;
    let mut keys = KeySet::default();
    keys.add(jwk::usable(jwk::members(&set)?.iter().filter(|jwk| jwk["kty"] != "oct")));
    Some(keys)
}

fn complain(error: &Error) {
    log::warn("cannot fetch the key set", &[("reason", &error.to_string())]);
}
