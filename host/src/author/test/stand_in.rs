//! A server on loopback that plays an upstream: it gives canned answers, and keeps what it got.

use std::{collections::VecDeque, io, net::Ipv4Addr, sync::Arc};

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use http::{HeaderMap, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::{net::TcpListener, task::JoinSet};

use super::{
    case::{self, Answer},
    compare::Message,
};
use crate::config::ServerUrl;

pub struct StandIn {
    pub name: String,
    pub url: ServerUrl,
    script: Arc<Mutex<Script>>,
    /// Stops the server when dropped.
    _task: JoinSet<()>,
}

struct Script {
    /// The last is repeated.
    answers: VecDeque<Canned>,
    received: Vec<Message>,
}

#[derive(Clone, Default)]
struct Canned {
    answer: Answer,
    status: StatusCode,
    headers: HeaderMap,
    body: Bytes,
}

impl StandIn {
    pub async fn start(name: &str, answers: Vec<Answer>) -> Result<Self> {
        let can = |answer: Answer| {
            let (headers, body) = case::content(&answer.headers, &answer.body, &answer.json)?;
            Ok(Canned {
                status: StatusCode::from_u16(answer.status.unwrap_or(200))?,
                headers,
                body,
                answer,
            })
        };
        let answers = answers
            .into_iter()
            .map(can)
            .collect::<Result<_>>()
            .with_context(|| format!("the upstream `{name}`"))?;
        let script = Arc::new(Mutex::new(Script { answers, received: Vec::new() }));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let url = format!("http://{}", listener.local_addr()?)
            .parse()
            .map_err(|error| anyhow!("{error}"))?;
        let (mut task, shared) = (JoinSet::new(), script.clone());
        task.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let script = shared.clone();
                let service = service_fn(move |request| answer(script.clone(), request));
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        });
        Ok(Self { name: name.to_owned(), url, script, _task: task })
    }

    pub fn take_received(&self) -> Vec<Message> {
        std::mem::take(&mut self.script.lock().received)
    }
}

async fn answer(
    script: Arc<Mutex<Script>>,
    request: Request<Incoming>,
) -> io::Result<Response<Full<Bytes>>> {
    let (head, body) = request.into_parts();
    let body = body.collect().await.map_err(io::Error::other)?.to_bytes();
    let canned = {
        let Script { answers, received } = &mut *script.lock();
        received.push(Message {
            status: None,
            method: Some(head.method),
            path: Some(head.uri.to_string()),
            headers: head.headers,
            body,
        });
        if answers.len() > 1 { answers.pop_front() } else { answers.front().cloned() }
            .unwrap_or_default()
    };
    if let Some(delay) = canned.answer.delay {
        tokio::time::sleep(delay.0).await;
    }
    if canned.answer.hang_up {
        return Err(io::ErrorKind::ConnectionAborted.into());
    }
    let mut response = Response::new(Full::new(canned.body));
    (*response.status_mut(), *response.headers_mut()) = (canned.status, canned.headers);
    Ok(response)
}
