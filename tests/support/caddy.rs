//! A real Caddy that speaks only HTTP/3. It displays as its URL.

use std::{fmt, fs, net::SocketAddr, os::fd::OwnedFd, path::Path};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::{QUIC_IDENTITY, any_udp_port};

pub struct Caddy {
    address: SocketAddr,
    _child: Child,
    _folder: TempDir,
}

impl Caddy {
    /// Serves these `routes` of its JSON config, with these files in its working directory.
    pub fn start(routes: Value, files: &[(&str, &[u8])]) -> Self {
        // It inherits a bound socket, on which packets queue until it is ready.
        let socket = any_udp_port();
        let address = socket.local_addr().unwrap();
        let pem = QUIC_IDENTITY.pem();
        let config = json!({
            "admin": { "disabled": true, "config": { "persist": false } },
            "logging": { "logs": { "default": { "level": "ERROR" } } },
            "apps": {
                "tls": {
                    "disable_ocsp_stapling": true,
                    "certificates": { "load_pem": [{ "certificate": pem, "key": pem }] },
                },
                "http": { "servers": { "site": {
                    "listen": ["fdgram/0"],
                    "protocols": ["h3"],
                    "automatic_https": { "disable": true },
                    "tls_connection_policies": [{}],
                    "routes": routes,
                } } },
            },
        });
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("caddy.json"), config.to_string()).unwrap();
        for (name, content) in files {
            fs::write(folder.path().join(name), content).unwrap();
        }
        let program = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("venv/bin/caddy");
        let child = Command::new(program)
            .args(["run", "--config", "caddy.json"])
            .current_dir(folder.path())
            .env_clear()
            .env("HOME", folder.path())
            .stdin(OwnedFd::from(socket))
            .kill_on_drop(true)
            .spawn()
            .expect("cannot run caddy: run `cargo xtask test`");
        Self { address, _child: child, _folder: folder }
    }
}

impl fmt::Display for Caddy {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "https://{}", self.address)
    }
}
