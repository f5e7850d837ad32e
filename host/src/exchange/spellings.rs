//! Keeps a client from slipping a header past a filter's edit, as `x_user` for `x-user` or as a
//! trailer. Many servers read either as the header itself.

use http::{HeaderMap, HeaderName, Version};
use smallvec::SmallVec;

use super::{Body, Exchange, headers};

/// The request's fields that hold only what filters wrote, so that a config may set two spellings
/// on purpose. The first few take no allocation.
#[derive(Clone, Default)]
pub struct Written(SmallVec<[Field; 2]>);

#[derive(Clone, PartialEq)]
struct Field {
    name: HeaderName,
    is_trailer: bool,
}

impl Written {
    fn has(&self, name: &HeaderName, is_trailer: bool) -> bool {
        self.0.iter().any(|field| field.name == name && field.is_trailer == is_trailer)
    }

    /// Past the cap a field counts as the client's, which errs towards dropping it.
    pub fn note(&mut self, name: &HeaderName, is_trailer: bool) {
        let is_at_risk = is_trailer || name.as_str().bytes().any(|it| matches!(it, b'-' | b'_'));
        if is_at_risk && self.0.len() < headers::MAX_FIELDS && !self.has(name, is_trailer) {
            self.0.push(Field { name: name.clone(), is_trailer });
        }
    }

    /// Drops the client's lines in the other spellings of a name.
    pub fn drop_others(&self, lines: &mut HeaderMap, name: &HeaderName, is_trailer: bool) {
        let text = name.as_str();
        headers::remove_where(lines, |other| {
            headers::is_alike(other.as_str(), text)
                && other != name
                && !self.has(other, is_trailer)
                // These are the gateway's, not the client's.
                && !headers::is_gateway_owned(other)
                && !other.as_str().starts_with("x-forwarded-")
        });
    }
}

impl Exchange {
    /// Drops what the client sent in the stead of a header that a filter has set or removed.
    pub fn drop_stand_ins(&mut self, name: &HeaderName) {
        self.written.drop_others(&mut self.request.headers, name, false);
        let Some(upload) = &self.arrival.body else { return };
        if let Body::Whole { trailers, .. } = &mut self.request_body {
            if let Some(lines) = trailers {
                headers::remove_where(lines, |other| {
                    headers::is_alike(other.as_str(), name.as_str())
                        && !self.written.has(other, true)
                });
            }
            trailers.take_if(|lines| lines.is_empty());
            return;
        }
        // HTTP/1 has trailers only after chunks.
        if self.arrival.version >= Version::HTTP_2
            || headers::content_length(&self.request.headers).is_none()
        {
            let mut barred = upload.barred_trailers.lock();
            if barred.len() < headers::MAX_FIELDS && !barred.contains(name) {
                barred.push(name.clone());
            }
        }
    }
}
