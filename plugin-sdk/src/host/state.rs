//! What the in-memory gateway knows, and the contract's rules for changing it.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::exchange::Failure;
use super::headers::Section;
use super::types::Problem;
use crate::headers::{is_gateway_owned, is_illegal_in_value, is_token};
use crate::{Certificate, Phase};

/// The gateway's default `max_header_size`.
const MAX_HEADER_SIZE: usize = 64 * 1024;

pub(crate) type Lines = Vec<(String, Vec<u8>)>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Message {
    pub status: u16,
    pub headers: Lines,
    pub body: Vec<u8>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    /// None while the filter is being set up.
    pub phase: Option<Phase>,
    pub allowed_upstreams: Vec<String>,
    pub reserved_headers: Vec<String>,
    pub route_name: String,
    pub captures: Vec<(String, String)>,
    pub address: Option<String>,
    pub certificate: Option<Certificate>,
    pub method: String,
    pub scheme: String,
    pub host: String,
    pub path: String,
    pub query: Option<String>,
    pub request: Message,
    pub response: Option<Message>,
    pub upstream: Option<String>,
    pub upstream_host: Option<String>,
    pub failure: Option<Failure>,
    pub attributes: BTreeMap<String, String>,
    pub logs: Vec<String>,
}

thread_local! {
    static STATE: RefCell<State> = RefCell::default();
}

pub(crate) fn with<T>(action: impl FnOnce(&mut State) -> T) -> T {
    STATE.with_borrow_mut(action)
}

pub(super) fn require(holds: bool, kind: &str, message: &str) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(problem(kind, message)) }
}

fn problem(kind: &str, message: &str) -> Problem {
    Problem { kind: kind.to_owned(), message: message.to_owned() }
}

pub(super) fn check_name(name: &str) -> Result<String, Problem> {
    let name = name.to_ascii_lowercase();
    require(is_token(&name), "invalid", "not a header name")?;
    require(!is_gateway_owned(&name), "denied", "the gateway owns this header")?;
    Ok(name)
}

impl State {
    pub(super) fn check_request_editable(&self) -> Result<(), Problem> {
        let early = matches!(self.phase, Some(Phase::Pre | Phase::Route));
        require(early, "wrong_phase", "the request can be edited only in `pre` and `route`")
    }

    pub(super) fn check_upstream(&self, name: &str) -> Result<(), Problem> {
        let allowed = self.allowed_upstreams.iter().any(|allowed| allowed == name);
        require(allowed, "denied", &format!("`{name}` is not in the plugin's allow_upstreams"))
    }

    pub(super) fn response_mut(&mut self) -> Result<&mut Message, Problem> {
        self.response.as_mut().ok_or_else(|| problem("wrong_phase", "there is no response yet"))
    }

    pub(super) fn lines(&self, section: Section) -> Lines {
        match section {
            Section::Request => self.request.headers.clone(),
            Section::Response => self.response.clone().unwrap_or_default().headers,
        }
    }

    /// Drops the old lines of that name unless `keep` is set, then adds `value`.
    pub(super) fn edit_header(
        &mut self,
        section: Section,
        name: &str,
        keep: bool,
        value: Option<&[u8]>,
    ) -> Result<(), Problem> {
        let message = match section {
            Section::Request => self.check_request_editable().map(|()| &mut self.request)?,
            Section::Response => self.response_mut()?,
        };
        let name = check_name(name)?;
        let mut lines = message.headers.clone();
        lines.retain(|line| keep || line.0 != name);
        if let Some(value) = value {
            let legal = !value.iter().copied().any(is_illegal_in_value);
            require(legal, "invalid", "the value holds a control character")?;
            lines.push((name, value.to_vec()));
            let size: usize = lines.iter().map(|(name, value)| name.len() + value.len() + 4).sum();
            require(size <= MAX_HEADER_SIZE, "limit", "the headers would pass max_header_size")?;
        }
        message.headers = lines;
        Ok(())
    }
}
