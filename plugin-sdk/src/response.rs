use crate::headers::lossy_text;
use crate::host::headers::Section;
use crate::host::types::Side;
use crate::{Error, Headers, Result, host, log};

/// The response on its way to the client.
#[derive(Debug)]
pub struct Response(());

impl Response {
    pub(crate) fn current() -> Self {
        Self(())
    }

    /// The status.
    pub fn status(&self) -> u16 {
        // A `Response` is handed out only while the gateway has one.
        host::response::status().unwrap_or_default()
    }

    /// Changes the status, to one from 200 to 999.
    pub fn set_status(&mut self, status: u16) -> Result<()> {
        host::response::set_status(status).map_err(Error::refused)
    }

    /// The first value of a header, as text. Bytes that are not UTF-8 become U+FFFD.
    pub fn header(&self, name: &str) -> Option<String> {
        self.headers().get(name).map(lossy_text)
    }

    /// The headers, to edit or to read as bytes.
    pub fn headers(&self) -> Headers<'_> {
        Headers::of(Section::Response)
    }

    /// Waits for the whole body, and returns it with its `content-encoding` undone. Unless it is
    /// then replaced, it goes on exactly as it came.
    ///
    /// Past the plugin's `max_body_buffer` this fails with `response_too_large`, and the body
    /// stays intact. If the hook passes an error from here on with `?`, the client gets 502 or 504.
    pub fn body(&self) -> Result<Vec<u8>> {
        host::body::read(Side::Response).map_err(Error::refused)
    }

    /// As [`body`](Self::body), without decoding: the bytes that a signature covers.
    pub fn raw_body(&self) -> Result<Vec<u8>> {
        host::body::read_raw(Side::Response).map_err(Error::refused)
    }

    /// Replaces the body with plain (not compressed) bytes. The gateway mends the headers that
    /// described the old one.
    pub fn set_body(&mut self, content: impl AsRef<[u8]>) -> Result<()> {
        host::body::replace(Side::Response, content.as_ref()).map_err(Error::refused)
    }

    /// Has the body, as this hook leaves it, flow through
    /// [`Filter::transform`](crate::Filter::transform).
    pub fn transform_body(&mut self) -> Result<()> {
        host::body::transform(Side::Response).map_err(Error::refused)
    }

    /// The trailers. They are there, and can be edited, once the body has been read or replaced.
    pub fn trailers(&self) -> Headers<'_> {
        Headers::of(Section::ResponseTrailers)
    }

    /// Drops this response for another.
    pub fn replace(&mut self, reply: Reply) -> Result<()> {
        reply.send()
    }
}

/// A filter's own answer to the client.
///
/// ```
/// # use witgate_sdk::{Flow, Reply};
/// let flow: Flow = Reply::new(429).header("retry-after", "30").body("slow down\n").into();
/// ```
///
/// Headers outgrow `max_header_size` when they repeat a huge request, so such a reply becomes
/// a 431. Any other refusal fails the hook.
#[derive(Clone, Debug)]
#[must_use = "a reply is sent only when the hook returns it"]
pub struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(String, Vec<u8>)>,
    pub(crate) body: Vec<u8>,
}

impl Reply {
    /// A reply with this status (200 to 999), no headers and no body.
    pub fn new(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new() }
    }

    /// Adds a header line.
    pub fn header(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        self.headers.push((name.to_owned(), value.into()));
        self
    }

    /// Sets the body.
    pub fn body(mut self, content: impl Into<Vec<u8>>) -> Self {
        self.body = content.into();
        self
    }

    pub(crate) fn send(self) -> Result<()> {
        host::response::reply(self.status).map_err(Error::refused)?;
        let mut response = Response::current();
        // The body goes first, so that mending the old body's headers cannot undo the reply's.
        if !self.body.is_empty() {
            response.set_body(&self.body)?;
        }
        for (name, value) in &self.headers {
            match response.headers().append(name, value) {
                Err(error) if error.kind() == Some("limit") => {
                    log::warn("the reply's headers pass max_header_size", &[("header", name)]);
                    return host::response::reply(431).map_err(Error::refused);
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }
}
