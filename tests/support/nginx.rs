//! A real nginx. It displays as its URL.

use std::{
    fmt, fs,
    net::{SocketAddr, TcpListener},
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    process::{Child, Command},
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

pub struct Nginx {
    address: SocketAddr,
    child: Child,
    folder: TempDir,
}

impl Nginx {
    /// Serves the files of [`Self::path`], with these directives in its `server` block.
    pub fn start(directives: &str) -> Self {
        Self::listening("", directives)
    }

    /// As [`Self::start`], but it speaks only HTTP/2, in clear text.
    pub fn http2(directives: &str) -> Self {
        Self::listening("http2", directives)
    }

    /// With these flags on `listen`, such as `ssl`.
    pub fn listening(flags: &str, directives: &str) -> Self {
        // nginx cannot bind port 0, so it inherits a bound socket, as in a binary upgrade.
        // Connections queue on that socket until nginx is ready.
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = listener.local_addr().unwrap();

        let folder = TempDir::new().unwrap();
        fs::create_dir(folder.path().join("html")).unwrap();
        let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|module| format!("{module}_temp_path {module};"))
            .concat();
        // Left alone, root's workers become a user who cannot read the folder.
        let user = if rustix::process::geteuid().is_root() { "user root;" } else { "" };
        let config = format!(
            "{user} daemon off; pid nginx.pid; error_log stderr crit; events {{}}
             http {{ access_log off; {temp_paths} server {{ listen {address} {flags}; {directives} }} }}"
        );
        fs::write(folder.path().join("nginx.conf"), config).unwrap();

        // Debian keeps it off an ordinary user's PATH.
        let program = Some("/usr/sbin/nginx").filter(|path| Path::new(path).exists());
        let child = Command::new(program.unwrap_or("nginx"))
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .arg(folder.path())
            .env("NGINX", "0;")
            .stdin(OwnedFd::from(listener))
            .spawn()
            .expect("cannot run nginx");
        Self { address, child, folder }
    }

    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// A file under the document root.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("html").join(name)
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        // Unlike SIGKILL, this ends the worker too.
        let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        let _ = self.child.wait();
    }
}

impl fmt::Display for Nginx {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "http://{}", self.address)
    }
}
