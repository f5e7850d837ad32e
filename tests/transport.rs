//! Every way to reach a server, against real peers.
//!
//! No name may go to the system's resolver: a config with names has its own `dns.name_servers`.

mod addresses;
mod dns;
mod dns_changes;
mod dns_faults;
mod observing;
mod proxies;
mod sockets;
mod tls;

use std::{collections::BTreeMap, fs, time::Duration};

use tempfile::TempDir;

use crate::support::*;

/// A gateway that sends everything to the upstream `site`, which has these settings.
fn upstream(settings: &str) -> Setup {
    Setup::new(&format!(
        "admin: {{ bind: '127.0.0.1:0' }}\nupstreams: {{ site: {{ {} }} }}\nroutes: [to: site]",
        settings.replace('\n', " ")
    ))
}

/// As `upstream`, with dnsmasq as the only name server, and no search domain unless `dns` has one.
fn resolving(servers: &str, dnsmasq: &Daemon, dns: &str) -> Setup {
    let search = if dns.contains("search:") { "" } else { "search: []," };
    upstream(&format!(
        "servers: ['{servers}'], dns: {{ name_servers: '{dnsmasq}', {search} {dns} }}"
    ))
}

/// The address of the mirror that answers.
async fn server(gateway: &Gateway) -> String {
    gateway.get("/").await.assert_status(200).json()["server"].as_str().unwrap().to_owned()
}

/// How many of so many requests on one connection each address of a mirror gets.
async fn spread(gateway: &Gateway, requests: usize) -> serde_json::Value {
    let (mut client, mut counts) = (gateway.client(Protocol::Http1).await, BTreeMap::new());
    for _ in 0..requests {
        let seen = client.get("/").await.assert_status(200).json();
        *counts.entry(seen["server"].as_str().unwrap().to_owned()).or_insert(0) += 1;
    }
    json!(counts)
}

/// A request gets 502, and the access log's reason has this part.
async fn assert_unreachable(gateway: &Gateway, part: &str) {
    gateway.get("/unreachable").await.assert_failure(502, "upstream_unreachable");
    let entry = gateway.access("/unreachable").await;
    assert!(entry["reason"].as_str().unwrap().contains(part), "no `{part}` in {entry}");
}

async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    within(what, async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

async fn metrics(gateway: &Gateway) -> String {
    gateway.address("admin").client(Protocol::Http1).await.get("/metrics").await.text().to_owned()
}

/// The value of `witgate_upstream_NAME` that has this label value, or 0 if there is none.
async fn metric(gateway: &Gateway, name: &str, label: &str) -> f64 {
    let (start, label) = (format!("witgate_upstream_{name}{{"), format!("\"{label}\""));
    let text = metrics(gateway).await;
    let line = text.lines().find(|line| line.starts_with(&start) && line.contains(&label));
    line.map_or(0.0, |line| line.rsplit(' ').next().unwrap().parse().unwrap())
}

async fn wait_for_failed_lookups(gateway: &Gateway, more: f64) {
    let count = async || metric(gateway, "errors_total", "resolve_failed").await;
    let goal = count().await + more;
    eventually("lookups to fail", async || count().await >= goal).await;
}

/// Ends the gateway, and returns all that it has shown: its metrics and both logs.
async fn all_output(gateway: Gateway) -> String {
    metrics(&gateway).await + &final_log(gateway).await
}

async fn final_log(mut gateway: Gateway) -> String {
    gateway.signal(rustix::process::Signal::TERM);
    gateway.exit().await;
    format!("{}\n{}", gateway.log().join("\n"), json!(gateway.accesses()))
}

#[track_caller]
fn assert_hidden(output: &str, secrets: &[&str]) {
    for secret in secrets {
        let line = output.lines().find(|line| line.contains(secret));
        assert_eq!(line, None, "`{secret}` is shown");
    }
}

/// nginx with TLS. It answers with JSON about the connection.
struct SecureSite {
    nginx: Nginx,
    _files: TempDir,
}

impl SecureSite {
    /// `listen` may be `http2`. A client certificate is optional, and must come from `authority`.
    fn start(identity: &Identity, authority: &Authority, listen: &str, version: &str) -> Self {
        let files = TempDir::new().unwrap();
        fs::write(files.path().join("site.pem"), identity.pem()).unwrap();
        fs::write(files.path().join("ca.pem"), authority.pem()).unwrap();
        let folder = files.path().display();
        let directives = format!(
            r#"ssl_certificate {folder}/site.pem; ssl_certificate_key {folder}/site.pem;
               ssl_client_certificate {folder}/ca.pem; ssl_verify_client optional;
               ssl_protocols {version};
               location / {{ return 200 '{{"protocol": "$server_protocol", "host": "$host",
                 "sni": "$ssl_server_name", "subject": "$ssl_client_s_dn",
                 "client": "$remote_addr", "connection": $connection}}'; }}"#
        );
        Self { nginx: Nginx::listening(&format!("ssl {listen}"), &directives), _files: files }
    }

    /// With a good certificate for this name.
    fn named(name: &str, authority: &Authority, listen: &str) -> Self {
        Self::start(&authority.issue(name), authority, listen, "TLSv1.3")
    }

    fn url(&self, host: &str) -> String {
        format!("https://{host}:{}", self.nginx.port())
    }

    /// As `upstream`, with this site as the server and the authority in `ca.pem`.
    fn behind(&self, authority: &Authority, settings: &str) -> Setup {
        upstream(&format!("servers: '{}', {settings}", self.url("127.0.0.1")))
            .certificates(authority, &["gateway"])
    }
}
