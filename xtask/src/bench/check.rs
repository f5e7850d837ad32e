//! Proof, before it is measured, that a contender does the same work as the others.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::contender::Site;
use super::{IDENTITY, KEY, body};
use crate::command::Run;

/// The body comes through, and the origin gets the forwarding headers.
pub fn forwards(site: &Site) -> Result<()> {
    let (status, received) = get(site, "/", Some(KEY))?;
    ensure!(
        status == 200 && received == body(),
        "expected the origin's body, got {status}: {received}"
    );
    let address = site.address;
    origin_sees(site, &format!("for=set proto=http host={address} port={} ", address.port()))?;
    origin_sees(site, &format!(" forwarded=for={};host=\"{address}\";proto=http ", address.ip()))
}

/// Only the right key gets in, and the origin learns its owner but not the key.
pub fn guards(site: &Site) -> Result<()> {
    for (case, key) in [("no key", None), ("a wrong key", Some("wrong"))] {
        let (status, _) = get(site, "/", key)?;
        ensure!(status == 401, "expected 401 with {case}, got {status}");
    }
    origin_sees(site, &format!(" key= user={IDENTITY}"))
}

fn origin_sees(site: &Site, expected: &str) -> Result<()> {
    let (_, seen) = get(site, "/seen", Some(KEY))?;
    ensure!(
        seen.contains(expected),
        "the origin should see `{}`, but saw `{seen}`",
        expected.trim()
    );
    Ok(())
}

fn get(site: &Site, path: &str, key: Option<&str>) -> Result<(u16, String)> {
    let mut curl = Command::new("curl");
    curl.args(["--disable", "--silent", "--show-error", "--noproxy", "*", "--max-time", "60"]);
    if let Some(key) = key {
        curl.args(["--header", &format!("x-api-key: {key}")]);
    }
    let output = curl.args(["--write-out", "|%{http_code}", &site.url(path)]).read()?;
    let (body, status) = output.rsplit_once('|').context("curl printed no status")?;
    Ok((status.parse()?, body.to_owned()))
}
