//! A client's body, held to its route's limits.

use std::{
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http::{
    HeaderName,
    header::{AUTHORIZATION, COOKIE},
};
use http_body::{Body as _, Frame, SizeHint};

use super::{
    forwarded,
    pace::{self, Pace},
};
use crate::{
    config::{MinBodyRate, Size},
    exchange::{Body, BodyProgress, Exchange, Failure, FailureKind, headers},
    router::is_method_override,
};

#[derive(Clone)]
pub struct Limits {
    pub max_size: Option<Size>,
    pub min_rate: Option<MinBodyRate>,
    pub idle: Duration,
    /// Headers that only the route's filters may set.
    pub reserved: Arc<[HeaderName]>,
}

impl Limits {
    pub fn is_reserved(&self, name: &HeaderName) -> bool {
        let name = name.as_str();
        self.reserved.iter().any(|reserved| headers::is_alike(name, reserved.as_str()))
    }

    fn check_size(&self, size: u64) -> Result<(), Failure> {
        match self.max_size {
            Some(max) if size > max.0 => Err(FailureKind::BodyTooLarge
                .because(format_args!("the request's body is larger than max_body_size ({max})"))),
            _ => Ok(()),
        }
    }
}

pub fn limit(exchange: &mut Exchange, limits: &Limits) {
    let Some(progress) = exchange.arrival.body.clone() else { return };
    if let Err(failure) = limits.check_size(exchange.request_body.size_hint().lower()) {
        return exchange.fail(failure);
    }
    let min_rate = limits.min_rate.filter(|rate| pace::applies(rate, exchange));
    exchange.request_body = Body::stream(Limited {
        source: exchange.request_body.take(),
        limits: limits.clone(),
        size: 0,
        pace: Pace::new(limits.idle, min_rate),
        progress,
    });
}

struct Limited {
    source: Body,
    limits: Limits,
    size: u64,
    pace: Pace,
    progress: Arc<BodyProgress>,
}

impl Limited {
    fn check(&mut self, mut frame: Frame<Bytes>) -> Result<Frame<Bytes>, Failure> {
        self.size += frame.data_ref().map_or(0, |data| data.len() as u64);
        self.progress.bytes.store(self.size, Relaxed);
        self.limits.check_size(self.size)?;
        // Some servers merge trailers into the headers.
        if let Some(trailers) = frame.trailers_mut() {
            let barred = self.progress.barred_trailers.lock();
            headers::remove_where(trailers, |name| {
                self.limits.is_reserved(name)
                    || barred.iter().any(|it| headers::is_alike(name.as_str(), it.as_str()))
                    || forwarded::is_forwarding(name)
                    || headers::is_gateway_owned(name)
                    || is_method_override(name)
                    || name == AUTHORIZATION
                    || name == COOKIE
            });
            headers::trim_values(trailers);
        }
        Ok(frame)
    }
}

impl http_body::Body for Limited {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let Poll::Ready(frame) = Pin::new(&mut self.source).poll_frame(cx) else {
            // The response's timer has taken over, and lets either direction keep a stream alive.
            if self.progress.answered.load(Relaxed) && !self.pace.has_rate() {
                return Poll::Pending;
            }
            let size = self.size;
            return self.pace.poll_expired(cx, size).map(|failure| Some(Err(failure)));
        };
        self.pace.note_progress();
        if matches!(&frame, Some(Ok(frame)) if frame.is_trailers())
            || frame.is_none()
            || self.source.is_end_stream()
        {
            self.progress.received.store(true, Relaxed);
        }
        Poll::Ready(frame.map(|frame| self.check(frame?)))
    }

    fn is_end_stream(&self) -> bool {
        self.source.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.source.size_hint()
    }
}
