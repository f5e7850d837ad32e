//! What a filter gets of the machine: through WASI (tests/plugins/wasi-probe), and without it.

use std::time::UNIX_EPOCH;

use super::*;

async fn with_wasi(backend: &Backend, sandbox: &str) -> Gateway {
    let yaml = format!(
        "
         runtime: {{ workers: 1 }}
         plugins: {{ wasi: {{ path: $plugins/wasi-probe.wasm, cpu_time: 20s, {sandbox} }} }}
         routes: [{{ to: $backend, filters: [wasi] }}]"
    );
    Setup::new(&yaml).set("backend", backend).env("PRIVATE", "the gateway's own").start().await
}

fn seconds() -> Option<u64> {
    Some(UNIX_EPOCH.elapsed().unwrap().as_secs())
}

#[tokio::test]
async fn wasi_gives_clocks_and_randomness_but_no_files_sockets_or_environment() {
    let backend = Backend::echo().await;
    let (gateway, before) = (with_wasi(&backend, "").await, seconds());
    join_all([gateway.get("/"), gateway.get("/")]).await;
    let reports: Vec<_> = backend.requests().iter().map(|seen| report(&seen.headers)).collect();
    assert_has(
        &reports[0],
        json!({ "environment": [], "arguments": [], "folder": null, "open_folders": 0 }),
    );
    assert_has(&reports[0], json!({ "tcp": "access-denied", "udp": "access-denied" }));
    assert!((before..=seconds()).contains(&reports[0]["seconds"].as_u64()));
    assert_ne!(reports[0]["random"], reports[1]["random"]);
}

#[tokio::test]
async fn stdout_and_stderr_reach_the_log_and_not_the_access_log() {
    let backend = Backend::echo().await;
    let gateway = with_wasi(&backend, "").await;
    gateway.get("/").await.assert_status(200);
    gateway.logged(&["INFO", r#"plugin="wasi""#, "said on stdout"]).await;
    gateway.logged(&["WARN", r#"plugin="wasi""#, "said on stderr"]).await;
    gateway.access("/").await;
    assert_eq!(gateway.accesses().len(), 1);
}

#[tokio::test]
async fn wasi_handles_are_bounded() {
    let backend = Backend::echo().await;
    let gateway = with_wasi(&backend, "").await;
    gateway.send(get("/").header("hoard", "1")).await.assert_failure(500, "filter_failed");
    gateway.logged(&[r#"plugin="wasi""#, "resource table"]).await;
    gateway.get("/").await.assert_status(200);
}

/// Any other hook that was entered would use up the instance sooner.
#[tokio::test]
async fn hooks_that_a_filter_did_not_write_are_not_entered() {
    let backend = Backend::raw(async |mut wire: Wire| {
        let (start, headers) = wire.head().await.unwrap();
        if !start.contains("/broken") {
            let report = headers.one("x-probe");
            wire.send(format!("HTTP/1.1 204 \r\nconnection: close\r\nx-probe: {report}\r\n\r\n"))
                .await;
        }
    })
    .await;
    let gateway = with_wasi(&backend, "max_uses: 4").await;
    gateway.get("/broken").await.assert_status(502);
    for calls in [2, 3, 4, 1] {
        assert_eq!(report(&gateway.get("/").await.headers)["calls"], calls);
    }
}

#[tokio::test]
async fn time_and_randomness_need_no_wasi() {
    let script = "pre: [now, random: 16, random: 16, random: 4000000000, reply: 200, report]";
    let (gateway, before) = (scripted(DeadPort::refusing(), "", script).await, seconds());
    let notes = notes(&gateway.get("/").await);
    assert!((before..=seconds()).contains(&notes[0].as_u64().map(|micros| micros / 1_000_000)));
    assert_ne!(notes[1], notes[2]);
    assert_eq!(notes[3], 65536);
}
