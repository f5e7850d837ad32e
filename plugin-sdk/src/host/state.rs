//! What the in-memory gateway knows, and the contract's rules for changing it.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::exchange::Failure;
use super::headers::Section;
use super::types::Problem;
use super::{metrics, store};
use crate::headers::{is_gateway_owned, is_illegal_in_value, is_token};
use crate::testing::SentCall;
use crate::{Certificate, Phase, Reply, Side};

/// The gateway's default `max_header_size`.
const MAX_HEADER_SIZE: usize = 64 * 1024;

pub(crate) type Lines = Vec<(String, Vec<u8>)>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Message {
    pub status: u16,
    pub headers: Lines,
    pub chunks: Vec<Vec<u8>>,
    pub trailers: Lines,
    /// The body has been read to its end, so its trailers are there.
    pub is_read: bool,
    /// The body has yet to flow through the filter.
    pub awaits_transform: bool,
}

impl Message {
    pub fn reply(status: u16) -> Self {
        Self { status, is_read: true, ..Self::default() }
    }

    pub fn length(&self) -> usize {
        self.chunks.iter().map(Vec::len).sum()
    }
}

/// Which messages the running hook may change.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Access {
    #[default]
    Setup,
    /// A connection's event, which has no exchange.
    Event,
    Both,
    Response,
    Neither,
}

/// The body that `transform` is reading. What it writes goes straight into the message.
#[derive(Clone, Debug)]
pub(crate) struct Pipe {
    pub side: Side,
    pub unread: VecDeque<Vec<u8>>,
}

/// What outlives an exchange.
#[derive(Clone, Debug)]
pub(crate) struct Lasting {
    /// Since 1970.
    pub clock: Duration,
    pub store: store::Contents,
    pub metrics: metrics::Families,
    /// Held by others, as far as the filter can tell.
    pub busy_locks: Vec<String>,
}

impl Default for Lasting {
    fn default() -> Self {
        Self {
            clock: Duration::from_secs(1_700_000_000),
            store: store::Contents::default(),
            metrics: metrics::Families::default(),
            busy_locks: Vec::new(),
        }
    }
}

/// What the running hook has done so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Turn {
    pub calls: usize,
    pub transform: Option<Side>,
    pub body_failure: Option<Failure>,
    pub locks: Vec<String>,
    /// For how long it has asked to be remembered.
    pub remember: Option<Duration>,
}

/// What the filter has said in `setup`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declared {
    pub reserved_headers: Vec<String>,
    pub watched_upstreams: Vec<String>,
    pub warnings: Vec<String>,
    pub properties: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    pub access: Access,
    pub turn: Turn,
    pub lasting: Lasting,
    pub allowed_upstreams: Vec<String>,
    pub declared: Declared,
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
    /// The request's fields that hold only what the filter wrote, and whether each is a trailer.
    pub written: Vec<(String, bool)>,
    pub response: Option<Message>,
    pub upstream: Option<String>,
    pub upstream_host: Option<String>,
    pub server_url: Option<String>,
    pub failure: Option<Failure>,
    pub attributes: BTreeMap<String, String>,
    pub logs: Vec<String>,
    pub pipe: Option<Pipe>,
    /// For outbound calls, by upstream: an answer, or a failure's kind.
    pub answers: Vec<(String, Result<Reply, String>)>,
    pub calls: Vec<SentCall>,
    pub elapsed: Duration,
    pub bytes_sent: u64,
    /// The hooks that asked to be remembered, and for how long.
    pub remembered: Vec<(Phase, Duration)>,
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

pub(super) fn problem(kind: &str, message: &str) -> Problem {
    Problem { kind: kind.to_owned(), message: message.to_owned() }
}

pub(super) fn check_name(name: &str) -> Result<String, Problem> {
    let name = name.to_ascii_lowercase();
    require(is_token(&name), "invalid", "not a header name")?;
    require(!is_gateway_owned(&name), "denied", "the gateway owns this header")?;
    Ok(name)
}

impl State {
    pub(super) fn check_editable(&self, side: Side) -> Result<(), Problem> {
        let editable =
            matches!((self.access, side), (Access::Both, _) | (Access::Response, Side::Response));
        require(editable, "wrong_phase", "this hook cannot change that message")
    }

    pub(super) fn check_in_hook(&self) -> Result<(), Problem> {
        require(self.access != Access::Setup, "wrong_phase", "this is for hooks, not for `setup`")
    }

    pub(super) fn check_upstream(&self, name: &str) -> Result<(), Problem> {
        let allowed = self.allowed_upstreams.iter().any(|allowed| allowed == name);
        require(allowed, "denied", &format!("`{name}` is not in the plugin's allow_upstreams"))
    }

    pub(crate) fn message(&mut self, side: Side) -> Option<&mut Message> {
        match side {
            Side::Request => Some(&mut self.request),
            Side::Response => self.response.as_mut(),
        }
    }

    /// The message, if the running hook may change it.
    pub(super) fn message_mut(&mut self, side: Side) -> Result<&mut Message, Problem> {
        self.check_editable(side)?;
        self.message(side).ok_or_else(|| problem("wrong_phase", "there is no response yet"))
    }

    pub(crate) fn wait(&mut self, time: Duration) {
        self.elapsed += time;
        self.lasting.clock += time;
    }

    pub(super) fn lines(&mut self, section: Section) -> Lines {
        let (side, is_trailers) = locate(section);
        match self.message(side) {
            Some(message) if !is_trailers => message.headers.clone(),
            Some(message) if message.is_read => message.trailers.clone(),
            _ => Lines::new(),
        }
    }

    fn lines_mut(&mut self, section: Section) -> Result<&mut Lines, Problem> {
        let (side, is_trailers) = locate(section);
        if !is_trailers {
            return Ok(&mut self.message_mut(side)?.headers);
        }
        if self.pipe.as_ref().is_none_or(|pipe| pipe.side != side) {
            self.check_editable(side)?;
        }
        let message = self.message(side).filter(|message| message.is_read);
        let early = || problem("wrong_phase", "trailers come once the body has been read");
        Ok(&mut message.ok_or_else(early)?.trailers)
    }

    /// Drops the old lines of that name unless `keep` is set, then adds `value`.
    pub(super) fn edit_header(
        &mut self,
        section: Section,
        name: &str,
        keep: bool,
        value: Option<&[u8]>,
    ) -> Result<(), Problem> {
        let place = self.lines_mut(section)?;
        let name = check_name(name)?;
        let mut lines = place.clone();
        lines.retain(|line| keep || line.0 != name);
        if let Some(value) = value {
            add_line(&mut lines, name, value)?;
        }
        *place = lines;
        Ok(())
    }
}

pub(super) fn add_line(lines: &mut Lines, name: String, value: &[u8]) -> Result<(), Problem> {
    let legal = !value.iter().copied().any(is_illegal_in_value);
    require(legal, "invalid", "the value holds a control character")?;
    lines.push((name, value.to_vec()));
    let size: usize = lines.iter().map(|(name, value)| name.len() + value.len() + 4).sum();
    require(size <= MAX_HEADER_SIZE, "limit", "the headers would pass max_header_size")
}

/// The side, and whether the section is its trailers.
fn locate(section: Section) -> (Side, bool) {
    match section {
        Section::Request => (Side::Request, false),
        Section::Response => (Side::Response, false),
        Section::RequestTrailers => (Side::Request, true),
        Section::ResponseTrailers => (Side::Response, true),
    }
}
