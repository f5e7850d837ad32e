use std::mem;

use super::{Outcome, body, state, with};
use crate::Side;
use crate::body::MAX_CHUNK;
use crate::host::state::{Message, Pipe};

/// Starts the flow of a body.
pub fn open(side: Side) {
    with(|state| {
        state.pipe = state.message(side).map(|message| {
            message.is_read = false;
            let chunks = mem::take(&mut message.chunks);
            let pieces = chunks.iter().flat_map(|chunk| chunk.chunks(MAX_CHUNK));
            Pipe { side, unread: pieces.map(Vec::from).collect() }
        });
    });
}

/// Ends the flow. What the hook left unread passes on, unless it failed.
pub fn close(succeeded: bool) {
    _ = with_pipe(|pipe, message| {
        if succeeded {
            message.chunks.extend(pipe.unread.drain(..));
        } else {
            message.trailers.clear();
        }
    });
    with(|state| state.pipe = None);
}

pub fn read() -> Outcome<Option<Vec<u8>>> {
    with_pipe(|pipe, message| {
        message.is_read = pipe.unread.is_empty();
        pipe.unread.pop_front()
    })
}

pub fn write(chunk: &[u8]) -> Outcome {
    body::check_size(chunk)?;
    with_pipe(|_, message| message.chunks.extend((!chunk.is_empty()).then(|| chunk.to_vec())))
}

pub fn discard_rest() -> Outcome {
    with_pipe(|pipe, message| {
        pipe.unread.clear();
        if !mem::replace(&mut message.is_read, true) {
            message.trailers.clear();
        }
    })
}

fn with_pipe<T>(action: impl FnOnce(&mut Pipe, &mut Message) -> T) -> Outcome<T> {
    with(|state| {
        let mut pipe = state.pipe.take();
        let done = pipe.as_mut().and_then(|pipe| {
            let message = state.message(pipe.side)?;
            Some(action(pipe, message))
        });
        state.pipe = pipe;
        done.ok_or_else(|| state::problem("wrong_phase", "chunks are for `transform`"))
    })
}
