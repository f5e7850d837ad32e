//! Gives every absolute location of an upstream another host, whichever it names.

use regex_lite::Regex;
use witgate_sdk::{Error, HeaderName, Request, Result, Template};

use crate::{host, regex};

/// A mark for each filter that has yet to see the response: whether its request had the prefix.
const REQUESTED: &str = "rewrite.requested";

pub struct Rehost {
    pub header: Option<HeaderName>,
    host: Template,
    schemes: Regex,
    prefix: Option<Regex>,
    pub keeps_requested: bool,
}

impl Rehost {
    pub fn new(
        host: Template,
        header: Option<HeaderName>,
        schemes: Option<&str>,
        (always, unless_requested): (Option<&str>, Option<&str>),
    ) -> Result<Self> {
        if host.as_constant().is_some_and(|it| !host::is_valid(it)) {
            return Err(Error::setting("host", "expected HOST or HOST:PORT"));
        }
        if always.and(unless_requested).is_some() {
            return Err(Error::setting("strip_unless_requested", "cannot be used with `strip`"));
        }
        let prefix = always.or(unless_requested).map(|it| regex::compile(&format!("^(?:{it})/")));
        Ok(Self {
            header,
            host,
            schemes: regex::compile(&format!("^(?i:{})$", schemes.unwrap_or("https?")))?,
            prefix: prefix.transpose()?,
            keeps_requested: unless_requested.is_some(),
        })
    }

    /// Later filters may change the path, so it is judged on the way in.
    pub fn note(&self, request: &Request) -> Result<()> {
        let Some(prefix) = self.prefix.as_ref().filter(|_| self.keeps_requested) else {
            return Ok(());
        };
        let mut marks = request.attributes().get(REQUESTED).unwrap_or_default();
        marks.push(if prefix.is_match(&request.path()) { 'y' } else { 'n' });
        request.attributes().try_set(REQUESTED, marks)
    }

    fn take_note(request: &Request) -> bool {
        let mut marks = request.attributes().get(REQUESTED).unwrap_or_default();
        let mark = marks.pop();
        request.attributes().set(REQUESTED, marks);
        mark == Some('y')
    }

    /// None if it stays. A filter's or a fallback's redirect means the host that it names.
    pub fn apply(&self, location: Option<&str>, request: &Request) -> Option<String> {
        request.server_url()?;
        let was_requested = self.keeps_requested && Self::take_note(request);
        if request.attributes().get("fallback.route").is_some_and(|it| it == request.route_name()) {
            return None;
        }
        let (scheme, rest) = location?.split_once("://")?;
        let host = self.host.render_host(request).ok()?;
        if !self.schemes.is_match(scheme) || !host::is_valid(&host) {
            return None;
        }
        let target = rest.get(rest.find(['/', '?', '#']).unwrap_or(rest.len())..)?;
        let target = match self.prefix.as_ref().filter(|_| !was_requested) {
            Some(prefix) => prefix.replace(target, "/"),
            None => target.into(),
        };
        Some(format!("{scheme}://{host}{target}"))
    }
}
