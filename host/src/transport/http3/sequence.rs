//! Which frame may come next on a stream (RFC 9114, sections 4.1, 6.2.1 and 7.2). Plain logic.

use super::{
    Code, Violation,
    frames::{self, CANCEL_PUSH, DATA, GOAWAY, HEADERS, MAX_PUSH_ID, PUSH_PROMISE, SETTINGS},
};

/// A client allows pushes by sending MAX_PUSH_ID, which the gateway never does.
pub const UNWANTED_PUSH: Violation = Code::H3_ID_ERROR.because("no push was allowed");

#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    Settings,
    ControlFrames,
    Head,
    Body,
    /// The trailers have come.
    End,
}

impl Expected {
    /// What may follow a frame of this type.
    pub fn after(self, kind: u64, is_from_server: bool) -> Result<Self, Violation> {
        let unexpected = |reason| Err(Code::H3_FRAME_UNEXPECTED.because(reason));
        match (self, kind) {
            (Self::Settings, SETTINGS) => Ok(Self::ControlFrames),
            (Self::Settings, _) => {
                Err(Code::H3_MISSING_SETTINGS.because("a frame came before SETTINGS"))
            }
            _ if !frames::is_known(kind) => Ok(self),
            (Self::ControlFrames, GOAWAY | CANCEL_PUSH) => Ok(self),
            (Self::ControlFrames, MAX_PUSH_ID) if !is_from_server => Ok(self),
            (Self::ControlFrames, SETTINGS) => unexpected("SETTINGS came twice"),
            (Self::ControlFrames, _) => unexpected("a frame does not belong on the control stream"),
            (_, PUSH_PROMISE) if is_from_server => Err(UNWANTED_PUSH),
            (Self::Head, HEADERS) | (Self::Body, DATA) => Ok(Self::Body),
            (Self::Body, HEADERS) => Ok(Self::End),
            (Self::Head, DATA) => unexpected("DATA came before the headers"),
            (Self::End, DATA | HEADERS) => unexpected("a frame came after the trailers"),
            _ => unexpected("a frame does not belong on a request's stream"),
        }
    }
}
