//! The response on its way to the client.

use std::{
    pin::Pin,
    sync::atomic::Ordering::Relaxed,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use http::{
    HeaderValue, Method, Response, StatusCode, Version,
    header::{ALLOW, CONNECTION, CONTENT_LENGTH, LOCATION},
};
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;

use super::{Tunnel, methods, report::Report};
use crate::exchange::{
    Body, Exchange, Failure, FailureKind, ResponseHead, SharedExchange, grpc, headers, websocket,
};

/// An unread request body up to this size is read and dropped, to keep the connection.
const MAX_DISCARD_BYTES: u64 = 256 << 10;
const MAX_DISCARD_TIME: Duration = Duration::from_secs(5);

/// Answers a plain request on a listener that only redirects. Returns whether it did.
pub fn redirect_to_https(exchange: &mut Exchange) -> bool {
    let arrival = &exchange.arrival;
    let Some(port) = arrival.connection.entrance.redirect_port.filter(|_| !arrival.https) else {
        return false;
    };
    let (host, _) = headers::split_port(arrival.host());
    let port = if port == 443 { String::new() } else { format!(":{port}") };
    match HeaderValue::try_from(format!("https://{host}{port}{}", arrival.target)) {
        Ok(location) if !host.is_empty() => {
            let mut head = ResponseHead::new(StatusCode::PERMANENT_REDIRECT);
            head.headers.insert(LOCATION, location);
            exchange.respond(head, Body::empty());
        }
        _ => {
            exchange.fail(FailureKind::BadRequest.because("the request has no Host to redirect to"))
        }
    }
    true
}

pub fn finish(mut report: Box<Report>) -> Response<Reply> {
    let (head, body, is_grpc) = {
        let mut exchange = report.exchange.lock();
        exchange.answer_failure();
        let mut head = exchange
            .response
            .take()
            .unwrap_or_else(|| ResponseHead::new(StatusCode::INTERNAL_SERVER_ERROR));
        if exchange.keeps_response || report.has_audience() {
            exchange.response = Some(head.clone());
        }
        let (status, mut body) = (head.status, exchange.response_body.take());
        report.status = Some(status);
        if status == StatusCode::METHOD_NOT_ALLOWED
            && exchange.failure.as_ref().is_some_and(|it| it.kind == FailureKind::MethodNotAllowed)
        {
            head.headers.entry(ALLOW).or_insert(methods::USUAL);
        }
        // A filter that has changed the 101 has called the tunnel off.
        exchange.switched.take_if(|_| status != StatusCode::SWITCHING_PROTOCOLS);
        if exchange.replied_by.is_some() {
            grpc::restate_refusal(&exchange.request.headers, &mut head, &mut body);
        }
        let body = frame(&mut head, body, &exchange.arrival.method);
        if !settle_upload(&mut exchange, status) && exchange.arrival.version < Version::HTTP_2 {
            head.headers.insert(CONNECTION, HeaderValue::from_static("close"));
        }
        let is_grpc = exchange.arrival.version >= Version::HTTP_2 && grpc::ends_in_trailers(&head);
        (head, body, is_grpc)
    };
    report.complete = body.is_end_stream();
    let mut response = Response::new(Reply { body, report, is_grpc });
    (*response.status_mut(), *response.headers_mut()) = (head.status, head.headers);
    response
}

/// Makes `Content-Length` and the body agree, whatever filters did to the status or the method.
fn frame(head: &mut ResponseHead, body: Body, method: &Method) -> Body {
    let length = body.size_hint().exact();
    let (has_body, length) = match head.status {
        StatusCode::SWITCHING_PROTOCOLS => {
            websocket::announce(&mut head.headers);
            (false, None)
        }
        StatusCode::NO_CONTENT => (false, None),
        // The length is that of the body that was not sent.
        status
            if status == StatusCode::NOT_MODIFIED
                || (method == Method::HEAD && length == Some(0)) =>
        {
            headers::tidy_length(&mut head.headers);
            return Body::empty();
        }
        _ => (method != Method::HEAD, length),
    };
    match length {
        None => drop(head.headers.remove(CONTENT_LENGTH)),
        // HTTP/1 adds it by itself, and in a trailers-only gRPC response it would be metadata.
        Some(0) if !head.headers.contains_key(CONTENT_LENGTH) => {}
        Some(length) if !headers::states_length(&head.headers, length) => {
            head.headers.insert(CONTENT_LENGTH, length.into());
        }
        Some(_) => {}
    }
    if has_body { body } else { Body::empty() }
}

/// Deals with a request body that the response has overtaken. Returns whether the
/// connection can take another request.
fn settle_upload(exchange: &mut Exchange, status: StatusCode) -> bool {
    if exchange.arrival.body.as_ref().is_none_or(|body| body.received.load(Relaxed)) {
        return true;
    }
    let mut unread = exchange.request_body.take();
    if unread.is_end_stream() {
        // The upstream has it, and reads on only if it has accepted the request.
        return status.is_success();
    }
    // Reading would send the 100 Continue that a refused request must not get.
    let is_short = unread.size_hint().exact().is_some_and(|length| length <= MAX_DISCARD_BYTES);
    if exchange.arrival.expects_continue || !is_short {
        return false;
    }
    tokio::spawn(tokio::time::timeout(MAX_DISCARD_TIME, async move {
        while let Some(Ok(_)) = unread.frame().await {}
    }));
    true
}

/// The response's body, which keeps the report open until it ends.
pub struct Reply {
    body: Body,
    report: Box<Report>,
    /// A failure of the body can be told as a status, where others get a reset.
    is_grpc: bool,
}

impl Reply {
    pub fn exchange(&self) -> SharedExchange {
        self.report.exchange.clone()
    }

    /// What follows a 101, once that has been sent.
    pub fn take_tunnel(&mut self) -> Option<Tunnel> {
        let server = self.report.exchange.lock().switched.take()?;
        Some(Tunnel { server, report: self.report.hand_over() })
    }
}

impl http_body::Body for Reply {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let Self { body, report, is_grpc } = &mut *self;
        let mut frame = ready!(Pin::new(&mut *body).poll_frame(cx));
        match &mut frame {
            Some(Ok(frame)) => {
                if let Some(trailers) = frame.trailers_mut() {
                    headers::clean_trailers(trailers);
                }
                report.bytes_sent += frame.data_ref().map_or(0, |data| data.len() as u64);
                report.complete = frame.is_trailers() || body.is_end_stream();
            }
            Some(Err(failure)) => {
                report.body_failure = Some(failure.clone());
                if *is_grpc {
                    *body = Body::empty();
                    return Poll::Ready(Some(Ok(Frame::trailers(failure.grpc_status()))));
                }
            }
            None => report.complete = true,
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
