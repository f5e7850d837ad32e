//! A filter on the SDK that writes only `pre`. It prints a line to stdout and to stderr, and puts
//! what WASI gives it into the request header `x-probe`, with `calls`: how often this instance
//! has run the hook. With the request header `hoard`, it first opens streams without end.
//! With `remember`, it asks for that, and does only what the header names: `clock`, `random` or
//! `print`.

use std::cell::Cell;

use serde::Deserialize;
use serde_json::json;
use witgate_sdk::{Filter, Flow, Request, Result};

use crate::wasi::cli::{environment, stderr, stdout};
use crate::wasi::sockets::network::IpAddressFamily::Ipv4;
use crate::wasi::sockets::{tcp_create_socket, udp_create_socket};

wit_bindgen::generate!({ world: "imports", generate_all });

thread_local! {
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

#[derive(Deserialize)]
struct WasiProbe {}

impl Filter for WasiProbe {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        CALLS.set(CALLS.get() + 1);
        if request.header("hoard").is_some() {
            loop {
                std::mem::forget(stdout::get_stdout());
            }
        }
        if let Some(action) = request.header("remember") {
            request.remember(None);
            match action.as_str() {
                "clock" => _ = wasi::clocks::wall_clock::now(),
                "random" => _ = wasi::random::random::get_random_bytes(1),
                "print" => stdout::get_stdout().blocking_write_and_flush(b"said\n")?,
                _ => {}
            }
            return Ok(Flow::Continue);
        }
        stdout::get_stdout().blocking_write_and_flush(b"said on ")?;
        stdout::get_stdout().blocking_write_and_flush(b"stdout\n")?;
        stderr::get_stderr().blocking_write_and_flush(b"said on stderr\n")?;
        let report = json!({
            "calls": CALLS.get(),
            "environment": environment::get_environment(),
            "arguments": environment::get_arguments(),
            "folder": environment::initial_cwd(),
            "open_folders": wasi::filesystem::preopens::get_directories().len(),
            "tcp": tcp_create_socket::create_tcp_socket(Ipv4).err().map(|code| code.name()),
            "udp": udp_create_socket::create_udp_socket(Ipv4).err().map(|code| code.name()),
            "seconds": wasi::clocks::wall_clock::now().seconds,
            "random": wasi::random::random::get_random_bytes(16),
        });
        request.headers().set("x-probe", report.to_string())?;
        Ok(Flow::Continue)
    }
}

witgate_sdk::export!(WasiProbe);
