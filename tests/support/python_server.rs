//! A server written in Python, on one plain port and one with TLS.

use std::process::Stdio;

use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    process::{Child, ChildStdout},
};

use super::{Authority, Setup, python_command, within};

pub struct PythonServer {
    pub port: u16,
    pub tls_port: u16,
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl PythonServer {
    /// The script gets a certificate and a key for `127.0.0.1`, and first prints its two ports.
    pub async fn start(script: &str, authority: &Authority) -> Self {
        let files = Setup::new("").certificates(authority, &["127.0.0.1"]);
        let mut command = python_command(script);
        command.args(["127.0.0.1.pem", "127.0.0.1.key"].map(|name| files.folder.path().join(name)));
        let mut child = command.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut server = Self { port: 0, tls_port: 0, child, lines };
        (server.port, server.tls_port) = serde_json::from_str(&server.line().await).unwrap();
        server
    }

    /// The next line that it prints.
    pub async fn line(&mut self) -> String {
        let line = within("a line from a server", self.lines.next_line()).await;
        line.unwrap().expect("the server has ended")
    }

    pub async fn exit(&mut self) -> Option<i32> {
        within("a server to end", self.child.wait()).await.unwrap().code()
    }
}
