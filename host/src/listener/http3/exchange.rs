//! One request's stream: hands it to the proxy, and sends the reply.

use std::{future::pending, pin::pin, sync::Arc, time::SystemTime};

use http::{
    HeaderMap, HeaderValue, Method, Request, StatusCode,
    header::{DATE, EXPECT},
};
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::{
    sync::oneshot,
    time::{Instant, timeout},
};

use super::{REFUSALS, Surroundings, upload::Upload};
use crate::{
    exchange::{Body, FailureKind, headers},
    listener::stall,
    transport::http3::{Arrival, Error, Received, Responder, Unsent},
};

pub async fn serve(arrival: Arrival, surroundings: Arc<Surroundings>) {
    let listener = &surroundings.listener;
    let name = listener.entrance.name.as_str();
    let (request, mut responder) = match arrival.read(listener.timeouts.header.0).await {
        Ok(read) => read,
        Err(Error::HeadTooLarge | Error::TargetTooLong) if REFUSALS.admit("refused requests") => {
            return tracing::warn!(listener = name, "{}", headers::REQUEST_TOO_LARGE);
        }
        Err(Error::Malformed(reason)) => return surroundings.report_malformed(reason),
        Err(error) => return tracing::debug!(listener = name, "no request came: {error}"),
    };
    if surroundings.refuses_from.get().is_some_and(|from| *from <= Instant::now()) {
        return responder.reject();
    }
    // An upload that is no longer wanted is stopped only once the response has arrived, since
    // some clients take an earlier stop for a failure. Until then it is read and dropped.
    let (hand_back, handed_back) = oneshot::channel::<Received>();
    let mut discarding = pin!(async {
        if let Ok(mut unread) = handed_back.await {
            while let Some(Ok(_)) = unread.frame().await {}
        }
        pending::<()>().await;
    });
    let sent = tokio::select! {
        biased;
        () = responder.abandoned() => return,
        sent = respond(request, hand_back, &mut responder, &surroundings) => sent,
        () = &mut discarding => return,
    };
    match sent {
        Ok(()) => tokio::select! { () = responder.delivered() => {}, () = discarding => {} },
        Err(Unsent::Stream(Error::Stalled)) => stall::report(listener.timeouts.send.0),
        Err(Unsent::Stream(Error::Malformed(reason))) => surroundings.report_malformed(reason),
        Err(error) => tracing::debug!(listener = name, "the stream was reset: {error}"),
    }
}

async fn respond(
    mut request: Request<Received>,
    hand_back: oneshot::Sender<Received>,
    responder: &mut Responder,
    Surroundings { listener, proxy, connection, .. }: &Surroundings,
) -> Result<(), Unsent> {
    let expects_continue = headers::has_item(request.headers(), &EXPECT, "100-continue");
    if !expects_continue && is_unlikely_to_have_a_body(&request) {
        let _ = timeout(listener.timeouts.header.0, request.body_mut().look_ahead()).await;
    } else {
        request.body_mut().glance_ahead();
    }
    responder.check_request()?;
    let (on_first_read, first_read) = oneshot::channel();
    let request = request.map(|body| match body.is_end_stream() {
        true => Body::empty(),
        false => Body::stream(Upload::new(body, on_first_read, hand_back)),
    });
    let proxy = proxy.load_full();
    let mut handling = pin!(proxy.handle(connection.clone(), request));
    let response = tokio::select! {
        biased;
        response = &mut handling => response,
        Ok(()) = first_read, if expects_continue => {
            responder.send_head(StatusCode::CONTINUE, HeaderMap::new()).await?;
            handling.await
        }
    };
    let (mut head, reply) = response.into_parts();
    if head.status == FailureKind::ClientGone.status() {
        let failure = reply.exchange().lock().failure.clone();
        if let Some(failure) = failure.filter(|it| it.kind == FailureKind::ClientGone) {
            return Err(failure.into());
        }
    }
    add_date(&mut head.headers);
    responder.send_head(head.status, head.headers).await?;
    responder.send_body(reply).await
}

/// Such a request is held until its stream has ended, or it would be forwarded as chunked. Any
/// other cannot be: its client may wait for the response before it sends.
fn is_unlikely_to_have_a_body(request: &Request<Received>) -> bool {
    let body = request.body();
    let by_method = [Method::GET, Method::HEAD, Method::DELETE, Method::OPTIONS, Method::TRACE];
    body.is_said_to_be_empty()
        || (!body.has_stated_length() && by_method.contains(request.method()))
}

/// As hyper does on the other protocols.
fn add_date(lines: &mut HeaderMap) {
    if !lines.contains_key(DATE)
        && let Ok(now) = HeaderValue::try_from(httpdate::fmt_http_date(SystemTime::now()))
    {
        let _ = lines.try_insert(DATE, now);
    }
}
