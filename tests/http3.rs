//! HTTP/3 on both sides. The tests of headers, bodies and limits run over it as well.

mod clients;
mod conformance;
mod frames;
mod peers;
mod pool;
mod servers;
mod settings;

use std::fmt::Display;

use crate::support::*;

const NO_ERROR: u64 = 0x100;
const FRAME_UNEXPECTED: u64 = 0x105;
const REQUEST_REJECTED: u32 = 0x10b;
const REQUEST_CANCELLED: u32 = 0x10c;
const REQUEST_INCOMPLETE: u64 = 0x10d;
const MESSAGE_ERROR: u64 = 0x10e;

/// A gateway whose listener `quic` has these settings too, and sends everything to the backend.
async fn listening(backend: impl Display, settings: &str) -> Gateway {
    let yaml = format!(
        "
        listeners:
          quic: {{ bind: '127.0.0.1:0', tls: {QUIC_CERTIFICATE}, http3: true, {settings} }}
        routes: [{{ to: $backend }}]"
    );
    Gateway::before(backend, &yaml).await
}

/// One worker, and an HTTP/3 upstream with these settings too.
async fn reaching(server: impl Display, settings: &str) -> Gateway {
    let yaml = format!(
        "
        runtime: {{ workers: 1 }}
        admin: {{ bind: '127.0.0.1:0' }}
        upstreams: {{ site: {{ servers: '$backend', {QUIC_UPSTREAM}, {settings} }} }}
        routes: [{{ to: site }}]"
    );
    Gateway::before(server, &yaml).await
}

async fn raw_client(gateway: &Gateway) -> RawQuic {
    RawQuic::connect(&gateway.address("quic")).await
}

/// The code with which the other end closes.
async fn close_code(connection: &quinn::Connection) -> u64 {
    match within("a connection to close", connection.closed()).await {
        quinn::ConnectionError::ApplicationClosed(close) => close.error_code.into(),
        other => panic!("{other:?}"),
    }
}

fn ok_with(content: &str) -> Vec<u8> {
    [h3_head(&[(":status", "200")]), h3_data(content)].concat()
}
