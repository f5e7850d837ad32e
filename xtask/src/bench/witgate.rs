//! witgate as a contender.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use serde_json::{Value, json};

use super::contender::{Launch, Setup};
use super::{IDENTITY, KEY};
use crate::command::{self, Run};
use crate::project;

pub fn proxy(setup: &Setup) -> Result<Launch> {
    launch(setup, &json!({}))
}

pub fn isolated(setup: &Setup) -> Result<Launch> {
    launch(setup, &json!({ "api-key": { "isolation": "request" } }))
}

fn launch(setup: &Setup, plugins: &Value) -> Result<Launch> {
    let binary = setup.options.witgate.clone().map_or_else(build, Ok)?;
    let mut filters = Vec::new();
    if setup.api_key {
        filters
            .push(json!({ "api-key": { "keys": { IDENTITY: KEY }, "identity_header": "x-user" } }));
    }
    let config = json!({
        "runtime": { "workers": 1 },
        "observe": { "access_log": false },
        "listeners": { "web": { "bind": setup.site.address } },
        "plugins": plugins,
        "routes": [{ "filters": filters, "to": setup.origin.url("") }],
    });
    let mut command = Command::new(&binary);
    command.arg("run").arg(setup.site.write("witgate.yaml", &format!("{config:#}\n"))?);
    Ok(Launch { command, version: Command::new(&binary).arg("--version").read()? })
}

fn build() -> Result<PathBuf> {
    command::cargo().args(["build", "--release", "--locked", "--package", "witgate"]).run()?;
    Ok(project::target_dir().join("release/witgate"))
}
