//! No file makes witgate run out of memory, stack or time: it is refused, with its place and cause.

mod files;
mod import;

use std::{fs, path::Path};

use tempfile::TempDir;
use tokio::process::Command;

use crate::support::*;

const LISTENER: &str = "listeners: { web: { bind: '127.0.0.1:0' } }\n";

/// Files, and a shell in their folder that has the real binary and 1 GB of address space.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    /// `a.yaml`, with a listener after the YAML.
    fn config(yaml: &str) -> Self {
        Self::new().with("a.yaml", format!("{yaml}\n{LISTENER}"))
    }

    async fn run(&self, script: &str) -> Outcome {
        let binary = Path::new(env!("CARGO_BIN_EXE_witgate"));
        let prelude = r#"witgate() { (ulimit -v 1000000 -t 60; exec "$0" "$@"); }"#;
        let mut bash = Command::new("bash");
        bash.args(["-c", &format!("{prelude}\n{script}")]).arg(binary).current_dir(&self.0);
        finish(bash.env_remove("WITGATE_LOG").env("WITGATE_CACHE_DIR", self.0.path())).await
    }

    async fn check(&self) -> Outcome {
        self.run("witgate check a.yaml").await
    }
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// 40 KB that stand for 40 million values.
fn aliases_to_a_list() -> String {
    format!("x-a: &a [{}]\nx-b: [{}]\n", "1,".repeat(8000), "*a,".repeat(5000))
}

#[tokio::test]
async fn aliases_and_merge_keys_cannot_expand_without_end() {
    let long_text = format!("x-a: &a {}\nx-b: [{}]", "a".repeat(100_000), "*a,".repeat(50_000));
    let long_key = format!("x-a: &a {}\nx-b: [{}]", "a".repeat(4000), "{*a : 1},".repeat(20_000));
    let keys = numbered(3000, |at| format!("k{at}: 1,"));
    let merges = format!("x-a: &a {{{keys}}}\nx-b: [{}]", "{<<: *a},".repeat(5000));
    let doubling = numbered(60, |at| format!("&a{} [*a{at}, *a{at}],", at + 1));
    for (yaml, cause) in [
        (aliases_to_a_list(), "1000000 values"),
        (merges, "1000000 values"),
        (format!("x-a: &a0 1\nx-b: [{doubling}]"), "1000000 values"),
        (long_text, "64 MiB of text"),
        (long_key, "64 MiB of text"),
        ("x-a: 1\nx-b: &b [*b]".into(), "within its own anchor"),
    ] {
        Folder::config(&yaml).check().await.assert_error(&["a.yaml:2: ", cause]);
    }
}

#[tokio::test]
async fn a_serving_gateway_keeps_its_config_when_the_new_one_passes_a_limit() {
    let gateway = Gateway::start("routes: [{ filters: [respond: { body: old }] }]").await;
    for (yaml, cause) in [
        (aliases_to_a_list(), "gateway.yaml:2: the config is too large"),
        ("[".repeat(200_000), "gateway.yaml:1: this is nested"),
        ("include: '${file:/dev/zero}'".into(), "larger than 4 MiB"),
    ] {
        fs::write(gateway.path("gateway.yaml"), yaml).unwrap();
        assert!(!reload(&gateway).await);
        gateway.logged(&["reload failed", cause]).await;
        assert_eq!(gateway.get("/").await.text(), "old");
    }
}

#[tokio::test]
async fn nesting_has_a_limit_in_every_spelling() {
    let stacked = numbered(200, |at| format!("&a{} [*a{at}],", at + 1));
    for yaml in [
        format!("x-a: {}", "[".repeat(200_000)),
        format!("x-a: {}", "{a: ".repeat(200_000)),
        "- ".repeat(200_000),
        format!("x-a: [&a0 1, {stacked}]"),
        format!("routes: [{{ match: {}", "{ not: ".repeat(20_000)),
    ] {
        Folder::config(&yaml).check().await.assert_error(&["a.yaml:1: ", "128 levels"]);
    }
    let directives = numbered(100_000, |at| format!("%TAG !t{at}! a\n"));
    Folder::config(&directives).check().await.assert_error(&["a.yaml:101: ", "%TAG"]);
}

#[tokio::test]
async fn the_deepest_condition_starts_reloads_and_routes() {
    let deep = format!("{}{{ path: /a }}{}", "{ not: ".repeat(124), " }".repeat(124));
    let gateway =
        Gateway::start(&format!("routes: [{{ match: {deep}, filters: [respond] }}]")).await;
    assert!(reload(&gateway).await);
    gateway.get("/a").await.assert_status(200);
    gateway.get("/b").await.assert_status(404);
}

#[tokio::test]
async fn what_is_inherited_counts_for_each_heir() {
    let names = numbered(20_000, |at| format!("n{at},"));
    let defaults = format!("upstream_defaults: {{ dns: {{ search: [{names}] }} }}");
    let upstreams = numbered(5000, |at| format!("u{at}: {{ servers: 'http://127.0.0.1:1' }},"));
    let routes = numbered(5000, |at| format!("{{ to: 'http://127.0.0.1:{}' }},", at + 1));
    for yaml in [
        format!("{defaults}\nupstreams: {{{upstreams}}}"),
        format!("{defaults}\nroutes: [{routes}]"),
        format!("default_filters: [{names}]\nroutes: [{routes}]"),
    ] {
        Folder::config(&yaml).check().await.assert_error(&["a.yaml:2: ", "1000000 values"]);
    }
}

#[tokio::test]
async fn items_count_for_the_memory_that_they_take_however_short_they_are() {
    for (yaml, place) in [
        (format!("routes: [{}]", "{to: a},".repeat(110_000)), "routes"),
        (format!("routes: [filters: [{}]]", "a,".repeat(420_000)), "routes[0].filters"),
        (format!("routes: [match: {{ all: [{}] }}]", "{},".repeat(210_000)), "match.all"),
    ] {
        Folder::config(&yaml).check().await.assert_error(&["a.yaml:1: ", place, "400 MiB"]);
    }
}

#[tokio::test]
async fn repeated_references_count_each_time() {
    for reference in ["${file:long}", "${env:LONG}"] {
        let in_one = format!("include: '{}'", reference.repeat(20_000));
        let in_many = format!("include: [{}]", format!("'{reference}',").repeat(20_000));
        for (yaml, cause) in [(in_one, "longer than 4 MiB"), (in_many, "64 MiB of text")] {
            let folder = Folder::config(&yaml).with("long", "a".repeat(100_000));
            let outcome = folder.run("LONG=$(cat long) witgate check a.yaml").await;
            outcome.assert_error(&["a.yaml:1: include", cause]);
        }
    }
}

#[tokio::test]
async fn patterns_and_regexes_have_limits_alone_and_together() {
    let many = |item: fn(usize) -> String| format!("routes: [{}]", numbered(2000, item));
    let path = |path: String| format!("routes: [{{ match: {{ path: '{path}' }} }}]");
    for (yaml, cause) in [
        (path("/a".repeat(20_000)), "256 segments"),
        (path("a".repeat(70_000)), "64 KiB"),
        (path(r"/{a:((\w{99}){99}){99}}".into()), "512 MiB"),
        (many(|at| format!(r"{{ match: {{ path: '/{at}{{a:\w{{99}}}}' }} }},")), "512 MiB"),
        (
            many(|at| format!(r"{{ match: {{ query: {{ a: {{ regex: '{at}\w{{99}}' }} }} }} }},")),
            "512 MiB",
        ),
        (
            many(|at| {
                format!(
                    r"{{ filters: [{{ cors: {{}}, when: {{ not: {{ host: '{at}{{a:\w{{99}}}}' }} }} }}] }},"
                )
            }),
            "512 MiB",
        ),
    ] {
        Folder::config(&yaml).check().await.assert_error(&["a.yaml:1: routes[", cause]);
    }
}

#[tokio::test]
async fn routes_with_many_hosts_and_paths_do_not_fill_the_index() {
    let backend = Backend::echo().await;
    let hosts = numbered(64, |at| format!("h{at},"));
    let route = |route| {
        let paths = numbered(64, |at| format!("/{route}/{at}/a/b,"));
        format!("- {{ match: {{ host: *hosts, path: [{paths}] }}, to: '{backend}' }}\n")
    };
    let yaml = format!("x-hosts: &hosts [{hosts}]\nroutes:\n{}", numbered(400, route));
    Folder::config(&yaml).check().await.assert_success();
    let gateway = Gateway::start(&yaml).await;
    gateway.send(get("/399/63/a/b").header("host", "h63")).await.assert_status(200);
    gateway.send(get("/399/63/a/b").header("host", "other")).await.assert_status(404);
}

#[tokio::test]
async fn ten_thousand_routes_with_shared_settings_and_regexes_load() {
    let route = |at| {
        format!(
            "- <<: *base\n  name: r{at}\n  match: {{ path: '/s{at}/v1/{{id:\\w+}}/**', methods: [GET, PUT] }}\n"
        )
    };
    let base = "x-base: &base { to: 'http://127.0.0.1:1', timeouts: { response: 5s, idle: 5s } }";
    let folder = Folder::config(&format!("{base}\nroutes:\n{}", numbered(10_000, route)));
    folder.run("witgate check --strict a.yaml").await.assert_success();
}

#[tokio::test]
async fn a_flood_of_mistakes_is_summed_up() {
    let yaml = format!("routes:\n{}", "- {typo}\n".repeat(100_000));
    Folder::config(&yaml).check().await.assert_error(&["a.yaml:21: ", "and 99980 more"]);
}

#[tokio::test]
async fn small_configs_that_ask_for_much_work_are_refused() {
    let classes = r"\p{Any}".repeat(8000);
    let folds =
        format!("routes: [{{ match: {{ path: '/{{a:(?i){classes}}}' }}, to: 'http://a' }}]");
    for (yaml, cause) in
        [(&*folds, "500 wide classes"), ("runtime: { workers: 4000000000 }", "4096")]
    {
        Folder::config(yaml).check().await.assert_error(&["a.yaml:1: ", cause]);
    }
}
