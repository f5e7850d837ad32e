//! A real dnsmasq, tinyproxy and microsocks, on loopback. Each displays as its address.

use std::{
    fmt,
    fs::{self, File},
    net::SocketAddr,
    path::Path,
    process::{Child, Command, Stdio},
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tokio::net::TcpSocket;

use super::wait_for;

/// The address that the proxies connect from, which tells their connections from direct ones.
pub const PROXY_SOURCE: &str = "127.0.0.9";

pub struct Daemon {
    pub address: SocketAddr,
    child: Child,
    folder: TempDir,
    _held: TcpSocket,
}

impl Daemon {
    /// Knows these lines of a hosts file, and denies other names under `test`. It has no
    /// upstream resolver, so it refuses all the rest.
    pub async fn dnsmasq(hosts: &str, options: &[&str]) -> Self {
        Self::start(hosts, |port, folder| {
            // Debian keeps it off an ordinary user's PATH.
            let program = Some("/usr/sbin/dnsmasq").filter(|path| Path::new(path).exists());
            let mut command = Command::new(program.unwrap_or("dnsmasq"));
            command
                .args(["--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts"])
                .args(["--bind-interfaces", "--listen-address=127.0.0.1", "--local=/test/"])
                .args(["--log-queries", "--log-facility=/dev/null", &format!("--port={port}")])
                .arg(format!("--addn-hosts={}", folder.join("hosts").display()))
                .args(options);
            command
        })
        .await
    }

    pub async fn tinyproxy(hosts: &str, credentials: Option<(&str, &str)>) -> Self {
        Self::start(hosts, |port, folder| {
            let mut config = format!("Listen 127.0.0.1\nPort {port}\nBind {PROXY_SOURCE}\n");
            config.extend(credentials.map(|(name, word)| format!("BasicAuth {name} {word}\n")));
            fs::write(folder.join("config"), config).unwrap();
            let mut command = with_own_hosts("tinyproxy", folder);
            command.args(["-d", "-c", "config"]);
            command
        })
        .await
    }

    pub async fn microsocks(hosts: &str, credentials: Option<(&str, &str)>) -> Self {
        Self::start(hosts, |port, folder| {
            let mut command = with_own_hosts("microsocks", folder);
            command.args(["-i", "127.0.0.1", "-p", &port.to_string(), "-b", PROXY_SOURCE]);
            command.args(credentials.iter().flat_map(|(name, word)| ["-u", name, "-P", word]));
            command
        })
        .await
    }

    /// Replaces what dnsmasq knows.
    pub fn set_hosts(&self, hosts: &str) {
        fs::write(self.folder.path().join("hosts"), format!("{hosts}\n")).unwrap();
        self.signal(Signal::HUP);
    }

    /// The queries that dnsmasq has had, each like `A books.test`.
    pub fn queries(&self) -> Vec<String> {
        let log = fs::read_to_string(self.folder.path().join("log")).unwrap();
        let query = |line: &str| {
            Some(line.split_once("query[")?.1.split_once(" from ")?.0.replace(']', ""))
        };
        log.lines().filter_map(query).collect()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    async fn start(hosts: &str, command: impl Fn(u16, &Path) -> Command) -> Self {
        let mut log = String::new();
        // The port is held for TCP only, so dnsmasq may find it taken for UDP.
        for _ in 0..5 {
            // They cannot take port 0, but can share a port with a socket that does not listen.
            let held = TcpSocket::new_v4().unwrap();
            held.set_reuseaddr(true).unwrap();
            held.bind(([127, 0, 0, 1], 0).into()).unwrap();
            let (address, folder) = (held.local_addr().unwrap(), TempDir::new().unwrap());
            fs::write(folder.path().join("hosts"), format!("{hosts}\n")).unwrap();
            let output = File::create(folder.path().join("log")).unwrap();
            let mut command = command(address.port(), folder.path());
            command.current_dir(folder.path()).stdin(Stdio::null());
            let child = command.stdout(output.try_clone().unwrap()).stderr(output).spawn();
            let child = child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
            let mut daemon = Self { address, child, folder, _held: held };
            let is_up = || match daemon.child.try_wait().unwrap() {
                Some(_) => Some(false),
                None => std::net::TcpStream::connect(address).ok().map(|_| true),
            };
            let is_up = wait_for("a daemon to listen", is_up).await;
            log = fs::read_to_string(daemon.folder.path().join("log")).unwrap();
            assert!(!log.contains("LD_PRELOAD"), "run `cargo xtask test`: {log}");
            if is_up {
                return daemon;
            }
        }
        panic!("a daemon did not start: {log}");
    }
}

/// nss_wrapper has the program look names up in the test's hosts file.
fn with_own_hosts(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.env("LD_PRELOAD", "libnss_wrapper.so").env("NSS_WRAPPER_HOSTS", folder.join("hosts"));
    command
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl fmt::Display for Daemon {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.address.fmt(out)
    }
}
