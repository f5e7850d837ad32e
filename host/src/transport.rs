//! Byte streams to servers: name resolution, TCP and TLS.

mod patient;
pub mod pem;
mod tls;

use std::{io, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use crate::{
    config::ServerUrl,
    exchange::{Failure, FailureKind, Resend},
};
use patient::Patient;
pub use tls::crypto;

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub async fn connect(url: &ServerUrl, timeout: Duration) -> Result<Box<dyn Stream>, Failure> {
    let failure = match tokio::time::timeout(timeout, open(url)).await {
        Ok(Ok(stream)) => return Ok(stream),
        Ok(Err(error)) => {
            FailureKind::UpstreamUnreachable.because(format_args!("cannot connect: {error}"))
        }
        Err(_) => FailureKind::ConnectTimeout
            .because(format_args!("no connection within timeouts.connect ({timeout:?})")),
    };
    Err(failure.with_resend(Resend::Safe))
}

async fn open(url: &ServerUrl) -> io::Result<Box<dyn Stream>> {
    let tcp = TcpStream::connect((url.host.as_str(), url.port)).await?;
    tcp.set_nodelay(true)?;
    let tcp = Patient(tcp);
    Ok(if url.tls { Box::new(tls::connect(&url.host, tcp).await?) } else { Box::new(tcp) })
}
