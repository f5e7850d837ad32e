//! A plugin's way into the log: its `log` calls, and its stdout and stderr.

use std::{
    io,
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll},
};

use bytes::Bytes;
use tokio::io::AsyncWrite;
use wasmtime_wasi::{
    cli::{IsTerminal, StdoutStream},
    p2::{OutputStream, Pollable, StreamResult},
};

use super::{contract::log::Level, schedule::Signals};
use crate::{config::Origin, observe::Throttle};

pub const MAX_LINE: usize = 4 << 10;

pub struct Log {
    pub plugin: Arc<str>,
    /// Knows the config's secrets, which a plugin may repeat from its settings.
    pub config: Origin,
    throttle: Throttle,
}

/// Cuts a guest's text to one line's length, and escapes what could forge another line.
pub fn one_line(text: &str) -> String {
    let mut line = String::new();
    for character in text[..text.floor_char_boundary(MAX_LINE)].chars() {
        if character.is_control() {
            line.extend(character.escape_default())
        } else {
            line.push(character)
        }
    }
    line
}

impl Log {
    pub fn new(plugin: Arc<str>, config: Origin) -> Self {
        Self { plugin, config, throttle: Throttle::new() }
    }

    pub fn write(&self, level: Level, route: Option<&str>, text: impl FnOnce() -> String) {
        let plugin = &*self.plugin;
        macro_rules! write_at {
            ($level:ident) => {
                if tracing::enabled!(tracing::Level::$level) && self.throttle.admit(plugin) {
                    let line = self.config.redact(&one_line(&text()));
                    tracing::event!(tracing::Level::$level, plugin, route, "{line}");
                }
            };
        }
        match level {
            Level::Debug => write_at!(DEBUG),
            Level::Info => write_at!(INFO),
            Level::Warn => write_at!(WARN),
            Level::Error => write_at!(ERROR),
        }
    }
}

/// A guest's stdout or stderr.
#[derive(Clone)]
pub struct Console {
    log: Arc<Log>,
    level: Level,
    signals: Arc<Signals>,
    /// Shared, since a guest may open the stream anew for each piece of a line.
    line: Arc<parking_lot::Mutex<Vec<u8>>>,
}

impl Console {
    pub fn new(log: Arc<Log>, level: Level, signals: Arc<Signals>) -> Self {
        Self { log, level, signals, line: Arc::default() }
    }

    fn take(&self, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.signals.has_printed.store(true, Relaxed);
        }
        let mut line = self.line.lock();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let room = MAX_LINE - line.len();
            line.extend(piece.iter().take(room));
            if piece.ends_with(b"\n") {
                if !line.trim_ascii().is_empty() {
                    self.log.write(self.level, None, || {
                        String::from_utf8_lossy(line.trim_ascii_end()).into_owned()
                    });
                }
                line.clear();
            }
        }
    }
}

impl IsTerminal for Console {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Console {
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(self.clone())
    }

    /// The default would spawn a task for each stream.
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }
}

impl OutputStream for Console {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        self.take(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(64 << 10)
    }
}

#[wasmtime_wasi::async_trait]
impl Pollable for Console {
    async fn ready(&mut self) {}
}

impl AsyncWrite for Console {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.take(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
