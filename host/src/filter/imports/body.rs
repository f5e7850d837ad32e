use http::{HeaderMap, header::CONTENT_LENGTH};

use super::no_response;
use crate::{
    exchange::{Body, Side, headers},
    filter::{
        contract::{Problem, body, types},
        guest::Guest,
    },
};

impl body::Host for Guest {
    fn replace(&mut self, side: types::Side, content: Vec<u8>) -> Result<(), Problem> {
        let side = Side::from(side);
        self.edit(side, |edit| {
            let max = edit.grants.max_body_buffer;
            if content.len() > max.bytes() {
                return Err(Problem::limit(format_args!(
                    "the body is larger than max_body_buffer ({max})"
                )));
            }
            let (headers, old) = edit.exchange.message(side).ok_or_else(no_response)?;
            let trailers = match old {
                Body::Whole { trailers, .. } => trailers.clone(),
                Body::Stream(_) => None,
            };
            // A reply's own headers may be set before its body, and describe that one.
            if headers.contains_key(CONTENT_LENGTH) || !http_body::Body::is_end_stream(old) {
                forget_old_body(headers);
            }
            headers.insert(CONTENT_LENGTH, content.len().into());
            edit.swap_body(side, Body::Whole { data: content.into(), trailers });
            Ok(())
        })
    }
}

/// Removes the headers that are true only of the exact bytes of the old body.
fn forget_old_body(headers: &mut HeaderMap) {
    headers::remove_where(headers, |name| {
        matches!(
            name.as_str(),
            "accept-ranges"
                | "content-digest"
                | "content-encoding"
                | "content-length"
                | "content-md5"
                | "digest"
                | "etag"
                | "repr-digest"
        )
    });
}
