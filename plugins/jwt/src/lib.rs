//! `jwt`: admits a request that carries a valid JSON Web Token.

mod algorithm;
mod claims;
mod jwks;
mod key;
mod refusal;
mod setup;
mod token;

use std::collections::BTreeSet;
use std::time::{Duration, UNIX_EPOCH};

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;
use witgate_sdk::credentials::{Found, Places};
use witgate_sdk::{Filter, Flow, HeaderName, Period, Request, Result, Setup, system};

use self::algorithm::Algorithm;
use self::claims::{Claims, Required};
use self::jwks::Jwks;
use self::key::KeySet;
use self::refusal::Refusal;
use self::token::Token;

const DEFAULT_LEEWAY: Duration = Duration::from_secs(5);
/// The gateway counts this on a steady clock, so it bounds the harm when the time of day is reset.
const MAX_REMEMBERED: Duration = Duration::from_secs(60);

#[derive(Default, Deserialize)]
#[serde(default)]
struct Jwt {
    secret: Option<String>,
    keys: Vec<Value>,
    jwks: Option<Jwks>,
    algorithms: Option<Vec<Algorithm>>,
    issuer: Option<BTreeSet<String>>,
    audience: Option<BTreeSet<String>>,
    require_expiry: Option<bool>,
    leeway: Option<Period>,
    required_claims: Required,
    scopes: Vec<String>,
    user_claim: Option<String>,
    identity_header: Option<HeaderName>,
    claims_to_headers: IndexMap<String, HeaderName>,
    header: Option<HeaderName>,
    cookie: Option<String>,
    query: Option<String>,
    forward_token: Option<bool>,
    /// `secret` and `keys`, parsed.
    #[serde(skip)]
    inline_keys: KeySet,
}

impl Filter for Jwt {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        self.load_keys(setup)?;
        self.check_settings()?;
        self.declare(setup)?;
        self.reserve_headers(setup)
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let admission = match self.admit(request) {
            Ok(admission) => admission,
            Err(refusal) => return Ok(refusal.reply().into()),
        };
        // Only good tokens, so that forged ones take up no room.
        request.remember(Some(admission.holds_for));
        match self.vouch(request, admission) {
            Err(error) if error.is_limit() => Ok(Flow::reply(431)),
            outcome => outcome.map(|()| Flow::Continue),
        }
    }
}

struct Admission {
    token: String,
    claims: Claims,
    user: Option<String>,
    /// Until the token expires, or its key may have been withdrawn.
    holds_for: Duration,
}

impl Jwt {
    fn admit(&self, request: &Request) -> Result<Admission, Refusal> {
        let token = match self.places().find(request) {
            Found::One(token) => String::from_utf8_lossy(&token).into_owned(),
            Found::Several => return Err(Refusal::SeveralTokens),
            Found::Nothing => return Err(Refusal::NoToken),
        };
        let (claims, key_holds_for) = self.verify(&Token::parse(&token)?)?;
        let holds_for = self.check_times(&claims)?.min(key_holds_for);
        self.check_claims(&claims)?;
        let user = claims.user(self.user_claim.as_deref().unwrap_or("sub"))?.map(String::from);
        Ok(Admission { token, claims, user, holds_for })
    }

    /// Returns the claims, and for how long their key can be relied on.
    fn verify(&self, token: &Token) -> Result<(Claims, Duration), Refusal> {
        if self.algorithms.as_ref().is_some_and(|listed| !listed.contains(&token.algorithm)) {
            return Err(Refusal::ALGORITHM);
        }
        let holds_for = match self.jwks.as_ref().filter(|_| !token.algorithm.is_symmetric()) {
            _ if self.inline_keys.has_signed(token) => MAX_REMEMBERED,
            Some(jwks) if jwks.has_signed(token)? => jwks.trusted_for(),
            _ if token.key_id.is_none() => {
                return Err(Refusal::Invalid(
                    "no key fits the token's signature, and it has no kid",
                ));
            }
            _ => return Err(Refusal::Invalid("no key fits the token's signature")),
        };
        Ok((Claims(token.claims()?), holds_for))
    }

    /// Returns the time that the token has left.
    fn check_times(&self, claims: &Claims) -> Result<Duration, Refusal> {
        let now = system::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        let leeway = self.leeway.map_or(DEFAULT_LEEWAY, Period::get).as_secs_f64();
        let seconds_left = claims.time("exp")?.map(|expiry| expiry + leeway - now);
        match seconds_left {
            Some(seconds) => require(seconds > 0.0, "the token has expired")?,
            None => require(self.require_expiry == Some(false), "the token has no expiry")?,
        }
        claims.time("iat")?;
        let has_begun = claims.time("nbf")?.is_none_or(|start| now >= start - leeway);
        require(has_begun, "the token is not valid yet")?;
        Ok(seconds_left
            .and_then(|it| Duration::try_from_secs_f64(it).ok())
            .unwrap_or(Duration::MAX))
    }

    fn check_claims(&self, claims: &Claims) -> Result<(), Refusal> {
        let fits = |found: &[&str], wanted: &Option<BTreeSet<String>>| {
            wanted.as_ref().is_none_or(|wanted| found.iter().any(|it| wanted.contains(*it)))
        };
        let issuer = claims.issuer()?;
        require(fits(issuer.as_slice(), &self.issuer), "the token's issuer is not accepted")?;
        require(fits(&claims.audiences(), &self.audience), "the token is for another audience")?;
        require(self.required_claims.are_in(claims), "a required claim is missing or differs")?;
        if !self.scopes.iter().all(|scope| claims.has_scope(scope)) {
            return Err(Refusal::Scope(self.scopes.join(" ")));
        }
        Ok(())
    }

    fn vouch(&self, request: &mut Request, admission: Admission) -> Result<()> {
        let Admission { token, claims, user, .. } = admission;
        if self.forward_token == Some(false) {
            self.places().remove_all(request)?;
        } else {
            self.places().keep_only(request, token.as_bytes())?;
        }
        if let Some(user) = &user {
            request.attributes().try_set("user", user)?;
        }
        let identity = self.identity_header.as_ref().map(|name| (name, user));
        let copies = (self.claims_to_headers.iter())
            .map(|(claim, header)| (header, claims.header_value(claim)));
        identity.into_iter().chain(copies).try_for_each(|(name, value)| match value {
            Some(value) => request.headers().set(name, value),
            None => request.headers().remove(name),
        })
    }

    fn header(&self) -> &str {
        self.header.as_deref().unwrap_or("authorization")
    }

    fn places(&self) -> Places<'_> {
        let places = Places::header(self.header()).bearer();
        places.cookie(self.cookie.as_deref()).query(self.query.as_deref())
    }
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::Invalid(otherwise)) }
}

witgate_sdk::export!(Jwt);

#[cfg(test)]
mod tests;
