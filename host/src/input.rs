//! The one way to read a file that someone else has named: with a limit on its size and its wait.

use std::{
    fs::File,
    io::{self, ErrorKind, IsTerminal, Read},
    os::unix::fs::FileTypeExt,
    path::Path,
    time::{Duration, Instant},
};

use rustix::fs::{Mode, OFlags};

/// The most that a file of one kind may hold.
#[derive(Clone, Copy)]
pub struct Limit {
    mebibytes: u64,
    kind: &'static str,
}

pub const CONFIG: Limit = Limit { mebibytes: 16, kind: "a config file" };
pub const SECRET: Limit = Limit { mebibytes: 4, kind: "`${file:}`" };
pub const PEM: Limit = Limit { mebibytes: 4, kind: "a PEM file" };
pub const PKCS12: Limit = Limit { mebibytes: 4, kind: "a PKCS#12 file" };
pub const HOSTS: Limit = Limit { mebibytes: 16, kind: "a hosts file" };
pub const RESOLV_CONF: Limit = Limit { mebibytes: 1, kind: "a resolv.conf" };
pub const PLUGIN: Limit = Limit { mebibytes: 128, kind: "a plugin" };

/// For a writer to open a named pipe.
const WRITER_TIMEOUT: Duration = Duration::from_millis(750);
/// For the writer to finish. It may be fetching a secret, or asking for a password.
const END_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Like `std::fs::read`, also for pipes and devices. A passed limit is an error of the kind
/// `FileTooLarge` or `TimedOut`.
pub fn read(path: &Path, limit: Limit) -> io::Result<Vec<u8>> {
    let Limit { mebibytes, kind } = limit;
    let most = mebibytes << 20;
    let too_large = || {
        let message = format!("it is larger than {mebibytes} MiB, the limit for {kind}");
        io::Error::new(ErrorKind::FileTooLarge, message)
    };
    // A blocking open of a named pipe would wait for a writer for ever.
    let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NOCTTY | OFlags::NONBLOCK;
    let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
    let metadata = file.metadata()?;
    if metadata.len() > most {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let mut source = (&file).take(most + 1);
    // A pipe without a name, as behind `/dev/stdin`, has had its writer from the start.
    let mut awaits_writer = metadata.file_type().is_fifo() && path.canonicalize().is_ok();
    let start = Instant::now();
    loop {
        match source.read_to_end(&mut bytes) {
            Ok(_) if bytes.len() as u64 > most => return Err(too_large()),
            Ok(_) if !awaits_writer || !bytes.is_empty() => return Ok(bytes),
            Ok(_) if start.elapsed() > WRITER_TIMEOUT => {
                let message = "it is a pipe that nothing writes to";
                return Err(io::Error::new(ErrorKind::TimedOut, message));
            }
            Ok(_) => {}
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
            Err(_) if start.elapsed() > END_TIMEOUT && !file.is_terminal() => {
                let message = format!("it did not end within {END_TIMEOUT:?}");
                return Err(io::Error::new(ErrorKind::TimedOut, message));
            }
            Err(_) => awaits_writer = false,
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}
