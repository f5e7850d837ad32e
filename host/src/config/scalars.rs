//! Settings that are written as one piece of text.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    str::FromStr,
    time::Duration,
};

use ipnet::IpNet;
use serde::{Deserialize, Deserializer, de::Error};

use super::{
    Allowed, Bind, Ceiling, Destination, Method, Moment, NameServer, Network, Period, ProxyUrl,
    ServerUrl, Share, Size, Statuses, Template, TrustedHeader,
};

macro_rules! deserialize_from_text {
    ($($type:ty),*) => {$(
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(Error::custom)
            }
        }
    )*};
}

deserialize_from_text!(Size, Period, Moment, Method, Network, Bind, ServerUrl, Destination);
deserialize_from_text!(Share, Ceiling, Statuses, NameServer, ProxyUrl, Template, Allowed);
deserialize_from_text!(TrustedHeader);

const SIZE_UNITS: [(&str, u64); 9] = [
    ("TiB", 1 << 40),
    ("TB", 1_000_000_000_000),
    ("GiB", 1 << 30),
    ("GB", 1_000_000_000),
    ("MiB", 1 << 20),
    ("MB", 1_000_000),
    ("KiB", 1 << 10),
    ("kB", 1_000),
    ("B", 1),
];

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = text.trim().strip_prefix(number).unwrap_or_default();
        let invalid = || format!("`{text}` is not a size such as 512B, 64KiB or 10MB");
        let count = number.trim().parse::<f64>().ok().filter(|count| *count >= 0.0);
        let count = count.ok_or_else(invalid)?;
        if unit.is_empty() {
            return Err(format!("`{text}` needs a unit, such as B, KiB or MiB"));
        }
        // A bare `k` or `m` is binary, as in nginx and the JVM.
        let spellings = [unit.to_owned(), format!("{unit}B"), format!("{unit}iB")];
        let is_meant = |name: &str| spellings.iter().any(|unit| unit.eq_ignore_ascii_case(name));
        let (_, factor) = SIZE_UNITS.iter().find(|(name, _)| is_meant(name)).ok_or_else(invalid)?;
        let bytes = (count * *factor as f64).round();
        if bytes >= u64::MAX as f64 {
            return Err(format!("`{text}` is too large"));
        }
        Ok(Self(bytes as u64))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let fits = |(_, factor): &(&str, u64)| self.0 >= *factor && self.0.is_multiple_of(*factor);
        let (unit, factor) = SIZE_UNITS.into_iter().find(fits).unwrap_or(("B", 1));
        write!(f, "{}{unit}", self.0 / factor)
    }
}

/// Keeps `now + period` far from overflow.
const MAX_PERIOD: Duration = Duration::from_secs(10 * 366 * 24 * 60 * 60);

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().parse::<f64>().is_ok() {
            return Err(format!("`{text}` needs a unit, such as ms, s, m or h"));
        }
        // In lower case, so that `1M` is a minute rather than a month.
        match humantime::parse_duration(&text.trim().to_lowercase()) {
            Ok(duration) if duration <= MAX_PERIOD => Ok(Self(duration)),
            Ok(_) => Err(format!("`{text}` is longer than ten years")),
            Err(_) => Err(format!("`{text}` is not a duration such as 500ms, 30s or 1m30s")),
        }
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&humantime::format_duration(self.0).to_string().replace(' ', ""))
    }
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.trim().parse::<jiff::Timestamp>().and_then(TryInto::try_into).map(Self).map_err(|_| {
            format!("`{text}` is not a time with an offset, such as 2030-01-20T17:42:47+01:00")
        })
    }
}

impl FromStr for Method {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // `*` and `|` are legal in a method, but whoever writes them means something else.
        let method = text.to_ascii_uppercase().parse().ok().filter(|_| !text.contains(['*', '|']));
        method.map(Self).ok_or(format!("`{text}` is not a method; write several as [GET, POST]"))
    }
}

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .map(|network| Self(unmapped(network.trunc())))
            .map_err(|_| format!("`{text}` is not an IP address or a network such as 10.0.0.0/8"))
    }
}

/// An IPv4-mapped network as IPv4, which is how addresses are compared.
fn unmapped(network: IpNet) -> IpNet {
    match (network.addr().to_canonical(), network.prefix_len().checked_sub(96)) {
        (address @ IpAddr::V4(_), Some(prefix)) => IpNet::new(address, prefix).unwrap_or(network),
        _ => network,
    }
}

impl FromStr for Bind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(path) = text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
            return Ok(Self::Unix(path.into()));
        }
        let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
        match (host.to_ascii_lowercase().as_str(), port.parse()) {
            ("localhost", Ok(port)) => Ok(Self::Tcp(SocketAddr::from((Ipv4Addr::LOCALHOST, port)))),
            ("" | "*", Ok(_)) => Err(format!(
                "`{text}` needs an address: write 127.0.0.1:PORT for this machine only, or \
                 0.0.0.0:PORT for every interface"
            )),
            _ => text
                .parse()
                .map(Self::Tcp)
                .map_err(|_| format!("`{text}` is not IP:PORT, \"[IPv6]:PORT\" or unix:PATH")),
        }
    }
}

impl fmt::Display for Bind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

impl FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let percent = text.trim().strip_suffix('%').and_then(|number| number.trim().parse().ok());
        let percent = percent.filter(|percent: &f64| (0.0..=100.0).contains(percent));
        percent
            .map(|percent| Self(percent / 100.0))
            .ok_or(format!("`{text}` is not a share from 0% to 100%"))
    }
}

impl FromStr for Ceiling {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = if text == "unlimited" { Ok(usize::MAX) } else { text.trim().parse() };
        count.map(Self).map_err(|_| format!("`{text}` is not a count or `unlimited`"))
    }
}

impl FromStr for Statuses {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.to_ascii_lowercase();
        let (first, last) = lower.split_once('-').unwrap_or((&lower, &lower));
        let bound = |text: &str, filler| {
            text.trim()
                .replace("xx", filler)
                .parse()
                .ok()
                .filter(|status| (100..=999).contains(status))
        };
        let range = bound(first, "00").zip(bound(last, "99")).filter(|(first, last)| first <= last);
        range
            .map(|(first, last)| Self(first..=last))
            .ok_or(format!("`{text}` is not a status such as 503, 5xx or 500-504"))
    }
}

impl FromStr for NameServer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = text.parse().or_else(|_| text.parse().map(|ip| SocketAddr::new(ip, 53)));
        address.map(Self).map_err(|_| format!("`{text}` is not IP or IP:PORT"))
    }
}
