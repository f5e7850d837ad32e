//! HTTP/3 load, from aioquic, since Debian's h2load is built without QUIC.

use std::process::Command;

use anyhow::Result;

use crate::bench::Bench;
use crate::bench::contender::Entrant;
use crate::{project, python};

pub fn install() -> Result<()> {
    python::install(&[python::AIOQUIC])
}

pub fn aim(tool: &mut Command, bench: &Bench, entrant: &Entrant, seconds: u32) {
    let Entrant { contender, site, requests, .. } = entrant;
    tool.arg(python::bin_dir().join("python"))
        .arg(project::root().join("xtask/src/bench/load/http3.py"))
        .arg(site.url(contender.traffic, contender.traffic.prefix()))
        .arg(&bench.certificate.cert)
        .args([requests.next_number().to_string(), seconds.to_string(), contender.traffic.body()])
        .args(requests.headers(0));
}
