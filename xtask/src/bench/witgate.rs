//! witgate as a contender.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use serde_json::{Value, json};

use super::contender::{Contender, Launch, Work};
use super::credentials::{AUDIENCE, ISSUER};
use super::site::Site;
use super::traffic::{PREFIX, SITE, Traffic};
use super::{Bench, js_filter};
use crate::command::{self, Run};
use crate::project;

pub fn build() -> Result<PathBuf> {
    build_with("release")
}

pub fn build_with(profile: &str) -> Result<PathBuf> {
    command::cargo()
        .args(["build", "--profile", profile, "--locked", "--package", "witgate"])
        .run()?;
    Ok(project::target_dir().join(profile).join("witgate"))
}

pub fn command(bench: &Bench, subcommand: &str, config: &Path) -> Command {
    let mut command = Command::new(&bench.witgate);
    command.arg(subcommand).arg(config).env("WITGATE_CACHE_DIR", bench.dir.join("cache"));
    command
}

pub fn proxy(bench: &Bench, contender: &Contender, site: &Site) -> Result<Launch> {
    let mut listener = json!({ "bind": site.address });
    if contender.traffic.is_encrypted() {
        listener["tls"] = json!({ "cert": bench.certificate.cert, "key": bench.certificate.key });
        listener["http3"] = (contender.traffic == Traffic::Http3).into();
    }
    let mut routes = routes(bench, if contender.work == Work::ManyRoutes { 10_000 } else { 1 });
    let filters = filters(bench, contender)?;
    if let Some(hit) = routes.last_mut() {
        hit["filters"] = filters.clone();
    }
    let mut config = json!({
        "runtime": { "workers": contender.workers },
        "observe": { "access_log": contender.work == Work::AccessLog },
        "listeners": { "web": listener },
        "routes": routes,
    });
    match contender.work {
        Work::Isolated => config["plugins"]["api-key"]["isolation"] = "request".into(),
        Work::RememberOff => config["plugins"]["api-key"]["remember"] = false.into(),
        Work::JavaScript => {
            config["plugins"]["js-key"]["path"] = json!(js_filter::build(&bench.witgate)?);
        }
        _ => {}
    }
    if bench.under_valgrind {
        // A hook's time is taken from the clock, and valgrind is some fifty times slower.
        let filters = filters.as_array().into_iter().flatten().filter_map(Value::as_object);
        for plugin in filters.flat_map(|filter| filter.keys()) {
            config["plugins"][plugin]["cpu_time"] = "20s".into();
        }
    }
    Ok(Launch {
        command: command(bench, "run", &site.write("witgate.yaml", &format!("{config:#}\n"))?),
        version: Command::new(&bench.witgate).arg("--version").read()?,
    })
}

/// Routes that share their first segment, of which the load hits the last.
pub fn routes(bench: &Bench, count: usize) -> Vec<Value> {
    let to = bench.origin.url(Traffic::Small, "");
    let prefixes = (1..count).map(|index| format!("/api/service-{index}/")).chain([PREFIX.into()]);
    prefixes.map(|prefix| json!({ "match": { "path": prefix + "**" }, "to": to })).collect()
}

fn filters(bench: &Bench, contender: &Contender) -> Result<Value> {
    let keys = Value::from_iter(contender.users.keys());
    let api_key = json!({ "api-key": { "keys": keys, "identity_header": "x-user" } });
    Ok(match contender.work {
        Work::Nothing | Work::ManyRoutes | Work::AccessLog => json!([]),
        Work::ApiKey | Work::RememberOff | Work::Isolated => json!([api_key]),
        Work::JavaScript => json!([{ "js-key": { "keys": keys } }]),
        Work::FiveFilters => json!([
            { "ip-filter": { "allow": ["10.0.0.0/8", "127.0.0.0/8"] } },
            { "cors": { "origins": [SITE] } },
            api_key,
            { "rewrite": { "strip_prefix": 1 } },
            { "headers": {
                "request": { "set": { "x-tier": "gold" } },
                "response": { "set": { "x-frame-options": "DENY" } },
            } },
        ]),
        Work::Jwt => json!([{ "jwt": {
            "keys": [bench.tokens()?.key],
            "issuer": ISSUER,
            "audience": AUDIENCE,
            "identity_header": "x-user",
        } }]),
    })
}
