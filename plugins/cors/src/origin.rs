use std::net::Ipv6Addr;

use serde::Deserialize;

/// A scheme, the longest DNS name and a port fit with room to spare.
pub const MAX_LENGTH: usize = 512;

/// `origins`, indexed so that only the entries that could fit are tried.
#[derive(Deserialize)]
#[serde(from = "Vec<Pattern>")]
pub struct Patterns {
    listed: Vec<Pattern>,
    /// Positions in `listed`, sorted by their `site`.
    sorted: Vec<usize>,
}

impl From<Vec<Pattern>> for Patterns {
    fn from(listed: Vec<Pattern>) -> Self {
        let mut sorted: Vec<_> = (0..listed.len()).collect();
        sorted.sort_unstable_by_key(|&position| listed[position].site());
        Self { listed, sorted }
    }
}

impl Patterns {
    pub fn iter(&self) -> impl Iterator<Item = &Pattern> {
        self.listed.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.listed.is_empty()
    }

    /// The value of `Access-Control-Allow-Origin`, by the first entry that fits.
    pub fn allow<'a>(&self, origin: &'a str) -> Option<&'a str> {
        let parts = split(origin).filter(|_| origin.len() <= MAX_LENGTH);
        let (_, host, port) = parts.unwrap_or_default();
        let domains = std::iter::successors(Some(host), |name| Some(name.split_once('.')?.1));
        let sites = domains.flat_map(|domain| [Some((domain, port)), Some((domain, "*"))]);
        let fitting = (sites.chain([None]).flat_map(|site| self.positions(site)))
            .filter_map(|position| Some((position, self.listed[position].allow(origin)?)));
        fitting.min().map(|(_, allowed)| allowed)
    }

    fn positions(&self, site: Option<(&str, &str)>) -> impl Iterator<Item = usize> {
        let start = self.sorted.partition_point(|&at| self.listed[at].site() < site);
        self.sorted[start..].iter().copied().take_while(move |&at| self.listed[at].site() == site)
    }
}

/// One entry of `origins`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub enum Pattern {
    Any,
    Null,
    Site { scheme: String, subdomains: Subdomains, host: String, port: String },
}

pub enum Subdomains {
    None,
    /// `*.`
    One,
    /// `**.`
    Any,
}

impl TryFrom<String> for Pattern {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const EXPECTED: &str = "expected SCHEME://HOST or SCHEME://HOST:PORT, in ASCII and with \
            no `/` at the end; the host may start with `*.` or `**.`, and the port may be `*`";
        let text = text.to_ascii_lowercase();
        let (scheme, host, port) = match text.as_str() {
            "*" => return Ok(Self::Any),
            "null" => return Ok(Self::Null),
            text => split(text).ok_or(EXPECTED)?,
        };
        let (subdomains, host) = match host.split_once('.') {
            Some(("*", parent)) => (Subdomains::One, parent),
            Some(("**", parent)) => (Subdomains::Any, parent),
            _ => (Subdomains::None, host),
        };
        if !is_name(scheme) || !is_host(host) || !(port == "*" || is_port(port)) {
            return Err(EXPECTED);
        }
        Ok(Self::Site { scheme: scheme.into(), subdomains, host: host.into(), port: port.into() })
    }
}

impl Pattern {
    /// Its host and port. None for `*` and `null`.
    fn site(&self) -> Option<(&str, &str)> {
        match self {
            Self::Site { host, port, .. } => Some((host, port)),
            Self::Any | Self::Null => None,
        }
    }

    /// Any page can have the origin `null`, by way of a sandboxed frame.
    pub fn is_open_to_all(&self) -> bool {
        matches!(self, Self::Any | Self::Null)
    }

    /// The value of `Access-Control-Allow-Origin`, if the origin fits.
    pub fn allow<'a>(&self, origin: &'a str) -> Option<&'a str> {
        match self {
            Self::Any => (origin != "null").then_some("*"),
            Self::Null => (origin == "null").then_some(origin),
            Self::Site { .. } if origin.len() > MAX_LENGTH => None,
            Self::Site { scheme, subdomains, host, port } => {
                let (its_scheme, its_host, its_port) = split(origin)?;
                let fits = its_scheme == scheme
                    && (if port == "*" { is_port(its_port) } else { its_port == port })
                    && subdomains.fit(its_host.strip_suffix(host.as_str())?);
                fits.then_some(origin)
            }
        }
    }
}

impl Subdomains {
    /// `labels` is what stands before the pattern's host, with its dot.
    fn fit(&self, labels: &str) -> bool {
        match (self, labels.strip_suffix('.')) {
            (Self::One, Some(label)) => is_name(label) && !label.contains('.'),
            (Self::Any, Some(labels)) => is_name(labels),
            (Self::None | Self::Any, _) => labels.is_empty(),
            (Self::One, None) => false,
        }
    }
}

/// Whether `origin` is that of a request to this scheme and host.
pub fn is_same(origin: &str, scheme: &str, host: &str) -> bool {
    split(&format!("{scheme}://{host}").to_ascii_lowercase()) == split(origin)
}

/// Scheme, host and port. The scheme's usual port is empty, as browsers send it.
fn split(origin: &str) -> Option<(&str, &str, &str)> {
    let (scheme, authority) = origin.split_once("://")?;
    let parts = authority.rsplit_once(':').filter(|_| !authority.ends_with(']'));
    let (host, port) = parts.unwrap_or((authority, ""));
    let is_usual = matches!((scheme, port), ("http", "80") | ("https", "443"));
    Some((scheme, host, if is_usual { "" } else { port }))
}

fn is_name(text: &str) -> bool {
    let fits = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    text.split('.').all(|label| !label.is_empty() && label.chars().all(fits))
}

fn is_host(text: &str) -> bool {
    let address = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    address.map_or_else(|| is_name(text), |address| address.parse::<Ipv6Addr>().is_ok())
}

fn is_port(text: &str) -> bool {
    text.is_empty() || (!text.starts_with(['+', '0']) && text.parse::<u16>().is_ok())
}
