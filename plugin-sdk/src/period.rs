use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer};

use crate::{Error, Result, settings};

/// Keeps `now + period` far from overflow.
const MAX_PERIOD: Duration = Duration::from_secs(10 * 366 * 24 * 60 * 60);

/// A duration as a setting, written as in the rest of the config: `500ms`, `1m`, `1h30m`, `7d`.
/// It needs a unit, and runs from `0s` to ten years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Period(Duration);

impl Period {
    /// The duration.
    pub const fn get(self) -> Duration {
        self.0
    }
}

impl From<Duration> for Period {
    fn from(duration: Duration) -> Self {
        Self(duration)
    }
}

impl From<Period> for Duration {
    fn from(period: Period) -> Self {
        period.0
    }
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // In lower case, so that `1M` is a minute rather than a month.
        let text = text.trim().to_ascii_lowercase();
        if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            return Err(Error::new("needs a unit, such as ms, s, m or h"));
        }
        match humantime::parse_duration(&text) {
            Ok(duration) if duration <= MAX_PERIOD => Ok(Self(duration)),
            Ok(_) => Err(Error::new("is longer than ten years")),
            Err(_) => Err(Error::new("expected a duration such as 500ms, 30s or 1m30s")),
        }
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&humantime::format_duration(self.0).to_string().replace(' ', ""))
    }
}

impl<'de> Deserialize<'de> for Period {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        settings::from_text(deserializer)
    }
}

/// Rounds up, so that a short time does not become none.
pub(crate) fn millis(duration: Duration) -> u64 {
    let part = duration.subsec_nanos().div_ceil(1_000_000);
    duration.as_secs().saturating_mul(1000).saturating_add(part.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(json: &str) -> Result<Duration, String> {
        settings::parse(json).map(Period::get).map_err(|error| error.to_string())
    }

    #[test]
    fn a_period_is_read_with_its_units() {
        for (json, ms) in [
            (r#""500ms""#, 500),
            (r#""1M""#, 60_000),
            (r#""1h30m""#, 5_400_000),
            (r#""7d""#, 604_800_000),
        ] {
            assert_eq!(parse(json), Ok(Duration::from_millis(ms)));
        }
        assert_eq!(Period::from(Duration::from_secs(90)).to_string(), "1m30s");
    }

    #[test]
    fn a_bare_number_a_word_and_an_age_are_refused() {
        for (json, reason) in
            [("30", "needs a unit"), (r#""soon""#, "such as 500ms"), (r#""99y""#, "ten years")]
        {
            assert!(parse(json).unwrap_err().contains(reason), "{json}");
        }
    }

    #[test]
    fn milliseconds_round_up_and_saturate() {
        assert_eq!(
            [Duration::ZERO, Duration::from_nanos(1), Duration::MAX].map(millis),
            [0, 1, u64::MAX]
        );
    }
}
