//! `rate-limit`: admits requests while their bucket has tokens.

mod key;
mod standing;

use serde::Deserialize;
use witgate_sdk::store::{self, Allowance, Rate};
use witgate_sdk::{
    Error, Filter, Flow, HeaderName, Period, Phase, Property, Reply, Request, Response, Result,
    Setup, log,
};

use crate::key::Key;
use crate::standing::{Standing, seconds};

#[derive(Deserialize)]
struct RateLimit {
    requests: u32,
    per: Period,
    burst: Option<u32>,
    cost: Option<u32>,
    #[serde(default)]
    key: Key,
    /// A name under which routes share their buckets.
    bucket: Option<String>,
    #[serde(default)]
    headers: bool,
    /// Tells the tokens left, with or without `headers`.
    remaining_header: Option<HeaderName>,
    status: Option<u16>,
    missing_key_status: Option<u16>,
    #[serde(default)]
    on_missing_key: OnMissingKey,
    #[serde(default)]
    on_store_failure: OnStoreFailure,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum OnMissingKey {
    #[default]
    Client,
    Reject,
    Allow,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum OnStoreFailure {
    #[default]
    Reject,
    Allow,
}

impl Filter for RateLimit {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        let counts = [("requests", self.requests), ("burst", self.burst()), ("cost", self.cost())];
        if let Some((setting, _)) = counts.iter().find(|(_, count)| *count == 0) {
            return Err(Error::setting(setting, "must be above 0"));
        }
        if self.per.get().as_millis() == 0 {
            return Err(Error::setting("per", "must be at least 1ms"));
        }
        if self.cost() > self.burst() {
            return Err(Error::setting("cost", "is above `burst`, so no request could pass"));
        }
        if self.bucket.as_deref() == Some("") {
            return Err(Error::setting("bucket", "must not be empty"));
        }
        for (setting, status) in
            [("status", self.status), ("missing_key_status", self.missing_key_status)]
        {
            if status.is_some_and(|status| !(200..=599).contains(&status)) {
                return Err(Error::setting(setting, "must be from 200 to 599"));
            }
        }
        if self.missing_key_status.is_some() && !matches!(self.on_missing_key, OnMissingKey::Reject)
        {
            return Err(Error::setting("missing_key_status", "needs `on_missing_key: reject`"));
        }
        if !self.tells() {
            setup.skip(Phase::Post);
        }
        if let Key::Attribute(name) = &self.key {
            setup.expect_attribute(name, "key.attribute")?;
        }
        setup.declare(Property::OnlyRefuses)?;
        setup.provide_attribute(standing::ATTRIBUTE)
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let who = match (self.key.of(request), &self.on_missing_key) {
            (Some(who), _) => who,
            (None, OnMissingKey::Client) => self.key.fallback(request),
            (None, OnMissingKey::Allow) => return Ok(Flow::Continue),
            (None, OnMissingKey::Reject) => {
                let status = self.missing_key_status.unwrap_or(403);
                return Ok(refusal(status, "the request lacks the key of its rate limit\n").into());
            }
        };
        let rate = Rate::new(self.requests, self.per.get()).burst(self.burst());
        match store::rate_limit(&self.store_key(request, &who), rate, self.cost()) {
            Ok(allowance) => Ok(self.judge(request, allowance)),
            Err(error) => {
                log::warn("the rate limit cannot be checked", &[("error", &error.to_string())]);
                Ok(match self.on_store_failure {
                    OnStoreFailure::Allow => Flow::Continue,
                    OnStoreFailure::Reject => {
                        refusal(503, "the rate limit cannot be checked\n").into()
                    }
                })
            }
        }
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        let Some(standing) = Standing::noted(request) else { return Ok(()) };
        let usual = standing.headers().into_iter().filter(|_| self.headers);
        let mut headers = self.remaining(&standing).into_iter().chain(usual);
        headers.try_for_each(|(name, value)| response.headers().set(name, value))
    }
}

impl RateLimit {
    fn burst(&self) -> u32 {
        self.burst.unwrap_or(self.requests)
    }

    /// Whether an admitted response says where its client stands.
    fn tells(&self) -> bool {
        self.headers || self.remaining_header.is_some()
    }

    fn remaining(&self, standing: &Standing) -> Option<(&str, String)> {
        Some((self.remaining_header.as_deref()?, standing.remaining.to_string()))
    }

    fn cost(&self) -> u32 {
        self.cost.unwrap_or(1)
    }

    /// The layout is in [`key`]. The rate is part of it, because a bucket makes sense for one only.
    fn store_key(&self, request: &Request, who: &str) -> String {
        let scope = match &self.bucket {
            Some(bucket) => format!("bucket:{}", key::name(bucket)),
            None => format!("route:{}:{}", key::name(&request.route_name()), self.cost()),
        };
        let (requests, period, burst) = (self.requests, self.per.get().as_millis(), self.burst());
        format!("{}:{scope}:{requests}:{period}:{burst}:{who}", key::VERSION)
    }

    fn judge(&self, request: &Request, allowance: Allowance) -> Flow {
        let standing = Standing {
            limit: self.burst().into(),
            remaining: allowance.remaining.into(),
            reset_seconds: seconds(allowance.reset_after),
        };
        if allowance.allowed {
            if self.tells() {
                standing.note(request);
            }
            return Flow::Continue;
        }
        // An earlier limit's `post` would otherwise write its own figures over these.
        Standing::forget(request);
        let reply = refusal(self.status.unwrap_or(429), "too many requests\n")
            .header("retry-after", seconds(allowance.retry_after).to_string());
        let usual = standing.headers();
        let is_new = |name: &str| usual.iter().all(|(other, _)| !other.eq_ignore_ascii_case(name));
        let own = self.remaining(&standing).filter(|(name, _)| is_new(name));
        own.into_iter().chain(usual).fold(reply, |it, (name, value)| it.header(name, value)).into()
    }
}

fn refusal(status: u16, text: &str) -> Reply {
    Reply::new(status).header("content-type", "text/plain; charset=utf-8").body(text)
}

witgate_sdk::export!(RateLimit);

#[cfg(test)]
mod tests;
