//! The wiretap, life-cycle events and metrics, and what they must not show.

use super::*;

/// `text` is in the traffic, and `hex` starts a row of its dump.
fn assert_tapped(output: &str, format: &str, text: &str, hex: &str) {
    let has = |part: &str| output.contains(part);
    for event in ["open", "read ", "write ", "close"] {
        assert_eq!(has(&format!("wiretap: {event}")), !format.is_empty(), "{event}: {output}");
    }
    assert_eq!(has(text), format == "text", "{output}");
    assert_eq!(has(&format!("  000000  {hex}")), format == "hex", "{output}");
    assert_eq!(has("secrets included"), matches!(format, "text" | "hex"), "{output}");
}

fn wiretap(format: &str) -> String {
    if format.is_empty() { String::new() } else { format!("wiretap: {format}") }
}

#[tokio::test]
async fn an_upstreams_wiretap_sees_inside_tls() {
    let authority = Authority::new("Test CA");
    let site = SecureSite::named("127.0.0.1", &authority, "");
    for format in ["", "events", "text", "hex"] {
        let settings = format!("tls: {{ ca: ca.pem }}, {}", wiretap(format));
        let gateway = site.behind(&authority, &settings).start().await;
        gateway.send(get("/").header("connection", "close")).await.assert_status(200);
        let output = all_output(gateway).await;
        assert_tapped(&output, format, r"GET / HTTP/1.1\r\n", "47 45 54 20 2f");
        assert_tapped(&output, format, r"HTTP/1.1 200 OK\r\n", "48 54 54 50 2f");
    }
}

#[tokio::test]
async fn a_listeners_wiretap_sees_inside_tls_and_no_other_listener() {
    let (authority, backend) = (Authority::new("Test CA"), Backend::echo().await);
    for format in ["", "events", "text", "hex"] {
        let yaml = "
            admin: { bind: '127.0.0.1:0' }
            listeners:
              web: { bind: '127.0.0.1:0' }
              secure: { bind: '127.0.0.1:0', tls: { cert: localhost.pem, key: localhost.key }, $tap }
            routes: [to: $backend]";
        let setup = Setup::new(yaml).set("tap", wiretap(format)).set("backend", &backend);
        let gateway = setup.certificates(&authority, &["localhost"]).start().await;
        let address = gateway.address("secure");
        let mut client = authority.tls().connect(&address, Protocol::Http1).await.unwrap();
        assert_eq!(client.send(post("/", "\x1b[2J\n")).await.text(), "\x1b[2J\n");
        drop(client);
        gateway.send(post("/", "elsewhere")).await.assert_status(200);
        let output = all_output(gateway).await;
        assert_tapped(&output, format, r"\x1b[2J\n", "50 4f 53 54 20");
        assert_hidden(&output, &["\x1b", "elsewhere"]);
    }
}

#[tokio::test]
async fn life_cycle_events_are_logged_when_asked_for() {
    let mirror = Mirror::at(&["127.0.0.2"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.2 books.test", &[]).await;
    let (live, dead) = (format!("http://books.test:{}", mirror.port), DeadPort::refusing());
    for (url, expected) in [
        (live.as_str(), &["resolve", "resolved", "connect", "connected", "disconnected"][..]),
        ("http://absent.test", &["resolve", "resolve_failed"]),
        (&dead.to_string(), &["connect", "connect_failed"]),
    ] {
        for (level, expected) in [("witgate::connection=debug", expected), ("info", &[])] {
            let setup = resolving(url, &dnsmasq, "min_ttl: 1h, max_ttl: 1h, negative_ttl: 1h");
            let gateway = setup.env("WITGATE_LOG", level).start().await;
            gateway.get("/").await;
            let output = all_output(gateway).await;
            let lines = output.lines().filter(|line| line.contains("DEBUG"));
            let events: Vec<_> = lines
                .inspect(|line| assert!(line.contains(&format!("subject=\"{url}")), "{line}"))
                .map(|line| line.split_once(" upstream=\"site\"").unwrap().0)
                .map(|start| start.rsplit(' ').next().unwrap())
                .collect();
            assert_eq!(events, expected, "{output}");
        }
    }
}

#[tokio::test]
async fn bytes_are_counted_exactly() {
    const ANSWER: &str = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok";
    let (sender, mut lengths) = tokio::sync::mpsc::unbounded_channel();
    let backend = Backend::raw(move |mut wire| {
        let sender = sender.clone();
        async move {
            let mut request = Vec::new();
            while !request.ends_with(b"\r\n\r\nbody") {
                request.extend(wire.take(1).await);
            }
            sender.send(request.len()).unwrap();
            wire.send(ANSWER).await;
        }
    })
    .await;
    let gateway = upstream(&format!("servers: '{backend}'")).start().await;
    gateway.send(post("/", "body")).await.assert_status(200);
    assert_eq!(metric(&gateway, "bytes_total", "sent").await, lengths.recv().await.unwrap() as f64);
    assert_eq!(metric(&gateway, "bytes_total", "received").await, ANSWER.len() as f64);
}

#[tokio::test]
async fn each_step_is_timed_and_each_failure_counted() {
    let authority = Authority::new("Test CA");
    let site = SecureSite::named("books.test", &authority, "");
    let dnsmasq = Daemon::dnsmasq("127.0.0.1 books.test", &["--local-ttl=3600"]).await;
    let settings = format!(
        "servers: '{}', tls: {{ ca: ca.pem }},
         dns: {{ name_servers: '{dnsmasq}', search: [], max_ttl: 1h }}",
        site.url("books.test")
    );
    let gateway = upstream(&settings).certificates(&authority, &[]).start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    for _ in 0..3 {
        client.get("/").await.assert_status(200);
    }
    for (step, count) in [("dns", 1.0), ("connect", 1.0), ("tls", 1.0), ("acquire", 3.0)] {
        assert_eq!(metric(&gateway, "step_seconds_count", step).await, count, "{step}");
        // An idle connection is taken without a wait.
        let may_be_zero = step == "acquire";
        assert!(may_be_zero || metric(&gateway, "step_seconds_sum", step).await > 0.0, "{step}");
    }
    assert_hidden(&metrics(&gateway).await, &["witgate_upstream_errors_total{"]);

    let dead = DeadPort::refusing();
    let gateway = upstream(&format!("servers: '{dead}'")).start().await;
    for count in [1.0, 2.0] {
        gateway.get("/").await.assert_status(502);
        assert_eq!(metric(&gateway, "errors_total", "upstream_unreachable").await, count);
    }
}

#[tokio::test]
async fn connections_and_waiting_requests_are_counted() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let pool = "pool: { max_connections: 2, acquire_timeout: 1m }";
    let gateway = upstream(&format!("servers: '{backend}', {pool}")).start().await;
    let census = async || {
        [
            metric(&gateway, "connections", "active").await,
            metric(&gateway, "connections", "idle").await,
            metric(&gateway, "pending_requests", "site").await,
        ]
    };
    tokio::join!(join_all((0..5).map(|_| gateway.get("/"))), async {
        eventually("a full pool", async || census().await == [2.0, 0.0, 3.0]).await;
        gate.open();
    });
    eventually("an idle pool", async || census().await == [0.0, 2.0, 0.0]).await;
    assert!(metric(&gateway, "step_seconds_sum", "acquire").await > 0.0);
}

#[tokio::test]
async fn a_url_from_the_environment_is_never_shown() {
    let authority = Authority::new("Test CA");
    let site = SecureSite::named("hush.test", &authority, "");
    let misnamed = SecureSite::named("hush.other.test", &authority, "");
    let dnsmasq = Daemon::dnsmasq("127.0.0.1 hush.test", &[]).await;
    let dead = DeadPort::refusing();
    for (url, status) in [
        (site.url("hush.test") + "/hush", 200),
        (site.url("hush.test") + "/hush/", 200),
        (misnamed.url("hush.test"), 502),
        (format!("{dead}/hush//"), 502),
        ("http://hush.absent.test/".into(), 502),
        ("srv+http://_http._tcp.hush.test/".into(), 502),
        ("unix:hush.sock".into(), 502),
    ] {
        let yaml = "
            admin: { bind: '127.0.0.1:0' }
            upstream_defaults: { tls: { ca: ca.pem }, dns: { name_servers: '$dns', search: [] } }
            upstreams: { site: { servers: '${env:URL}', wiretap: events, health_check: {} } }
            routes: [{ match: { path: /named }, to: site }, to: '${env:URL}']";
        let setup = Setup::new(yaml).set("dns", &dnsmasq).certificates(&authority, &[]);
        let gateway = setup.env("URL", &url).env("WITGATE_LOG", "debug").start().await;
        gateway.get("/").await.assert_status(status);
        let reply = gateway.get("/named").await;
        assert_eq!(reply.status == 200, status == 200);
        let output = all_output(gateway).await;
        assert!(output.contains("upstream=\"<secret>#1\""), "{url}: {output}");
        assert_hidden(&output, &["hush"]);
    }
}
