//! `rate-limit`: admits requests while their bucket has tokens.

mod key;
mod standing;

use serde::Deserialize;
use witgate_sdk::store::{self, Allowance, Rate};
use witgate_sdk::{
    Error, Filter, Flow, Period, Phase, Reply, Request, Response, Result, Setup, log,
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
        if !self.headers {
            setup.skip(Phase::Post);
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let who = match (self.key.of(request), &self.on_missing_key) {
            (Some(who), _) => who,
            (None, OnMissingKey::Client) => self.key.fallback(request),
            (None, OnMissingKey::Reject) => {
                return Ok(refusal(403, "the request lacks the key of its rate limit\n").into());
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
        let mut headers = Standing::noted(request).into_iter().flat_map(|it| it.headers());
        headers.try_for_each(|(name, value)| response.headers().set(name, value))
    }
}

impl RateLimit {
    fn burst(&self) -> u32 {
        self.burst.unwrap_or(self.requests)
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
            if self.headers {
                standing.note(request);
            }
            return Flow::Continue;
        }
        // An earlier limit's `post` would otherwise write its own figures over these.
        Standing::forget(request);
        let reply = refusal(429, "too many requests\n")
            .header("retry-after", seconds(allowance.retry_after).to_string());
        standing
            .headers()
            .into_iter()
            .fold(reply, |it, (name, value)| it.header(name, value))
            .into()
    }
}

fn refusal(status: u16, text: &str) -> Reply {
    Reply::new(status).header("content-type", "text/plain; charset=utf-8").body(text)
}

witgate_sdk::export!(RateLimit);

#[cfg(test)]
mod tests;
