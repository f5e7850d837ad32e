//! A body that flows through a guest.
//!
//! The guest runs in a task of its own, and hands over one frame at a time, so that it is
//! exactly as fast as the body's reader.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::HeaderMap;
use http_body::Frame;
use http_body_util::BodyExt;
use tokio::{sync::mpsc, task::AbortHandle};

use crate::exchange::{Body, Failure, FailureKind, Side};

const MAX_CHUNK: usize = 64 << 10;

/// `None` is the end. A closed channel is not, since a lost task closes it too.
type Message = Option<Result<Frame<Bytes>, Failure>>;

/// The guest's two ends of the body.
pub struct Pipe {
    pub side: Side,
    /// None once it has ended.
    source: Option<Body>,
    unread: Bytes,
    failure: Option<Failure>,
    pub trailers: HeaderMap,
    sink: mpsc::Sender<Message>,
}

/// The body that `run` makes out of `source`. It starts when it is first read: before that,
/// a later filter may yet refuse the request.
pub fn through<F>(source: Body, side: Side, run: impl FnOnce(Pipe) -> F) -> Body
where
    F: Future<Output = Result<Pipe, Failure>> + Send + 'static,
{
    let (sink, messages) = mpsc::channel(1);
    let pipe = Pipe {
        side,
        source: Some(source),
        unread: Bytes::new(),
        failure: None,
        trailers: HeaderMap::new(),
        sink: sink.clone(),
    };
    let guest = run(pipe);
    let task = Box::pin(async move {
        let outcome = async { guest.await?.finish().await }.await;
        let _ = sink.send(outcome.err().map(Err)).await;
    });
    Body::stream(Transformed { unstarted: Some(task), running: None, messages, ended: false })
}

impl Pipe {
    pub fn has_ended(&self) -> bool {
        self.source.is_none() && self.unread.is_empty()
    }

    pub async fn read(&mut self) -> Result<Option<Bytes>, Failure> {
        while let (Some(source), true) = (&mut self.source, self.unread.is_empty()) {
            match source.frame().await.map(|frame| frame.map(Frame::into_data)) {
                Some(Ok(Ok(data))) => self.unread = data,
                Some(Ok(Err(frame))) => {
                    (self.trailers, self.source) = (frame.into_trailers().unwrap_or_default(), None)
                }
                Some(Err(failure)) => (self.failure, self.source) = (Some(failure), None),
                None => self.source = None,
            }
        }
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let chunk = self.unread.split_to(self.unread.len().min(MAX_CHUNK));
        Ok((!chunk.is_empty()).then_some(chunk))
    }

    pub async fn write(&mut self, frame: Frame<Bytes>) -> Result<(), Failure> {
        self.sink
            .send(Some(Ok(frame)))
            .await
            .map_err(|_| FailureKind::ClientGone.because("the body's reader has left"))
    }

    pub fn discard_rest(&mut self) {
        (self.source, self.unread) = (None, Bytes::new());
    }

    /// Passes on what the guest has left. A source that broke fails here, whatever the guest
    /// made of it.
    async fn finish(mut self) -> Result<(), Failure> {
        while let Some(chunk) = self.read().await? {
            self.write(Frame::data(chunk)).await?;
        }
        match std::mem::take(&mut self.trailers) {
            trailers if trailers.is_empty() => Ok(()),
            trailers => self.write(Frame::trailers(trailers)).await,
        }
    }
}

struct Transformed {
    unstarted: Option<BoxFuture<'static, ()>>,
    running: Option<AbortHandle>,
    messages: mpsc::Receiver<Message>,
    ended: bool,
}

impl http_body::Body for Transformed {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Message> {
        if self.ended {
            return Poll::Ready(None);
        }
        if let Some(task) = self.unstarted.take() {
            self.running = Some(tokio::spawn(task).abort_handle());
        }
        let lost = || Some(Err(FailureKind::FilterFailed.because("the body's filter has gone")));
        let message = ready!(self.messages.poll_recv(cx)).unwrap_or_else(lost);
        self.ended = !matches!(message, Some(Ok(_)));
        Poll::Ready(message)
    }
}

impl Drop for Transformed {
    fn drop(&mut self) {
        if let Some(task) = &self.running {
            task.abort();
        }
    }
}
