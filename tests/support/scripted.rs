//! What the SDKs for JavaScript and Python must both do, shown by their filters in
//! `tests/plugins`. Each of those does what the request's `x-do` header names.

use std::{collections::HashSet, fs, time::SystemTime};

use http_body_util::BodyExt;
use serde_json::Value;

use super::*;

const WORKERS: usize = 2;
/// More than an instance's memory.
const STREAM_SIZE: usize = 100 << 20;

impl Project {
    /// Replaces the project's sources with those of a folder in the repository.
    pub fn adopt(&self, folder: &str) {
        let source = Project::copy(folder);
        for file in fs::read_dir(&source.path).unwrap().flatten() {
            self.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
        }
    }

    /// A config in which the built plugin has these limits and settings.
    pub fn scripted(&self, backend: &Backend, limits: &str, settings: &str) -> Setup {
        let yaml = format!(
            "runtime: {{ workers: {WORKERS} }}
admin: {{ bind: 127.0.0.1:0 }}
listeners: {{ web: {{ bind: 127.0.0.1:0 }} }}
upstreams: {{ other: {{ servers: [http://{}] }} }}
plugins: {{ tenant: {{ path: plugin.wasm, allow_upstreams: other, {limits} }} }}
routes:
  - name: all
    to: other
    filters:
      - tenant: {{ upstream: other, {settings} }}
",
            backend.address
        );
        Setup::new(&yaml).file("plugin.wasm", fs::read(self.path.join("plugin.wasm")).unwrap())
    }

    /// Builds the filter, and returns a gateway that runs it under the default limits.
    pub async fn assert_sdk_works(&self, backend: &Backend) -> Gateway {
        self.plugin("build", &[]).await.assert_success();
        let cases = checkout("tests/plugins/cases.yaml");
        let tested = self.plugin("test", &["--cases", cases.to_str().unwrap()]).await;
        assert!(tested.assert_success().ends_with("13 passed, 0 failed\n"));

        self.assert_instances_start_fresh(backend).await;
        self.assert_streams_are_not_held().await;
        self.assert_watches("upstream: dead, watch: true").await;
        self.assert_declares("upstream: dead, declare: true", "declare").await;
        let gateway = self.scripted(backend, "", "").start().await;
        assert_load_needs_an_instance_a_worker(&gateway).await;
        assert_logs_and_metrics_arrive(&gateway).await;
        assert_hooks_are_remembered(&gateway).await;

        let reply = gateway.send(doing("raw").header("x-raw", b"a\xffb")).await;
        assert_eq!(reply.assert_status(200).text(), "a\u{fffd}b");
        assert_eq!(reply.headers.0["x-raw"].as_bytes(), b"a\xffb");
        gateway
    }

    /// Every instance starts from one snapshot, which must hold neither the seed nor the time.
    async fn assert_instances_start_fresh(&self, backend: &Backend) {
        let gateway = self.scripted(backend, "isolation: request", "").start().await;
        let mut drawn = HashSet::new();
        for _ in 0..3 {
            let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
            let (before, seen) = (now(), gateway.send(doing("fresh")).await.json());
            assert_eq!(seen["hooks"], 1);
            assert!((before - 1.0..now() + 1.0).contains(&seen["now"].as_f64().unwrap()), "{seen}");
            drawn.extend(seen["random"].as_array().unwrap().iter().map(Value::to_string));
        }
        assert_eq!(drawn.len(), 6, "{drawn:?}");
    }

    async fn assert_streams_are_not_held(&self) {
        let large = response(200, &[], body::chunked(vec![b'x'; STREAM_SIZE]));
        let backend = Backend::once(large).await;
        let gateway = self.scripted(&backend, "", "").start().await;
        let mut client = gateway.client(Protocol::Http2).await;
        let mut body = client.open(doing("relay")).await.unwrap().into_body();
        let (mut length, mut trailers) = (0, None);
        while let Some(frame) = body.frame().await {
            let frame = frame.unwrap_or_else(|error| panic!("{error}: {:#?}", gateway.log()));
            length += frame.data_ref().map_or(0, |data| data.len());
            trailers = frame.into_trailers().ok();
        }
        assert_eq!(length, STREAM_SIZE);
        assert_eq!(trailers.unwrap()["x-length"], STREAM_SIZE.to_string());
    }
}

pub fn doing(action: &str) -> Call {
    get("/").header("x-do", action)
}

/// The action fails its exchange with these words in the log, and its instance lives on.
pub async fn assert_raises(gateway: &Gateway, action: &str, words: &[&str]) {
    // One connection stays with one worker, which takes the instance that it used last.
    let mut client = gateway.client(Protocol::Http1).await;
    let before = client.send(doing("fresh")).await.json()["hooks"].as_u64().unwrap();
    client.send(doing(action)).await.assert_failure(500, "filter_failed");
    gateway.logged(words).await;
    assert_eq!(client.send(doing("fresh")).await.json()["hooks"], before + 2, "{action}");
}

async fn assert_load_needs_an_instance_a_worker(gateway: &Gateway) {
    let firsts = join_all((0..64).map(|_| async {
        let mut client = gateway.client(Protocol::Http1).await;
        let mut firsts = 0;
        for _ in 0..20 {
            firsts += usize::from(client.send(doing("fresh")).await.json()["hooks"] == 1);
        }
        firsts
    }));
    let instances: usize = firsts.await.into_iter().sum();
    // A hook that a busy machine draws out for many ticks is not waited for.
    assert!((1..=2 * WORKERS).contains(&instances), "{instances} instances");
}

async fn assert_logs_and_metrics_arrive(gateway: &Gateway) {
    let sent = gateway.send(doing("observe")).await.assert_status(200).body.len();
    gateway.logged(&["INFO", "printed from a package"]).await;
    gateway.logged(&["WARN", "noted", "count", "all"]).await;
    gateway.logged(&[&format!("ended 200 {sent} 0 1")]).await;
    let metrics = gateway.address("admin").client(Protocol::Http1).await.get("/metrics").await;
    for line in
        [r#"seen_total{kind="a"} 3"#, "level 3.5", r#"size_bucket{le="10"} 1"#, "size_sum 2"]
    {
        let line = format!("witgate_custom_tenant_{line}\n");
        assert!(metrics.text().contains(&line), "no {line} in {}", metrics.text());
    }
}

/// Each run of these hooks gives another reply, so the same one twice is a remembered one.
async fn assert_hooks_are_remembered(gateway: &Gateway) {
    let mut client = gateway.client(Protocol::Http1).await;
    for (action, key) in [("remember", "a"), ("remember", "b"), ("keep", "c")] {
        let mut replies = Vec::new();
        for _ in 0..8 {
            replies.push(client.send(doing(action).header("x-key", key)).await.json());
        }
        assert!(replies.iter().all(|reply| reply[0] == key), "{replies:?}");
        assert!(replies.windows(2).any(|pair| pair[0] == pair[1]), "{replies:?}");
    }
}
