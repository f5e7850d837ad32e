//! One keep-alive HTTP/1.1 connection, for measurements that the load tools cannot make.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// Long enough for a server under valgrind.
const TIMEOUT: Duration = Duration::from_secs(120);

pub struct Client {
    stream: BufReader<TcpStream>,
}

impl Client {
    pub fn connect(address: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect_timeout(&address, TIMEOUT).context("cannot connect")?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        stream.set_nodelay(true)?;
        Ok(Self { stream: BufReader::with_capacity(2048, stream) })
    }

    pub fn send(&mut self, text: &str) -> Result<()> {
        Ok(self.stream.get_mut().write_all(text.as_bytes())?)
    }

    /// Returns the body of a 200.
    pub fn receive(&mut self) -> Result<String> {
        let mut line = String::new();
        self.stream.read_line(&mut line)?;
        ensure!(line.starts_with("HTTP/1.1 200 "), "expected 200, got `{}`", line.trim());
        let mut length = None;
        while line != "\r\n" {
            line.clear();
            ensure!(self.stream.read_line(&mut line)? > 0, "the headers were cut short");
            if let Some((name, value)) = line.split_at_checked("content-length:".len())
                && name.eq_ignore_ascii_case("content-length:")
            {
                length = Some(value.trim().parse()?);
            }
        }
        let mut body = vec![0; length.context("the response has no content-length")?];
        self.stream.read_exact(&mut body)?;
        Ok(String::from_utf8(body)?)
    }

    pub fn expect(&mut self, body: &str) -> Result<()> {
        ensure!(self.receive()? == body, "the response has the wrong body");
        Ok(())
    }

    pub fn exchange(&mut self, request: &str, expected: &str) -> Result<()> {
        self.send(request)?;
        self.expect(expected)
    }

    pub fn is_open(&self) -> Result<bool> {
        let stream = self.stream.get_ref();
        stream.set_nonblocking(true)?;
        let is_silent = stream.peek(&mut [0]).is_err_and(|it| it.kind() == ErrorKind::WouldBlock);
        stream.set_nonblocking(false)?;
        Ok(is_silent)
    }
}
