//! Load over TLS, from h2load, which counts statuses and bytes but cannot compare bodies.
//!
//! Unlike wrk, it never resumes a session.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Count;
use crate::bench::contender::Entrant;
use crate::bench::traffic::Traffic;

const CIPHER: &str = "TLS_AES_128_GCM_SHA256";
const GROUP: &str = "X25519";

/// More than one connection gets through. Each goes through the same list.
pub const PATHS_PER_SECOND: u64 = 16_000;

pub fn aim(tool: &mut Command, entrant: &mut Entrant, paths: u64) -> Result<()> {
    let Entrant { contender, site, requests, .. } = entrant;
    let numbers = requests.reserve(paths);
    let urls: String =
        numbers.map(|it| site.url(contender.traffic, &requests.path(it)) + "\n").collect();
    tool.args(["h2load", "--clients", "8", "--groups", GROUP, "--tls13-ciphers", CIPHER])
        .args(requests.headers(0).iter().flat_map(|header| ["--header", header]))
        .arg("--input-file")
        .arg(site.write("urls", &urls)?);
    if contender.traffic == Traffic::Handshakes {
        tool.args(["--h1", "--header", "connection: close"]);
    } else {
        tool.args(["--max-concurrent-streams", "8"]);
    }
    Ok(())
}

pub fn count(output: &str, traffic: Traffic, seconds: u32) -> Result<Count> {
    for agreed in [
        "TLS Protocol: TLSv1.3",
        &format!("Cipher: {CIPHER}"),
        &format!("Server Temp Key: {GROUP} "),
        if traffic == Traffic::Http2 { "protocol: h2" } else { "protocol: http/1.1" },
    ] {
        ensure!(output.contains(agreed), "h2load did not report `{agreed}`:\n{output}");
    }
    let words: Vec<_> =
        output.split([' ', '\n', ',', '(', ')']).filter(|it| !it.is_empty()).collect();
    let number = |name: &str| {
        let before =
            |pair: &[&str]| pair.first().filter(|_| pair.last() == Some(&name))?.parse().ok();
        let number: Option<u64> = words.windows(2).find_map(before);
        number.with_context(|| format!("h2load printed no `{name}`:\n{output}"))
    };
    let (requests, size) = (number("succeeded")?, traffic.body().len() as u64);
    let bytes = number("data")?;
    // The end of the run may cut some responses off.
    ensure!(
        (requests * size..=number("started")? * size).contains(&bytes),
        "{requests} responses of {size} bytes came to {bytes}"
    );
    Ok(Count {
        requests,
        wrong: number("3xx")? + number("4xx")? + number("5xx")?,
        broken: number("failed")?,
        seconds: seconds.into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTPUT: &str = "TLS Protocol: TLSv1.3
Cipher: TLS_AES_128_GCM_SHA256
Server Temp Key: X25519 253 bits
Application protocol: h2
requests: 100 total, 164 started, 100 done, 100 succeeded, 0 failed, 0 errored, 0 timeout
status codes: 98 2xx, 2 3xx, 0 4xx, 0 5xx
traffic: 110KB (112640) total, 2KB (2048) headers (space savings 90.00%), 100KB (102400) data";

    #[test]
    fn redirects_short_bodies_and_other_cryptography_do_not_pass() {
        let counted = count(OUTPUT, Traffic::Http2, 1).unwrap();
        assert_eq!((counted.requests, counted.wrong, counted.broken), (100, 2, 0));
        for (from, to, cause) in [
            ("102400", "102399", "came to"),
            ("AES_128", "AES_256", "Cipher"),
            ("X25519", "P-256", "Temp Key"),
        ] {
            let error =
                count(&OUTPUT.replace(from, to), Traffic::Http2, 1).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
