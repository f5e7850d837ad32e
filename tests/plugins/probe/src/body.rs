use serde::Deserialize;

use crate::step::{note, show};
use crate::witgate::filter::types::{self, Problem};
use crate::witgate::filter::{body, chunks};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    /// Notes the body: short text as it is, and anything else as its length.
    ReadBody(Side),
    ReadRawBody(Side),
    /// Reads the body, and replaces it with the same in upper case.
    ShoutBody(Side),
    /// Replaces the body with this many bytes.
    FillBody {
        side: Side,
        size: usize,
    },
    TransformBody(Side),
    /// Moves every chunk as it is.
    Copy,
    /// Moves every chunk in upper case.
    Shout,
    /// Moves one chunk in upper case.
    ShoutOne,
    Write(String),
    /// Writes one chunk of this many bytes.
    WriteFill(usize),
    DiscardRest,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    Request,
    Response,
}

impl Side {
    fn get(self) -> types::Side {
        match self {
            Self::Request => types::Side::Request,
            Self::Response => types::Side::Response,
        }
    }
}

impl Step {
    pub fn run(&self) -> Result<(), Problem> {
        match self {
            Self::ReadBody(side) => note(show(&body::read(side.get())?)),
            Self::ReadRawBody(side) => note(show(&body::read_raw(side.get())?)),
            Self::ShoutBody(side) => {
                body::replace(side.get(), &body::read(side.get())?.to_ascii_uppercase())?;
            }
            Self::FillBody { side, size } => body::replace(side.get(), &vec![b'x'; *size])?,
            Self::TransformBody(side) => body::transform(side.get())?,
            Self::Copy => while move_chunk(|_| ())? {},
            Self::Shout => while move_chunk(<[u8]>::make_ascii_uppercase)? {},
            Self::ShoutOne => _ = move_chunk(<[u8]>::make_ascii_uppercase)?,
            Self::Write(text) => chunks::write(text.as_bytes())?,
            Self::WriteFill(size) => chunks::write(&vec![b'x'; *size])?,
            Self::DiscardRest => chunks::discard_rest()?,
        }
        Ok(())
    }
}

/// Returns whether there was one.
fn move_chunk(change: fn(&mut [u8])) -> Result<bool, Problem> {
    let Some(mut chunk) = chunks::read()? else { return Ok(false) };
    change(&mut chunk);
    chunks::write(&chunk).map(|()| true)
}
