//! The functions that guests import.

mod body;
mod exchange;
mod headers;
mod http;
mod observe;
mod setup;

use super::{
    contract::{Problem, types},
    guest::Guest,
};
use crate::exchange::Side;

impl types::Host for Guest {}

impl From<types::Side> for Side {
    fn from(side: types::Side) -> Self {
        match side {
            types::Side::Request => Self::Request,
            types::Side::Response => Self::Response,
        }
    }
}

fn no_response() -> Problem {
    Problem::wrong_phase("there is no response yet")
}
