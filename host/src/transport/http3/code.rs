//! The error codes of HTTP/3 (RFC 9114, section 8.1) and QPACK (RFC 9204, section 6).

use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Code(pub u64);

macro_rules! codes {
    ($($name:ident = $value:literal,)*) => {
        impl Code {
            $(pub const $name: Self = Self($value);)*
        }

        impl fmt::Display for Code {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                match *self {
                    $(Self::$name => f.write_str(stringify!($name)),)*
                    Self(unknown) => write!(f, "{unknown:#x}"),
                }
            }
        }
    };
}

codes! {
    H3_NO_ERROR = 0x100,
    H3_GENERAL_PROTOCOL_ERROR = 0x101,
    H3_INTERNAL_ERROR = 0x102,
    H3_STREAM_CREATION_ERROR = 0x103,
    H3_CLOSED_CRITICAL_STREAM = 0x104,
    H3_FRAME_UNEXPECTED = 0x105,
    H3_FRAME_ERROR = 0x106,
    H3_EXCESSIVE_LOAD = 0x107,
    H3_ID_ERROR = 0x108,
    H3_SETTINGS_ERROR = 0x109,
    H3_MISSING_SETTINGS = 0x10a,
    H3_REQUEST_REJECTED = 0x10b,
    H3_REQUEST_CANCELLED = 0x10c,
    H3_REQUEST_INCOMPLETE = 0x10d,
    H3_MESSAGE_ERROR = 0x10e,
    H3_CONNECT_ERROR = 0x10f,
    H3_VERSION_FALLBACK = 0x110,
    QPACK_DECOMPRESSION_FAILED = 0x200,
    QPACK_ENCODER_STREAM_ERROR = 0x201,
    QPACK_DECODER_STREAM_ERROR = 0x202,
}

impl Code {
    pub const fn because(self, reason: &'static str) -> Violation {
        Violation { code: self, reason }
    }
}

impl From<quinn::VarInt> for Code {
    fn from(code: quinn::VarInt) -> Self {
        Self(code.into_inner())
    }
}

/// A fault of the peer's that costs it the whole connection.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("{reason} ({code})")]
pub struct Violation {
    pub code: Code,
    pub reason: &'static str,
}
