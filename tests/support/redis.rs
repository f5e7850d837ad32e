//! A real redis-server, on loopback and on a Unix socket. It displays as its address.

mod cluster;
mod sentinel;

use std::{
    fmt,
    fs::{self, File},
    net::SocketAddr,
    path::PathBuf,
    process::{Child, Command, Stdio},
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tokio::net::TcpSocket;

use super::{Authority, finish, wait_until, within};
pub use cluster::Cluster;
pub use sentinel::Monitored;

pub struct Redis {
    pub address: SocketAddr,
    is_sentinel: bool,
    options: Vec<String>,
    child: Option<Child>,
    folder: TempDir,
    /// Redis cannot take port 0, but can share a port with a socket that does not listen.
    _held: TcpSocket,
}

impl Redis {
    /// With a port of its own, which refuses connections until it is started.
    pub fn stopped() -> Self {
        let held = hold_port();
        let (address, folder) = (held.local_addr().unwrap(), TempDir::new().unwrap());
        Self { address, is_sentinel: false, options: Vec::new(), child: None, folder, _held: held }
    }

    pub async fn new() -> Self {
        Self::with("").await
    }

    /// With more of redis-server's arguments.
    pub async fn with(options: &str) -> Self {
        Self::stopped().started(options).await
    }

    /// Speaks TLS as `localhost`, and wants a client's certificate if `verifies_clients`.
    pub async fn with_tls(authority: &Authority, verifies_clients: bool) -> Self {
        let redis = Self::stopped();
        let options = redis.tls_options(authority, verifies_clients);
        redis.started(&options).await
    }

    fn tls_options(&self, authority: &Authority, verifies_clients: bool) -> String {
        fs::write(self.path("ca.pem"), authority.pem()).unwrap();
        fs::write(self.path("own.pem"), authority.issue("localhost").pem()).unwrap();
        format!(
            "--port 0 --tls-port {} --tls-cert-file own.pem --tls-key-file own.pem
             --tls-ca-cert-file ca.pem --tls-auth-clients {}",
            self.address.port(),
            if verifies_clients { "yes" } else { "no" },
        )
    }

    /// Shows `STEM.pem`, with `STEM.key`, and wants a client's certificate that it has signed.
    pub async fn with_tls_files(stem: &str) -> Self {
        let redis = Self::stopped();
        let options = format!(
            "--port 0 --tls-port {} --tls-cert-file {stem}.pem --tls-key-file {stem}.key
             --tls-ca-cert-file {stem}.pem",
            redis.address.port(),
        );
        redis.started(&options).await
    }

    async fn started(mut self, options: &str) -> Self {
        self.options = options.split_whitespace().map(String::from).collect();
        self.start().await;
        self
    }

    pub async fn start(&mut self) {
        let log = self.path("log");
        let mut command = Command::new("redis-server");
        if self.is_sentinel {
            command.args(["sentinel.conf", "--sentinel"]);
        }
        command
            .args(["--bind", "127.0.0.1", "--port", &self.address.port().to_string()])
            .args(["--unixsocket", "socket", "--save", ""])
            .args(&self.options)
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .stdout(File::create(&log).unwrap());
        let child = self.child.insert(command.spawn().expect("run `cargo xtask test`"));
        wait_until("Redis to be ready", || {
            let log = fs::read_to_string(&log).unwrap();
            assert!(child.try_wait().unwrap().is_none(), "Redis has ended: {log}");
            log.to_lowercase().contains("ready to accept connections") || log.contains("+monitor")
        })
        .await;
    }

    /// Kills it, so all that it holds is lost.
    pub fn stop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.child.as_ref().unwrap()), signal).unwrap();
    }

    pub fn socket(&self) -> PathBuf {
        self.path("socket")
    }

    /// What redis-cli prints for these words.
    pub async fn cli(&self, words: &str) -> String {
        let mut command = tokio::process::Command::new("redis-cli");
        command.arg("-s").arg(self.socket()).args(words.split_whitespace());
        finish(&mut command).await.assert_success().trim().to_owned()
    }

    /// Waits until redis-cli prints `part` for these words.
    pub async fn wait_for(&self, words: &str, part: &str) {
        within(&format!("`{part}` from `{words}`"), async {
            while !self.cli(words).await.contains(part) {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        })
        .await;
    }

    /// `HOST PORT`, as Redis's commands take it.
    pub fn words(&self) -> String {
        self.to_string().replace(':', " ")
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}

/// How the servers of a group guard themselves.
#[derive(Clone, Copy, Default)]
pub struct Guards<'a> {
    /// They speak only TLS, as `localhost`, and want a client's certificate.
    pub tls: Option<&'a Authority>,
    /// More of the arguments of each server that holds data.
    pub options: &'a str,
}

impl Guards<'_> {
    async fn start(self, redis: Redis, options: &str) -> Redis {
        let tls = self.tls.map(|authority| redis.tls_options(authority, true));
        let tls = tls.map(|tls| tls + " --tls-replication yes --tls-cluster yes");
        let own = if redis.is_sentinel { "" } else { self.options };
        let tls = tls.unwrap_or_default();
        redis.started(&format!("--repl-diskless-sync-delay 0 {tls} {own} {options}")).await
    }
}

fn hold_port() -> TcpSocket {
    let held = TcpSocket::new_v4().unwrap();
    held.set_reuseaddr(true).unwrap();
    held.bind(([127, 0, 0, 1], 0).into()).unwrap();
    held
}

/// As a list in YAML.
fn listed(servers: &[Redis]) -> String {
    format!("{:?}", servers.iter().map(Redis::to_string).collect::<Vec<_>>())
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}

impl fmt::Display for Redis {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.address.fmt(out)
    }
}
