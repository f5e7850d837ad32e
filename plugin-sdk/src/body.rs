use std::mem;

use crate::host::chunks;
use crate::host::headers::Section;
use crate::{Error, Headers, Response, Result};

/// The largest piece that the gateway hands over, and so one that it will take back.
pub(crate) const MAX_CHUNK: usize = 64 * 1024;

/// One of the two messages of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The request, on its way to the upstream.
    Request,
    /// The response, on its way to the client.
    Response,
}

/// The body that [`Filter::transform`](crate::Filter::transform) is moving, as plain (not
/// compressed) bytes. What is read goes no further unless it is written.
///
/// ```
/// # use witgate_sdk::{BodyStream, Filter, Request, Response, Result};
/// # #[derive(serde::Deserialize)]
/// # struct DropComments;
/// impl Filter for DropComments {
///     fn post(&self, _: &Request, response: &mut Response) -> Result<()> {
///         response.transform_body()
///     }
///
///     fn transform(&self, _: &Request, body: &mut BodyStream) -> Result<()> {
///         while let Some(line) = body.read_line(64 * 1024)? {
///             if !line.starts_with(b"#") {
///                 body.write(line)?;
///             }
///         }
///         Ok(())
///     }
/// }
/// ```
#[derive(Debug)]
pub struct BodyStream {
    side: Side,
    response: Response,
    /// From `start` on: taken from the gateway in search of a delimiter, and not yet handed out.
    ahead: Vec<u8>,
    start: usize,
}

impl BodyStream {
    pub(crate) fn new(side: Side) -> Self {
        Self { side, response: Response::current(), ahead: Vec::new(), start: 0 }
    }

    /// Whose body this is.
    pub fn side(&self) -> Side {
        self.side
    }

    /// The response, if this is its body. Its status and headers can be read, but have been sent.
    pub fn response(&self) -> Option<&Response> {
        (self.side == Side::Response).then_some(&self.response)
    }

    /// Waits for the next piece, which is never empty and may be cut at any point. None at the end.
    pub fn read(&mut self) -> Result<Option<Vec<u8>>> {
        match self.take_ahead() {
            ahead if ahead.is_empty() => chunks::read().map_err(Error::refused),
            ahead => Ok(Some(ahead)),
        }
    }

    /// [`read_until`](Self::read_until) a `\n`.
    pub fn read_line(&mut self, max_length: usize) -> Result<Option<Vec<u8>>> {
        self.read_until(b"\n", max_length)
    }

    /// Waits for everything up to and including the next `delimiter`, and no longer. The last
    /// piece may lack it. None at the end.
    ///
    /// Fails with `limit` if the piece would be longer than `max_length`, and leaves it unread.
    pub fn read_until(&mut self, delimiter: &[u8], max_length: usize) -> Result<Option<Vec<u8>>> {
        if delimiter.is_empty() {
            return Err(Error::new("the delimiter is empty"));
        }
        let mut searched = 0;
        loop {
            let ahead = &self.ahead[self.start..];
            let found = find(&ahead[searched..], delimiter);
            let length = found.map_or(ahead.len(), |at| searched + at + delimiter.len());
            if length > max_length {
                return Err(Error::limit(format_args!("no delimiter within {max_length} bytes")));
            }
            if found.is_some() {
                self.start += length;
                return Ok(Some(ahead[..length].to_vec()));
            }
            // A delimiter may have begun in what is here already.
            searched = length.saturating_sub(delimiter.len() - 1);
            let next = chunks::read().map_err(Error::refused)?;
            let ahead = self.take_ahead();
            match next {
                Some(chunk) if ahead.is_empty() => self.ahead = chunk,
                Some(chunk) => {
                    self.ahead = ahead;
                    self.ahead.extend(chunk);
                }
                None => return Ok(Some(ahead).filter(|rest| !rest.is_empty())),
            }
        }
    }

    /// Sends a piece on at once, and waits while the receiver is behind. Fails with `limit` past
    /// the plugin's `max_body_buffer`.
    pub fn write(&mut self, chunk: impl AsRef<[u8]>) -> Result<()> {
        chunks::write(chunk.as_ref()).map_err(Error::refused)
    }

    /// Drops what has not been read, so that the body ends with what the hook writes.
    pub fn discard_rest(&mut self) -> Result<()> {
        self.take_ahead();
        chunks::discard_rest().map_err(Error::refused)
    }

    /// The trailers. They are there, and can be edited, once a read has returned None. HTTP/1
    /// carries only those that the `trailer` header names, so name new ones in the hook that asks
    /// for the transform.
    pub fn trailers(&self) -> Headers<'_> {
        Headers::of(match self.side {
            Side::Request => Section::RequestTrailers,
            Side::Response => Section::ResponseTrailers,
        })
    }

    /// Passes on what the gateway has handed over but the filter has not read.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.take_ahead().chunks(MAX_CHUNK).try_for_each(|chunk| self.write(chunk))
    }

    fn take_ahead(&mut self) -> Vec<u8> {
        self.ahead.drain(..mem::take(&mut self.start));
        mem::take(&mut self.ahead)
    }
}

fn find(text: &[u8], delimiter: &[u8]) -> Option<usize> {
    text.windows(delimiter.len())
        .position(|window| window.first() == delimiter.first() && window == delimiter)
}

#[cfg(test)]
mod tests;
