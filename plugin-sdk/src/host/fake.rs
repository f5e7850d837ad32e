//! The contract's imports over [`State`](super::state::State), shaped as the generated bindings.

pub(crate) mod body;
pub(crate) mod chunks;
pub(crate) mod headers;
pub(crate) mod locks;
pub(crate) mod metrics;
pub(crate) mod outbound;
pub(crate) mod setup;
pub(crate) mod store;
pub(crate) mod system;

use super::state::{self, Message, require, with};

type Outcome<T = ()> = Result<T, types::Problem>;

pub(crate) mod types {
    pub use crate::Side;

    pub struct Problem {
        pub kind: String,
        pub message: String,
    }
}

pub(crate) mod exchange {
    use super::*;
    pub use crate::Failure;

    pub fn route_name() -> String {
        with(|state| state.route_name.clone())
    }

    pub fn capture(name: &str) -> Option<String> {
        captures().into_iter().find(|capture| capture.0 == name).map(|capture| capture.1)
    }

    pub fn captures() -> Vec<(String, String)> {
        with(|state| state.captures.clone())
    }

    pub fn current_failure() -> Option<Failure> {
        with(|state| state.failure.clone())
    }

    pub fn server_url() -> Option<String> {
        with(|state| state.server_url.clone())
    }

    pub fn elapsed_us() -> u64 {
        system::micros(with(|state| state.elapsed))
    }

    pub fn remember(ttl_ms: Option<u64>) {
        let ttl = ttl_ms.map_or(std::time::Duration::MAX, std::time::Duration::from_millis);
        with(|state| state.turn.remember = Some(state.turn.remember.map_or(ttl, |it| it.min(ttl))));
    }

    pub fn bytes_sent() -> u64 {
        with(|state| state.bytes_sent)
    }
}

pub(crate) mod client {
    use super::*;

    pub fn address() -> Option<String> {
        with(|state| state.address.clone())
    }

    pub fn listener() -> String {
        "test".to_owned()
    }

    pub fn protocol() -> String {
        "HTTP/1.1".to_owned()
    }

    pub fn server_name() -> Option<String> {
        with(|state| {
            state.host.split(':').next().filter(|_| state.scheme == "https").map(Into::into)
        })
    }

    pub fn peer_certificate() -> Option<crate::Certificate> {
        with(|state| state.certificate.clone())
    }
}

pub(crate) mod request {
    use super::*;
    use crate::headers::is_token;
    use crate::url;

    fn edit(valid: bool, what: &str, change: impl FnOnce(&mut state::State)) -> Outcome {
        with(|state| {
            state.message_mut(types::Side::Request)?;
            require(valid, "invalid", &format!("not a valid {what}"))?;
            change(state);
            Ok(())
        })
    }

    fn is_url_text(text: &str, forbidden: &[char]) -> bool {
        !text.contains(|c: char| c.is_ascii_control() || c == ' ' || forbidden.contains(&c))
    }

    pub(super) fn is_path(path: &str) -> bool {
        let dots = path.split('/').any(|part| matches!(&url::decode(part)[..], b"." | b".."));
        path.starts_with('/') && is_url_text(path, &['?', '#']) && !dots
    }

    pub(super) fn is_query(query: &str) -> bool {
        is_url_text(query, &['#'])
    }

    pub fn method() -> String {
        with(|state| state.method.clone())
    }

    pub fn set_method(method: &str) -> Outcome {
        edit(is_token(method), "method", |state| state.method = method.into())
    }

    pub fn scheme() -> String {
        with(|state| state.scheme.clone())
    }

    pub fn host() -> String {
        with(|state| state.host.clone())
    }

    pub fn set_host(host: &str) -> Outcome {
        let valid = !host.is_empty() && is_url_text(host, &['/', '?', '#', '@']);
        edit(valid, "host", |state| state.upstream_host = Some(host.into()))
    }

    pub fn path() -> String {
        with(|state| state.path.clone())
    }

    pub fn set_path(path: &str) -> Outcome {
        edit(is_path(path), "path", |state| state.path = path.into())
    }

    pub fn path_prefix(segments: u32) -> String {
        let mut path = path();
        let ends = path.split('/').scan(0, |start, segment| {
            *start += segment.len() + 1;
            Some((!segment.is_empty()).then_some(*start - 1))
        });
        let end = ends.flatten().take(segments as usize).last();
        path.truncate(end.unwrap_or(0));
        path
    }

    pub fn replace_path_prefix(segments: u32, prefix: &str) -> Outcome {
        let path = path().replacen(&path_prefix(segments), prefix, 1);
        set_path(if path.is_empty() { "/" } else { &path })
    }

    pub fn query() -> Option<String> {
        with(|state| state.query.clone())
    }

    pub fn set_query(query: Option<&str>) -> Outcome {
        edit(query.is_none_or(is_query), "query", |state| state.query = query.map(Into::into))
    }

    pub fn set_upstream(name: &str) -> Outcome {
        with(|state| state.check_upstream(name))?;
        edit(true, "upstream", |state| state.upstream = Some(name.into()))
    }
}

pub(crate) mod response {
    use super::*;

    fn check(status: u16) -> Outcome {
        require((200..=999).contains(&status), "invalid", "a status runs from 200 to 999")
    }

    pub fn reply(status: u16) -> Outcome {
        check(status)?;
        with(|state| {
            state.check_editable(types::Side::Response)?;
            state.response = Some(Message::reply(status));
            Ok(())
        })
    }

    pub fn status() -> Option<u16> {
        with(|state| state.response.as_ref().map(|response| response.status))
    }

    pub fn set_status(status: u16) -> Outcome {
        check(status)?;
        with(|state| {
            state.message_mut(types::Side::Response).map(|response| response.status = status)
        })
    }
}

pub(crate) mod attributes {
    use super::*;

    pub fn get(name: &str) -> Option<String> {
        with(|state| state.attributes.get(name).cloned())
    }

    pub fn set(name: &str, value: &str) -> Outcome {
        let mut all = with(|state| state.attributes.clone());
        all.insert(name.into(), value.into());
        let size: usize = all.iter().map(|(name, value)| name.len() + value.len()).sum();
        require(all.len() <= 256 && size <= 64 * 1024, "limit", "the attributes are full")?;
        with(|state| state.attributes = all);
        Ok(())
    }

    pub fn remove(name: &str) {
        with(|state| state.attributes.remove(name));
    }

    pub fn entries() -> Vec<(String, String)> {
        with(|state| state.attributes.clone().into_iter().collect())
    }
}

pub(crate) mod log {
    use super::*;

    #[derive(Debug)]
    pub enum Level {
        Debug,
        Info,
        Warn,
        Error,
    }

    pub fn write(level: Level, message: &str, fields: &[(String, String)]) {
        let level = format!("{level:?}").to_lowercase();
        let line = (fields.iter()).fold(format!("{level}: {message}"), |line, (name, value)| {
            format!("{line} {name}={value}")
        });
        with(|state| state.logs.push(line));
    }
}
