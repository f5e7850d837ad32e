//! A real HAProxy, as a TCP balancer.

use std::{
    fs,
    net::TcpListener,
    os::fd::OwnedFd,
    path::Path,
    process::{Child, Command},
};

use tempfile::TempDir;

use super::Address;

pub struct Haproxy {
    pub port: u16,
    child: Child,
    _folder: TempDir,
}

impl Haproxy {
    /// Relays to one server, with these options on its `server` line.
    pub fn before(server: &Address, options: &str) -> Self {
        // It inherits a bound socket, on which connections queue until it is ready.
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = listener.local_addr().unwrap().port();

        let folder = TempDir::new().unwrap();
        let path = folder.path().join("haproxy.cfg");
        let config = format!(
            "global\n maxconn 32\n nbthread 1\n\
             listen relay\n mode tcp\n bind fd@0\n\
             timeout connect 1m\n timeout client 1m\n timeout server 1m\n\
             server gateway 127.0.0.1:{} {options}\n",
            server.port()
        );
        fs::write(&path, config).unwrap();

        // Debian keeps it off an ordinary user's PATH.
        let program = Some("/usr/sbin/haproxy").filter(|path| Path::new(path).exists());
        let mut command = Command::new(program.unwrap_or("haproxy"));
        command.args(["-db", "-f"]).arg(path).stdin(OwnedFd::from(listener));
        Self { port, child: command.spawn().expect("cannot run haproxy"), _folder: folder }
    }
}

impl Drop for Haproxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
