//! Bodies, whole and in chunks.

use std::future::poll_fn;

use bytes::Bytes;
use http::HeaderMap;
use http_body::Frame;

use super::no_response;
use crate::{
    config::Size,
    exchange::{Body, Codings, Failure, FailureKind, SharedExchange, Side},
    filter::{
        contract::{Problem, body, chunks, types},
        guest::{Call, Guest, Task},
        record::{Change, Recorder},
        schedule::CpuBudget,
        transform::Pipe,
    },
};

impl body::Host for Guest {
    async fn read(&mut self, side: types::Side) -> Result<Vec<u8>, Problem> {
        self.read_whole(side.into(), true).await
    }

    async fn read_raw(&mut self, side: types::Side) -> Result<Vec<u8>, Problem> {
        self.read_whole(side.into(), false).await
    }

    fn replace(&mut self, side: types::Side, content: Vec<u8>) -> Result<(), Problem> {
        let side = Side::from(side);
        check_size(&content, self.grants.max_body_buffer)?;
        self.edit(side, |edit| edit.make(Change::ReplaceBody(side, content.into())))
    }

    fn transform(&mut self, side: types::Side) -> Result<(), Problem> {
        let side = Side::from(side);
        let call = self.task.with_body(side)?;
        if *call.transform.get_or_insert(side) != side {
            return Err(Problem::limit("a hook may transform one side"));
        }
        Ok(())
    }
}

impl Task {
    fn with_body(&mut self, side: Side) -> Result<&mut Call, Problem> {
        self.record(Recorder::give_up);
        let call = self.editing(side)?;
        call.exchange.lock().message(side).ok_or_else(no_response)?;
        Ok(call)
    }
}

impl Guest {
    async fn read_whole(&mut self, side: Side, decode: bool) -> Result<Vec<u8>, Problem> {
        let max = self.grants.max_body_buffer;
        let call = self.task.with_body(side)?;
        // Stands if the hook's time runs out during the wait.
        let slow = side.pick(FailureKind::RequestTimeout, FailureKind::UpstreamTimeout);
        call.body_failure = Some(slow.because("the body took longer than the plugin's `timeout`"));
        let outcome = gather(&call.exchange, side, decode, max, &mut self.cpu).await;
        call.body_failure = outcome.as_ref().err().cloned();
        Ok(outcome?.into())
    }

    fn pipe(&mut self) -> Result<(&mut Pipe, &mut Option<Failure>, &mut CpuBudget), Problem> {
        match &mut self.task {
            Task::Hook(Call { pipe: Some(pipe), body_failure, .. }) => {
                Ok((pipe, body_failure, &mut self.cpu))
            }
            _ => Err(Problem::wrong_phase("chunks are for `transform`")),
        }
    }
}

async fn gather(
    exchange: &SharedExchange,
    side: Side,
    decode: bool,
    max: Size,
    cpu: &mut CpuBudget,
) -> Result<Bytes, Failure> {
    let raw = poll_fn(|cx| match exchange.lock().message(side) {
        Some((_, body)) => body.poll_gather(cx, max.bytes()),
        None => Ok(Some(Bytes::new())).into(),
    });
    let raw = cpu.excuse(raw).await?.ok_or_else(|| too_large(side, max))?;
    let codings = exchange
        .lock()
        .message(side)
        .filter(|_| decode && !raw.is_empty())
        .map(|(headers, _)| Codings::of(headers, side));
    match codings {
        Some(codings) => gather_plain(codings?, Body::whole(raw), side, max).await,
        None => Ok(raw),
    }
}

pub async fn gather_response(headers: &HeaderMap, body: Body, max: Size) -> Result<Bytes, Failure> {
    gather_plain(Codings::of(headers, Side::Response)?, body, Side::Response, max).await
}

async fn gather_plain(
    codings: Codings,
    body: Body,
    side: Side,
    max: Size,
) -> Result<Bytes, Failure> {
    codings.decode(body, max.bytes()).gather(max.bytes()).await?.ok_or_else(|| too_large(side, max))
}

fn too_large(side: Side, max: Size) -> Failure {
    side.too_large()
        .because(format_args!("the body is larger than the plugin's max_body_buffer ({max})"))
}

pub fn check_size(content: &[u8], max: Size) -> Result<(), Problem> {
    if content.len() > max.bytes() {
        return Err(Problem::limit(format_args!(
            "the body is larger than max_body_buffer ({max})"
        )));
    }
    Ok(())
}

impl chunks::Host for Guest {
    async fn read(&mut self) -> Result<Option<Vec<u8>>, Problem> {
        let (pipe, body_failure, cpu) = self.pipe()?;
        // Asking again at the end moves nothing, and earns no more time.
        let chunk = if pipe.has_ended() { pipe.read().await } else { cpu.step(pipe.read()).await };
        Ok(chunk.inspect_err(|failure| *body_failure = Some(failure.clone()))?.map(Vec::from))
    }

    async fn write(&mut self, chunk: Vec<u8>) -> Result<(), Problem> {
        check_size(&chunk, self.grants.max_body_buffer)?;
        let (pipe, body_failure, cpu) = self.pipe()?;
        if chunk.is_empty() {
            return Ok(());
        }
        let written = cpu.step(pipe.write(Frame::data(chunk.into()))).await;
        Ok(written.inspect_err(|failure| *body_failure = Some(failure.clone()))?)
    }

    fn discard_rest(&mut self) -> Result<(), Problem> {
        self.pipe()?.0.discard_rest();
        Ok(())
    }
}
