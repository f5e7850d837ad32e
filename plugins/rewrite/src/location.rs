//! Turns the upstream's redirects into ones that the client can follow.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Deserializer, MapAccess, Visitor};
use witgate_sdk::{Error, HeaderName, Request, Result, Template, url};

use crate::host;
use crate::path::rooted;
use crate::regex::Substitution;
use crate::rehost::Rehost;

/// A line for each filter that has yet to map the response. Hooks unwind, so it is a stack.
pub const NOTES: &str = "rewrite.notes";
/// Set once a filter has taken the server's path off, so that the next does not take it again.
pub const UNMOUNTED: &str = "rewrite.unmounted";

#[derive(Default)]
pub enum Location {
    #[default]
    Keep,
    /// With further names that the upstream has for itself, in lower case.
    MapBack(BTreeSet<String>),
    Substitute(Substitution),
    Rehost(Box<Rehost>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    hosts: Option<Vec<String>>,
    regex: Option<String>,
    replacement: Option<String>,
    host: Option<Template>,
    header: Option<HeaderName>,
    schemes: Option<String>,
    strip: Option<String>,
    strip_unless_requested: Option<String>,
}

impl TryFrom<Settings> for Location {
    type Error = Error;

    fn try_from(settings: Settings) -> Result<Self> {
        let Settings { host, header, schemes, strip, strip_unless_requested, .. } = settings;
        let forms = || Error::new("give either `hosts`, or `host`, or `regex` and `replacement`");
        if let Some(host) = host {
            if settings.hosts.is_some() || settings.regex.or(settings.replacement).is_some() {
                return Err(forms());
            }
            let prefix = (strip.as_deref(), strip_unless_requested.as_deref());
            return Ok(Self::Rehost(Rehost::new(host, header, schemes.as_deref(), prefix)?.into()));
        }
        if header.is_some() || schemes.or(strip).or(strip_unless_requested).is_some() {
            return Err(Error::new("`header`, `schemes` and stripping need `host`"));
        }
        match (settings.hosts, settings.regex, settings.replacement) {
            (Some(hosts), None, None) if hosts.iter().all(|it| it == "*" || host::is_valid(it)) => {
                Ok(Self::MapBack(hosts.iter().map(|it| it.to_ascii_lowercase()).collect()))
            }
            (Some(_), None, None) => {
                Err(Error::setting("hosts", "expected HOST, HOST:PORT or `*`"))
            }
            (None, Some(_), Some(text)) if text.contains(char::is_control) => {
                Err(Error::setting("replacement", "must not hold a control character"))
            }
            (None, Some(regex), Some(text)) => {
                Substitution::new(&regex, text).map(Self::Substitute)
            }
            _ => Err(forms()),
        }
    }
}

impl<'de> Deserialize<'de> for Location {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Forms;

        impl<'de> Visitor<'de> for Forms {
            type Value = Location;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("true, false or a map")
            }

            fn visit_bool<E>(self, on: bool) -> Result<Location, E> {
                Ok(if on { Location::MapBack(BTreeSet::new()) } else { Location::Keep })
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Location, A::Error> {
                let settings = Settings::deserialize(MapAccessDeserializer::new(map))?;
                settings.try_into().map_err(serde::de::Error::custom)
            }
        }

        deserializer.deserialize_any(Forms)
    }
}

/// Notes what [`map_back`] has to undo.
pub fn note(request: &Request, stripped: &str, added: &str, host: &str) -> Result<()> {
    // A browser would take `//name` or `/\name` for another site.
    let segments = stripped.split('/').filter(|segment| !segment.is_empty());
    let stripped: String = segments.flat_map(|segment| ["/", segment]).collect();
    let earlier = request.attributes().get(NOTES).unwrap_or_default();
    let notes = format!("{earlier}\n{} {added} {host}", url::encode_path(&stripped));
    request.attributes().try_set(NOTES, notes)
}

/// None if the request was answered before it could be rewritten.
fn take_note(request: &Request) -> Option<String> {
    let notes = request.attributes().get(NOTES)?;
    let (earlier, last) = notes.rsplit_once('\n')?;
    request.attributes().set(NOTES, earlier);
    Some(last.to_owned())
}

/// None for a location that is relative to the request's path, or on another site.
pub fn map_back(location: &str, hosts: &BTreeSet<String>, request: &Request) -> Option<String> {
    let note = take_note(request)?;
    let [stripped, added, upstream_host] = *note.split(' ').collect::<Vec<_>>() else {
        return None;
    };
    let client_host = request.host();
    let mut own = [&client_host, upstream_host].into_iter().filter(|host| !host.is_empty());
    let (authority, target) = split_authority(location);
    let server_url = request.server_url().unwrap_or_default();
    let server = Site::of(server_url.trim_start_matches("srv+"));
    let is_server = || server.zip(Site::of(location)).is_some_and(|(own, found)| own.is(found));
    let is_own = match authority {
        Some(found) => is_listed(hosts, found) || own.any(|host| names(host, found)) || is_server(),
        None => target.starts_with('/'),
    };
    if !is_own {
        return None;
    }
    let below_server = unmount(target, server.map_or("", |server| server.path), request);
    let target = match strip_segments(below_server, added) {
        Some(rest) => rooted(&format!("{stripped}{rest}")),
        None if below_server == target => target.to_owned(),
        None => rooted(below_server),
    };
    // Browsers drop tabs, and take `\` for `/`.
    let is_like_host = target.strip_prefix('/').is_some_and(|it| it.starts_with(['/', '\\', '\t']));
    let needs_origin = authority.is_some() || is_like_host;
    match (needs_origin, client_host.is_empty()) {
        (false, _) => Some(target),
        (true, false) => Some(format!("{}://{client_host}{target}", request.scheme())),
        (true, true) => None,
    }
}

/// Takes off the path of the server's URL.
fn unmount<'a>(target: &'a str, server_path: &str, request: &Request) -> &'a str {
    if server_path.is_empty() || request.attributes().get(UNMOUNTED).is_some() {
        return target;
    }
    request.attributes().set(UNMOUNTED, "");
    strip_segments(target, server_path).unwrap_or(target)
}

fn strip_segments<'a>(target: &'a str, prefix: &str) -> Option<&'a str> {
    target.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?', '#']))
}

/// The parts of a web URL.
#[derive(Clone, Copy)]
struct Site<'a> {
    host: &'a str,
    port: Option<&'a str>,
    default_port: &'a str,
    path: &'a str,
}

impl<'a> Site<'a> {
    fn of(url: &'a str) -> Option<Self> {
        let (authority, path) = split_authority(url);
        let (host, port) = host::split_port(authority?);
        let is_secure = url.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case("https:"));
        Some(Self { host, port, default_port: if is_secure { "443" } else { "80" }, path })
    }

    /// The scheme may differ, since a server often takes it from `X-Forwarded-Proto`. Another port
    /// is another service.
    fn is(self, other: Self) -> bool {
        let port = |site: Self| site.port.unwrap_or(site.default_port);
        self.host.eq_ignore_ascii_case(other.host)
            && (self.port == other.port || port(self) == port(other))
    }
}

fn split_authority(url: &str) -> (Option<&str>, &str) {
    let is_web =
        |scheme: &str| ["", "http:", "https:"].iter().any(|it| it.eq_ignore_ascii_case(scheme));
    match url.split_once("//").filter(|(scheme, _)| is_web(scheme)) {
        Some((_, rest)) => {
            let (authority, target) =
                rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
            (Some(authority), target)
        }
        None => (None, url),
    }
}

fn is_listed(hosts: &BTreeSet<String>, authority: &str) -> bool {
    let authority = authority.to_ascii_lowercase();
    ["*", &authority, host::split_port(&authority).0].iter().any(|host| hosts.contains(*host))
}

/// A host without a port stands for every port.
fn names(host: &str, authority: &str) -> bool {
    let (without_port, _) = host::split_port(authority);
    host == "*" || host.eq_ignore_ascii_case(authority) || host.eq_ignore_ascii_case(without_port)
}
