//! Certificates and keys as OpenSSL and keytool make them, with nginx, curl and OpenSSL as peers.

mod choosing;
mod clients;
mod expiry;
mod failures;
mod keys;
mod resuming;
mod upstreams;

use crate::support::*;

/// Serves `served` on the listener `web`, which has these settings.
fn listener(settings: &str) -> Setup {
    Setup::new(&format!(
        "admin: {{ bind: '127.0.0.1:0' }}
listeners: {{ web: {{ bind: '127.0.0.1:0', {settings} }} }}
routes: [filters: [respond: {{ body: served }}]]"
    ))
}

/// Sends `/N` to the Nth of these servers on loopback, each given by its port and its settings.
fn upstreams(servers: &[(u16, String)]) -> Setup {
    let (mut upstreams, mut routes) = (String::new(), String::new());
    for (index, (port, settings)) in servers.iter().enumerate() {
        upstreams +=
            &format!("  u{index}: {{ servers: 'https://127.0.0.1:{port}', {settings} }}\n");
        routes += &format!("  - {{ match: {{ path: /{index} }}, to: u{index} }}\n");
    }
    Setup::new(&format!("upstreams:\n{upstreams}routes:\n{routes}"))
}

/// The Nth of `upstreams` answers with this text, or fails for a reason with these words.
async fn assert_upstream(gateway: &Gateway, index: usize, expected: Result<&str, &str>) {
    let path = format!("/{index}");
    let reply = gateway.get(&path).await;
    let entry = gateway.access(&path).await;
    match expected {
        Ok(text) => assert_eq!((&entry["status"], reply.text()), (&json!(200), text), "{entry}"),
        Err(words) => {
            let reason = entry["reason"].as_str().unwrap_or_default();
            assert!(entry["status"] == 502 && reason.contains(words), "no `{words}` in {entry}");
        }
    }
}

/// curl, at `https://localhost` on the listener `web`. Files are relative to `folder`.
async fn visit(folder: &Openssl, gateway: &Gateway, arguments: &str) -> Outcome {
    visit_path(folder, gateway, arguments, "/").await
}

async fn visit_path(folder: &Openssl, gateway: &Gateway, arguments: &str, path: &str) -> Outcome {
    let port = gateway.address("web").port();
    let script = format!(
        "curl --disable --noproxy '*' -sS --resolve localhost:{port}:127.0.0.1 {arguments} \
         https://localhost:{port}{path}"
    );
    folder.run(&script).await
}
