//! The access log: one JSON line for each exchange, on standard output.

use std::{net::IpAddr, sync::OnceLock};

use serde::Serialize;

use super::Sink;

static SINK: OnceLock<Sink> = OnceLock::new();

/// The query and the headers are left out, since they may hold credentials.
#[derive(Serialize)]
pub struct Entry<'a> {
    pub listener: &'a str,
    pub client: Option<IpAddr>,
    pub protocol: &'a str,
    pub method: &'a str,
    pub host: &'a str,
    pub path: &'a str,
    pub route: Option<&'a str>,
    pub status: u16,
    pub bytes_sent: u64,
    pub duration_ms: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replied_by: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'a str>,
}

#[derive(Serialize)]
struct Line<'a> {
    time: std::fmt::Arguments<'a>,
    #[serde(flatten)]
    entry: &'a Entry<'a>,
}

pub fn start(workers: usize) {
    SINK.get_or_init(|| Sink::start("access log", workers, std::io::stdout()));
}

pub fn write(entry: &Entry) {
    let Some(sink) = SINK.get() else { return };
    let now = humantime::format_rfc3339_millis(std::time::SystemTime::now());
    sink.push(|lines| {
        // Writing plain data to memory cannot fail.
        let _ = serde_json::to_writer(&mut *lines, &Line { time: format_args!("{now}"), entry });
        lines.push(b'\n');
    });
}

pub(super) fn flush() {
    if let Some(sink) = SINK.get() {
        sink.drain();
    }
}
