//! Where a request carries its token.

use witgate_sdk::{Request, Result};

use crate::refusal::Refusal;

pub struct Places<'a> {
    pub header: &'a str,
    pub cookie: Option<&'a str>,
    pub query: Option<&'a str>,
}

impl Places<'_> {
    /// A repeated header or parameter is refused: the upstream might believe the other one.
    pub fn find(&self, request: &Request) -> Result<String, Refusal> {
        let lines = request.headers().get_all(self.header);
        let params = self.query.map(|name| request.query_param_all(name)).unwrap_or_default();
        if lines.len() > 1 || params.len() > 1 {
            return Err(Refusal::SeveralTokens);
        }
        let in_header = lines.first().and_then(|line| self.in_header(line));
        let in_cookie = || {
            let (name, cookies) = (self.cookie?, request.headers().get("cookie")?);
            pairs(&cookies).find_map(|pair| cookie_value(pair, name)).map(text)
        };
        let token = in_header.map(text).or_else(in_cookie).or_else(|| params.into_iter().next());
        token.filter(|token| !token.is_empty()).ok_or(Refusal::NoToken)
    }

    /// Removes every token but `kept`, so that none reaches the upstream unchecked.
    pub fn clear(&self, request: &mut Request, kept: Option<&str>) -> Result<()> {
        let goes = |token: &[u8]| kept.is_none_or(|kept| kept.as_bytes() != token);
        if kept.is_none() {
            let line = request.headers().get(self.header).unwrap_or_default();
            if self.in_header(&line).is_some() {
                request.headers().remove(self.header)?;
            }
        }
        if let Some(name) = self.cookie {
            let cookies = request.headers().get("cookie").unwrap_or_default();
            let (gone, rest): (Vec<_>, Vec<_>) =
                pairs(&cookies).partition(|pair| cookie_value(pair, name).is_some_and(goes));
            match (gone.is_empty(), rest.is_empty()) {
                (true, _) => {}
                (false, true) => request.headers().remove("cookie")?,
                (false, false) => request.headers().set("cookie", rest.join(&b"; "[..]))?,
            }
        }
        match self.query {
            Some(name) if request.query_param(name).is_some_and(|it| goes(it.as_bytes())) => {
                request.remove_query_param(name)
            }
            _ => Ok(()),
        }
    }

    /// `Authorization` has other schemes too. Any other header may hold the bare token.
    fn in_header<'a>(&self, line: &'a [u8]) -> Option<&'a [u8]> {
        match line.split_at_checked("bearer ".len()) {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case(b"bearer ") => {
                Some(token.trim_ascii())
            }
            _ => (self.header != "authorization" && !line.is_empty()).then_some(line),
        }
    }
}

fn pairs(cookies: &[u8]) -> impl Iterator<Item = &[u8]> {
    cookies.split(|&byte| byte == b';').map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

fn cookie_value<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let value = pair.strip_prefix(name.as_bytes())?.trim_ascii().strip_prefix(b"=")?.trim_ascii();
    Some(value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\"")).unwrap_or(value))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
