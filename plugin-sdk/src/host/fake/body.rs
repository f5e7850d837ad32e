use super::{Outcome, require, state, with};
use crate::host::state::Message;
use crate::{Failure, Side};

/// The gateway's default `max_body_buffer`.
pub(super) const MAX_BODY_BUFFER: usize = 4 << 20;

pub fn read(side: Side) -> Outcome<Vec<u8>> {
    with(|state| {
        let message = state.message_mut(side)?;
        if message.length() <= MAX_BODY_BUFFER {
            message.is_read = true;
            return Ok(message.chunks.concat());
        }
        let (kind, status) = match side {
            Side::Request => ("body_too_large", 413),
            Side::Response => ("response_too_large", 502),
        };
        let message = "the body is larger than the plugin's max_body_buffer";
        state.turn.body_failure =
            Some(Failure { kind: kind.into(), status, message: message.into() });
        Err(state::problem(kind, message))
    })
}

/// Bodies here are plain.
pub fn read_raw(side: Side) -> Outcome<Vec<u8>> {
    read(side)
}

pub fn replace(side: Side, content: &[u8]) -> Outcome {
    check_size(content)?;
    with(|state| {
        let message = state.message_mut(side)?;
        if message.length() > 0 || message.headers.iter().any(|line| line.0 == "content-length") {
            forget(message);
        }
        if !message.is_read {
            message.trailers.clear();
        }
        if side == Side::Request || !content.is_empty() {
            message.headers.push(("content-length".into(), content.len().to_string().into()));
        }
        (message.chunks, message.is_read) = (vec![content.to_vec()], true);
        message.awaits_transform = false;
        Ok(())
    })
}

pub fn transform(side: Side) -> Outcome {
    with(|state| {
        state.message_mut(side)?;
        let asked = *state.turn.transform.get_or_insert(side);
        require(asked == side, "limit", "a hook may transform one side")
    })
}

/// Drops the headers that describe a body that is about to change.
pub fn forget(message: &mut Message) {
    const STALE: [&str; 8] = [
        "accept-ranges",
        "content-digest",
        "content-encoding",
        "content-length",
        "content-md5",
        "digest",
        "etag",
        "repr-digest",
    ];
    message.headers.retain(|(name, _)| !STALE.contains(&name.as_str()));
}

pub(super) fn check_size(content: &[u8]) -> Outcome {
    require(content.len() <= MAX_BODY_BUFFER, "limit", "the body is larger than max_body_buffer")
}
