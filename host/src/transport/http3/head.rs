//! Requests and responses from their pseudo-headers (RFC 9114, sections 4.3 to 4.5). Plain logic.

use http::{
    HeaderMap, Method, Request, Response, StatusCode, Uri, Version,
    header::HOST,
    uri::{Authority, Parts, PathAndQuery, Scheme},
};
use percent_encoding::{AsciiSet, percent_encode};

use super::{
    Error,
    fields::{self, Section},
    malformed,
};

/// People type these into URLs, and `PathAndQuery` has no place for them.
const TYPED_BY_HAND: &AsciiSet = &AsciiSet::EMPTY.add(b'"').add(b'<').add(b'>').add(b'`');

pub fn request(block: &[u8], max_size: u64) -> Result<Request<()>, Error> {
    let allowed = [":method", ":scheme", ":authority", ":path"];
    let ([method, scheme, named, path], lines) =
        fields::decode(block, Section::Request, allowed, max_size)?;
    let method = method.and_then(|method| Method::from_bytes(&method).ok());
    let method = method.ok_or_else(|| malformed(":method is missing or invalid"))?;
    let authority = authority(named.as_deref(), &lines)?;
    let mut uri = Parts::default();
    if method != Method::CONNECT {
        uri.scheme = Some(parse_scheme(&scheme.unwrap_or_default())?);
        uri.path_and_query = Some(target(&path.unwrap_or_default(), &method)?);
    } else if scheme.is_some() || path.is_some() || named.and(authority.port_u16()).is_none() {
        return Err(malformed("CONNECT takes an :authority with a port, and no :scheme or :path"));
    }
    uri.authority = Some(authority);
    let mut request = Request::new(());
    *request.uri_mut() = Uri::from_parts(uri).map_err(|error| malformed(error.to_string()))?;
    *request.method_mut() = method;
    *request.version_mut() = Version::HTTP_3;
    *request.headers_mut() = lines;
    Ok(request)
}

pub fn response(block: &[u8], max_size: u64) -> Result<Response<()>, Error> {
    let ([status], lines) = fields::decode(block, Section::Response, [":status"], max_size)?;
    let status = status.and_then(|status| StatusCode::from_bytes(&status).ok());
    let status = status.ok_or_else(|| malformed(":status is missing or invalid"))?;
    if status == StatusCode::SWITCHING_PROTOCOLS {
        return Err(malformed("there is no status 101"));
    }
    let mut response = Response::new(());
    *response.status_mut() = status;
    *response.version_mut() = Version::HTTP_3;
    *response.headers_mut() = lines;
    Ok(response)
}

fn authority(named: Option<&[u8]>, lines: &HeaderMap) -> Result<Authority, Error> {
    let hosts = lines.get_all(HOST).into_iter().map(|host| host.as_bytes());
    let mut all = named.into_iter().chain(hosts);
    let first = all.next().ok_or_else(|| malformed("there is no :authority and no Host"))?;
    if all.any(|other| other != first) {
        return Err(malformed(":authority and Host differ"));
    }
    let parsed = Authority::try_from(first).ok().filter(|_| !first.contains(&b'@'));
    parsed.ok_or_else(|| malformed(":authority is not a host with an optional port"))
}

fn parse_scheme(text: &[u8]) -> Result<Scheme, Error> {
    let is_scheme = text.first().is_some_and(u8::is_ascii_alphabetic)
        && text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte));
    let parsed = Scheme::try_from(text).ok().filter(|_| is_scheme);
    parsed.ok_or_else(|| malformed(":scheme is missing or invalid"))
}

fn target(path: &[u8], method: &Method) -> Result<PathAndQuery, Error> {
    let invalid = || malformed(":path is missing or invalid");
    let is_path = path.starts_with(b"/") || (path == b"*" && method == Method::OPTIONS);
    // `PathAndQuery` would cut a fragment off.
    if !is_path || path.contains(&b'#') {
        return Err(invalid());
    }
    PathAndQuery::try_from(path).or_else(|_| {
        let encoded = percent_encode(path, TYPED_BY_HAND).to_string();
        if encoded.len() >= usize::from(u16::MAX) {
            return Err(Error::TargetTooLong);
        }
        PathAndQuery::try_from(encoded).map_err(|_| invalid())
    })
}
