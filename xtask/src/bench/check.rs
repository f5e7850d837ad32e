//! Proof, before it is measured, that a contender does the same work as the others.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::contender::{Entrant, Work};
use super::traffic::{KEEP_PATH, SEEN_PATH, SITE, Traffic};
use super::{Bench, credentials};
use crate::command::Run;

pub fn does_its_work(bench: &Bench, entrant: &Entrant) -> Result<()> {
    let Entrant { contender, site, requests, .. } = entrant;
    let get = |path: &str, headers: &[String]| curl(bench, entrant, path, headers);
    let (path, headers) = (&requests.path(0), requests.headers(0));

    let reply = get(path, &headers)?;
    ensure!(
        reply.status == 200 && reply.body == contender.traffic.body(),
        "expected the origin's body, got {}: {:.200}",
        reply.status,
        reply.body
    );

    let (address, ip, port) = (site.address, site.address.ip(), site.address.port());
    let proto = if contender.traffic.is_encrypted() { "https" } else { "http" };
    let mut expected = vec![format!("for=set proto={proto} host={address} port={port} ")];
    if contender.work.authenticates() {
        for wrong in [&[][..], &headers.clone().map(|header| header + "x")] {
            let status = get(path, wrong)?.status;
            ensure!(status == 401, "expected 401 with the headers {wrong:?}, got {status}");
        }
        expected.push(format!(" key= user={} ", credentials::user(0)));
    }
    if contender.work == Work::FiveFilters {
        expected.push(" tier=gold path=/books/seen".to_owned());
        for header in [&format!("access-control-allow-origin: {SITE}"), "x-frame-options: DENY"] {
            ensure!(reply.head.contains(header), "no `{header}` in:\n{}", reply.head);
        }
    }
    let seen = get(SEEN_PATH, &headers)?.body;
    for part in expected {
        ensure!(seen.contains(&part), "the origin should see `{}`, but saw `{seen}`", part.trim());
    }
    // Proxies differ in the order of the parameters, in quoting, and in naming the client's port.
    let forwarded = seen.split(' ').find_map(|field| field.strip_prefix("forwarded="));
    let forwarded = forwarded.unwrap_or_default().replace('"', "");
    for part in [format!("for={ip}"), format!("host={address}"), format!("proto={proto}")] {
        ensure!(
            forwarded.contains(&part),
            "`Forwarded` should have `{part}`, but is `{forwarded}`"
        );
    }
    if contender.traffic == Traffic::Upload {
        let file = get(KEEP_PATH, &headers)?.body;
        let kept = fs::read_to_string(&file).context("the origin kept no upload")?;
        fs::remove_file(file)?;
        ensure!(kept == contender.traffic.request_body(), "the origin got another body");
    }
    Ok(())
}

struct Reply {
    status: u16,
    head: String,
    body: String,
}

fn curl(bench: &Bench, entrant: &Entrant, path: &str, headers: &[String]) -> Result<Reply> {
    let (site, traffic) = (&entrant.site, entrant.contender.traffic);
    let mut curl = Command::new("curl");
    curl.arg("--disable");
    if traffic == Traffic::Upload {
        let body = site.write("upload", &traffic.request_body())?;
        curl.args(["--header", "expect:", "--data-binary"]);
        curl.arg(format!("@{}", body.display()));
    }
    let output = curl
        .args(["--silent", "--show-error", "--noproxy", "*", "--max-time", "60"])
        .args(["--include", "--write-out", "|%{http_code}", "--cacert"])
        .arg(&bench.certificate.cert)
        .args(headers.iter().flat_map(|header| ["--header", header]))
        .arg(site.url(traffic, path))
        .read()?;
    let (message, status) = output.rsplit_once('|').context("curl printed no status")?;
    let (head, body) = message.split_once("\r\n\r\n").context("curl printed no headers")?;
    Ok(Reply { status: status.parse()?, head: head.to_owned(), body: body.to_owned() })
}
