use std::marker::PhantomData;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use crate::headers::lossy_text;
use crate::host::headers::Section;
use crate::host::types::Side;
use crate::{Attributes, Error, Headers, Result, host, url};

/// The request, as earlier filters have left it. Each method asks the gateway, so nothing is
/// copied that the filter does not read. Edits are for `pre` and `route`.
///
/// Where bytes are returned as text, those that are not UTF-8 become U+FFFD.
#[derive(Debug)]
pub struct Request(());

impl Request {
    pub(crate) fn current() -> Self {
        Self(())
    }

    /// The method, such as `GET`.
    pub fn method(&self) -> String {
        host::request::method()
    }

    /// Changes the method.
    pub fn set_method(&mut self, method: &str) -> Result<()> {
        host::request::set_method(method).map_err(Error::refused)
    }

    /// `http` or `https`, as the client sees it.
    pub fn scheme(&self) -> String {
        host::request::scheme()
    }

    /// The host that the client asked for, with the port if it gave one.
    pub fn host(&self) -> String {
        host::request::host()
    }

    /// Sets the `Host` that the upstream gets. [`host`](Self::host) stays the client's.
    pub fn set_host(&mut self, host: &str) -> Result<()> {
        host::request::set_host(host).map_err(Error::refused)
    }

    /// The path, still percent-encoded.
    pub fn path(&self) -> String {
        host::request::path()
    }

    /// Takes a percent-encoded path that starts with `/` and has no `.` or `..` segment. The
    /// route stays the same.
    pub fn set_path(&mut self, path: &str) -> Result<()> {
        host::request::set_path(path).map_err(Error::refused)
    }

    /// The start of the path, to the end of so many segments, or of the last if it has fewer. Empty
    /// segments do not count. A hook that reads only this is [remembered](Self::remember) for every
    /// path that starts so.
    pub fn path_prefix(&self, segments: u32) -> String {
        host::request::path_prefix(segments)
    }

    /// Replaces what [`path_prefix`](Self::path_prefix) returns. The result is checked as by
    /// [`set_path`](Self::set_path), and an empty one becomes `/`.
    pub fn replace_path_prefix(&mut self, segments: u32, prefix: &str) -> Result<()> {
        host::request::replace_path_prefix(segments, prefix).map_err(Error::refused)
    }

    /// The text after `?`, still percent-encoded.
    pub fn query(&self) -> Option<String> {
        host::request::query()
    }

    /// Takes a percent-encoded query, without the `?`.
    pub fn set_query(&mut self, query: Option<&str>) -> Result<()> {
        host::request::set_query(query).map_err(Error::refused)
    }

    /// The first value of a query parameter, decoded.
    pub fn query_param(&self, name: &str) -> Option<String> {
        url::param_values(&self.query()?, name).next().map(lossy_text)
    }

    /// Every value of a query parameter, decoded.
    pub fn query_param_all(&self, name: &str) -> Vec<String> {
        url::param_values(&self.query().unwrap_or_default(), name).map(lossy_text).collect()
    }

    /// Leaves one query parameter of that name, where the first stood or else at the end. Name
    /// and value are plain, and are encoded here. The others stay byte for byte.
    pub fn set_query_param(&mut self, name: &str, value: impl AsRef<[u8]>) -> Result<()> {
        let query = self.query().unwrap_or_default();
        let new = url::param(name, value.as_ref());
        let mut unplaced = Some(new.as_str());
        let mut params = Vec::new();
        for param in query.split('&').filter(|_| !query.is_empty()) {
            let is_named = url::param_value(param, name).is_some();
            params.extend(if is_named { unplaced.take() } else { Some(param) });
        }
        params.extend(unplaced);
        self.set_query(Some(&params.join("&")))
    }

    /// Adds a query parameter after the others. Name and value are plain, and are encoded here.
    pub fn append_query_param(&mut self, name: &str, value: impl AsRef<[u8]>) -> Result<()> {
        let query = self.query().unwrap_or_default();
        let joint = if query.is_empty() { "" } else { "&" };
        self.set_query(Some(&format!("{query}{joint}{}", url::param(name, value.as_ref()))))
    }

    /// Removes every query parameter of that name. The others stay byte for byte.
    pub fn remove_query_param(&mut self, name: &str) -> Result<()> {
        let Some(query) = self.query() else { return Ok(()) };
        let others = query.split('&').filter(|param| url::param_value(param, name).is_none());
        let rest = others.collect::<Vec<_>>().join("&");
        if rest == query {
            return Ok(());
        }
        self.set_query(Some(rest.as_str()).filter(|rest| !rest.is_empty()))
    }

    /// The first value of a header, as text.
    pub fn header(&self, name: &str) -> Option<String> {
        self.headers().get(name).map(lossy_text)
    }

    /// The headers, to edit or to read as bytes.
    pub fn headers(&self) -> Headers<'_> {
        Headers::of(Section::Request)
    }

    /// Waits for the whole body, and returns it with its `content-encoding` undone. Unless it is
    /// then replaced, it goes on exactly as it came. For `pre` and `route`.
    ///
    /// Past the plugin's `max_body_buffer` this fails with `body_too_large`, and the body stays
    /// intact. If the hook passes an error from here on with `?`, the client gets the status that
    /// fits the body's fault: 413, 415, 400 or 408.
    pub fn body(&self) -> Result<Vec<u8>> {
        host::body::read(Side::Request).map_err(Error::refused)
    }

    /// As [`body`](Self::body), without decoding: the bytes that a signature covers.
    pub fn raw_body(&self) -> Result<Vec<u8>> {
        host::body::read_raw(Side::Request).map_err(Error::refused)
    }

    /// Replaces the body with plain (not compressed) bytes. The gateway mends the headers that
    /// described the old one.
    pub fn set_body(&mut self, content: impl AsRef<[u8]>) -> Result<()> {
        host::body::replace(Side::Request, content.as_ref()).map_err(Error::refused)
    }

    /// Has the body, as this hook leaves it, flow through
    /// [`Filter::transform`](crate::Filter::transform). A request with no body is left alone.
    pub fn transform_body(&mut self) -> Result<()> {
        host::body::transform(Side::Request).map_err(Error::refused)
    }

    /// The trailers. They are there, and can be edited, once the body has been read or replaced.
    pub fn trailers(&self) -> Headers<'_> {
        Headers::of(Section::RequestTrailers)
    }

    /// The URL of the server that the request was last sent to, such as `http://books-1:9000`.
    pub fn server_url(&self) -> Option<String> {
        host::exchange::server_url()
    }

    /// The time since the request's headers arrived. It stops when the exchange ends.
    pub fn elapsed(&self) -> Duration {
        Duration::from_micros(host::exchange::elapsed_us())
    }

    /// Lets the gateway repeat what this hook does, without running it, for any exchange that
    /// gives the same answers to its reads. It is a promise that nothing else decided the outcome,
    /// for `ttl` from the hook's start or else until a reload.
    ///
    /// A hook with other effects, such as a log line or a write to the store, still runs each time.
    /// One that reads the clock or the store, or calls out, is remembered only with a `ttl`.
    pub fn remember(&self, ttl: Option<Duration>) {
        // Rounded down, so that the promise is never stretched.
        host::exchange::remember(ttl.map(|ttl| ttl.as_millis().try_into().unwrap_or(u64::MAX)));
    }

    /// The values that the filters of this exchange share.
    pub fn attributes(&self) -> Attributes<'_> {
        Attributes(PhantomData)
    }

    /// The name of the route that matched.
    pub fn route_name(&self) -> String {
        host::exchange::route_name()
    }

    /// A capture of the route's path or host pattern, decoded.
    pub fn capture(&self, name: &str) -> Option<String> {
        self.raw_capture(name).map(|raw| lossy_text(url::decode(&raw)))
    }

    /// A capture spelled as in the URL: the form to put into another URL.
    pub fn raw_capture(&self, name: &str) -> Option<String> {
        host::exchange::capture(name)
    }

    /// Every capture, as name and decoded value.
    pub fn captures(&self) -> Vec<(String, String)> {
        let captures = host::exchange::captures().into_iter();
        captures.map(|(name, raw)| (name, lossy_text(url::decode(&raw)))).collect()
    }

    /// Who sent the request, and how.
    pub fn client(&self) -> Client<'_> {
        Client(PhantomData)
    }

    /// Sends the request to this upstream rather than the route's `to`. Fails with `denied`
    /// unless the plugin's `allow_upstreams` has it.
    pub fn set_upstream(&mut self, name: &str) -> Result<()> {
        host::request::set_upstream(name).map_err(Error::refused)
    }
}

/// Who sent the request, and how.
#[derive(Clone, Copy, Debug)]
pub struct Client<'a>(PhantomData<&'a Request>);

impl Client<'_> {
    /// The client's address; behind the listener's `trusted_proxies`, the one that they report.
    /// None on a Unix socket.
    pub fn address(&self) -> Option<IpAddr> {
        host::client::address()?.parse().ok()
    }

    /// What to count the client by: its IPv4 address, or its IPv6 /64 (as `2001:db8::/64`), among
    /// whose addresses it can choose.
    pub fn network(&self) -> Option<String> {
        Some(match self.address()?.to_canonical() {
            IpAddr::V4(address) => address.to_string(),
            IpAddr::V6(it) => format!("{}/64", Ipv6Addr::from_bits(it.to_bits() >> 64 << 64)),
        })
    }

    /// The name of the listener that took the connection.
    pub fn listener(&self) -> String {
        host::client::listener()
    }

    /// `HTTP/1.0`, `HTTP/1.1`, `HTTP/2` or `HTTP/3`.
    pub fn protocol(&self) -> String {
        host::client::protocol()
    }

    /// The name that the client asked for in the TLS handshake (SNI).
    pub fn server_name(&self) -> Option<String> {
        host::client::server_name()
    }

    /// The client's certificate, if it showed one.
    pub fn certificate(&self) -> Option<Certificate> {
        host::client::peer_certificate().map(|certificate| Certificate {
            subject: certificate.subject,
            issuer: certificate.issuer,
            alternative_names: certificate.alternative_names,
            fingerprint: certificate.fingerprint,
            der: certificate.der,
        })
    }
}

/// A client certificate that the listener has verified.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Certificate {
    /// The distinguished name, such as `O=Example, CN=billing`.
    pub subject: String,
    /// The issuer's distinguished name.
    pub issuer: String,
    /// Subject alternative names, each with its kind: `DNS:`, `URI:`, `email:` or `IP:`.
    pub alternative_names: Vec<String>,
    /// The SHA-256 of `der`, in lower-case hex.
    pub fingerprint: String,
    /// The whole certificate.
    pub der: Vec<u8>,
}
