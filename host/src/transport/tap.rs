//! Watching a connection's bytes, after TLS: counting them, and the wiretap.

use std::{
    fmt::Write,
    io,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::Stream;
use crate::{config::Wiretap, observe::connections::Observer};

pub fn warn_of_wiretap(wiretap: Wiretap, on: &str) {
    if matches!(wiretap, Wiretap::Text | Wiretap::Hex) {
        tracing::warn!(
            on,
            "the wiretap is on: the log will show all traffic, passwords and other secrets included"
        );
    }
}

pub fn tap_server(
    stream: Box<dyn Stream>,
    wiretap: Wiretap,
    observer: &Arc<Observer>,
    server: &Arc<str>,
) -> Box<dyn Stream> {
    Box::new(Tap { stream, meter: Meter::on_server(wiretap, observer, server) })
}

pub fn tap_client(stream: Box<dyn Stream>, wiretap: Wiretap, listener: &str) -> Box<dyn Stream> {
    match wiretap {
        Wiretap::Off => stream,
        _ => Box::new(Tap { stream, meter: Meter::on_client(wiretap, listener) }),
    }
}

/// Watches one connection, and reports its end when dropped.
pub struct Meter {
    recorder: Option<Recorder>,
    upstream: Option<(Arc<Observer>, Arc<str>)>,
}

impl Meter {
    pub fn on_server(wiretap: Wiretap, observer: &Arc<Observer>, server: &Arc<str>) -> Self {
        let upstream = Some((observer.clone(), server.clone()));
        Self { recorder: Recorder::open(wiretap, server), upstream }
    }

    pub fn on_client(wiretap: Wiretap, listener: &str) -> Self {
        Self { recorder: Recorder::open(wiretap, listener), upstream: None }
    }

    pub fn count_received(&self, bytes: usize) {
        self.upstream.iter().for_each(|(observer, _)| observer.bytes_received.inc_by(bytes as u64));
    }

    pub fn count_sent(&self, bytes: usize) {
        self.upstream.iter().for_each(|(observer, _)| observer.bytes_sent.inc_by(bytes as u64));
    }

    /// For one of a QUIC connection's streams. `content` is made only for a wiretap.
    pub fn record_on_stream<B: AsRef<[u8]>>(
        &self,
        id: u64,
        action: &str,
        content: impl FnOnce() -> B,
    ) {
        if let Some(recorder) = &self.recorder {
            recorder.record(&format!("stream {id} {action}"), content().as_ref());
        }
    }
}

struct Tap {
    stream: Box<dyn Stream>,
    meter: Meter,
}

impl AsyncRead for Tap {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buf))?;
        let read = &buf.filled()[before..];
        self.meter.count_received(read.len());
        self.meter.recorder.iter().for_each(|recorder| recorder.record("read", read));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Tap {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(Pin::new(&mut self.stream).poll_write(cx, buf))?;
        self.meter.count_sent(count);
        self.meter.recorder.iter().for_each(|recorder| recorder.record("write", &buf[..count]));
        Poll::Ready(Ok(count))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some((observer, server)) = &self.upstream {
            observer.event("disconnected", server, String::new());
        }
    }
}

struct Recorder {
    format: Wiretap,
    on: Box<str>,
    connection: u64,
}

impl Recorder {
    fn open(format: Wiretap, on: &str) -> Option<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let recorder = (format != Wiretap::Off).then(|| Self {
            format,
            on: on.into(),
            connection: NEXT.fetch_add(1, Relaxed),
        })?;
        recorder.log(format_args!("open"));
        Some(recorder)
    }

    fn record(&self, action: &str, bytes: &[u8]) {
        match self.format {
            _ if bytes.is_empty() => {}
            Wiretap::Text => {
                self.log(format_args!("{action} {} bytes: {}", bytes.len(), bytes.escape_ascii()))
            }
            Wiretap::Hex => {
                self.log(format_args!("{action} {} bytes:{}", bytes.len(), hex_dump(bytes)))
            }
            Wiretap::Off | Wiretap::Events => {
                self.log(format_args!("{action} {} bytes", bytes.len()))
            }
        }
    }

    fn log(&self, what: std::fmt::Arguments) {
        tracing::info!(target: "witgate::wiretap", on = &*self.on, connection = self.connection, "wiretap: {what}");
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.log(format_args!("close"));
    }
}

fn hex_dump(bytes: &[u8]) -> String {
    let mut dump = String::new();
    for (row, bytes) in bytes.chunks(16).enumerate() {
        let hex: Vec<_> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        let shown = |&byte: &u8| {
            if byte.is_ascii_graphic() || byte == b' ' { char::from(byte) } else { '.' }
        };
        let _ = write!(
            dump,
            "\n  {:06x}  {:<47}  |{}|",
            row * 16,
            hex.join(" "),
            bytes.iter().map(shown).collect::<String>()
        );
    }
    dump
}
