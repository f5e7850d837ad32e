use std::time::Duration;

use witgate_sdk::Request;

/// Carries a standing from `pre` to `post`, and from one limit to the next.
pub const ATTRIBUTE: &str = "rate_limit.standing";

/// Where a client stands with one limit.
pub struct Standing {
    pub limit: u64,
    pub remaining: u64,
    pub reset_seconds: u64,
}

impl Standing {
    pub fn headers(&self) -> [(&'static str, String); 3] {
        [
            ("x-ratelimit-limit", self.limit.to_string()),
            ("x-ratelimit-remaining", self.remaining.to_string()),
            ("x-ratelimit-reset", self.reset_seconds.to_string()),
        ]
    }

    /// Of several limits, the client is told the one that it is closest to.
    pub fn note(&self, request: &Request) {
        if Self::noted(request).is_none_or(|other| self.remaining < other.remaining) {
            let text = format!("{} {} {}", self.limit, self.remaining, self.reset_seconds);
            request.attributes().set(ATTRIBUTE, text);
        }
    }

    pub fn noted(request: &Request) -> Option<Self> {
        let text = request.attributes().get(ATTRIBUTE)?;
        let mut numbers = text.split(' ').map_while(|number| number.parse().ok());
        let (limit, remaining, reset_seconds) = (numbers.next()?, numbers.next()?, numbers.next()?);
        Some(Self { limit, remaining, reset_seconds })
    }

    pub fn forget(request: &Request) {
        request.attributes().remove(ATTRIBUTE);
    }
}

/// Rounds up, so that a client that waits this long is not early.
pub fn seconds(time: Duration) -> u64 {
    time.as_secs() + u64::from(time.subsec_nanos() > 0)
}
