//! What the frames of the control stream say (RFC 9114, section 7.2). Plain logic.

use std::collections::HashSet;

use bytes::{Bytes, BytesMut};

use super::{
    Code, Violation,
    frames::{self, Parser},
};

const MAX_FIELD_SECTION_SIZE: u64 = 0x6;
/// Of no meaning. It keeps peers in the habit of ignoring what they do not know.
const RESERVED: u64 = 0x21;

/// QPACK's settings are left at zero, so the peer may use no dynamic table.
pub fn settings_frame(max_field_section_size: u64) -> Bytes {
    frame_of(frames::SETTINGS, &[MAX_FIELD_SECTION_SIZE, max_field_section_size, RESERVED, 0])
}

pub fn goaway_frame(first_unserved: u64) -> Bytes {
    frame_of(frames::GOAWAY, &[first_unserved])
}

fn frame_of(kind: u64, numbers: &[u64]) -> Bytes {
    let mut payload = BytesMut::new();
    numbers.iter().for_each(|number| frames::put_number(&mut payload, *number));
    frames::whole(kind, &payload)
}

/// Returns the largest field section that the peer accepts.
pub fn read_settings(mut payload: Bytes) -> Result<u64, Violation> {
    let (mut seen, mut max_size) = (HashSet::new(), u64::MAX);
    while !payload.is_empty() {
        let (setting, value) = (number(&mut payload)?, number(&mut payload)?);
        if matches!(setting, 0x0 | 0x2..=0x5) {
            return Err(Code::H3_SETTINGS_ERROR.because("a setting is one of HTTP/2's"));
        }
        if !seen.insert(setting) {
            return Err(Code::H3_SETTINGS_ERROR.because("a setting is repeated"));
        }
        if setting == MAX_FIELD_SECTION_SIZE {
            max_size = value;
        }
    }
    Ok(max_size)
}

/// The ids that the peer has named so far.
#[derive(Default)]
pub struct Ids {
    pub goaway: Option<u64>,
    max_push: u64,
}

impl Ids {
    /// Takes a GOAWAY, MAX_PUSH_ID or CANCEL_PUSH frame.
    pub fn note(
        &mut self,
        kind: u64,
        mut payload: Bytes,
        is_from_server: bool,
    ) -> Result<(), Violation> {
        let id = number(&mut payload)?;
        if !payload.is_empty() {
            return Err(Code::H3_FRAME_ERROR.because("a frame goes on after its id"));
        }
        let wrong = |reason| Err(Code::H3_ID_ERROR.because(reason));
        match kind {
            frames::GOAWAY if is_from_server && !id.is_multiple_of(4) => {
                return wrong("GOAWAY names no request's stream");
            }
            frames::GOAWAY if self.goaway.is_some_and(|earlier| id > earlier) => {
                return wrong("GOAWAY names a higher id than before");
            }
            frames::GOAWAY => self.goaway = Some(id),
            frames::MAX_PUSH_ID if id < self.max_push => {
                return wrong("MAX_PUSH_ID names a lower id than before");
            }
            frames::MAX_PUSH_ID => self.max_push = id,
            _ => return wrong("CANCEL_PUSH names a push that was never promised"),
        }
        Ok(())
    }
}

fn number(payload: &mut Bytes) -> Result<u64, Violation> {
    let cut_short = Code::H3_FRAME_ERROR.because("a frame ends before its last number does");
    Parser::new(0).number(payload).ok_or(cut_short)
}
