use std::{
    path::Path,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail, ensure};
use include_dir::{Dir, include_dir};
use serde_json::Value;

use super::{Language, rust_toolchain as toolchain, unpack};
use crate::{author::tool, input};

static TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/templates/rust");
static SDK: Dir = include_dir!("$CARGO_MANIFEST_DIR/sdk/rust");

pub static LANGUAGE: Language = Language {
    name: "rust",
    marker: "Cargo.toml",
    template: &TEMPLATE,
    notes: "The filter is `src/lib.rs`. `witgate-sdk/` is the SDK: `cargo doc --open` shows its API, and its \
            `testing` module\nruns a filter under plain `cargo test`. Building needs Rust, with \
            `rustup target add wasm32-unknown-unknown`.",
    add_sdk,
    build,
};

/// A project may take the SDK from somewhere else.
fn add_sdk(project: &Path) -> Result<()> {
    let manifest = input::read(&project.join("Cargo.toml"), input::CONFIG)?;
    if String::from_utf8_lossy(&manifest).contains("path = \"witgate-sdk\"") {
        unpack(&SDK, &project.join("witgate-sdk"), &|text| text.to_owned())?;
    }
    Ok(())
}

fn build(project: &Path) -> Result<Vec<u8>> {
    let cargo = tool::find("cargo", &[], "curl --proto '=https' -sSf https://sh.rustup.rs | sh")?;
    let installed = [toolchain::TARGET, "wasm32-wasip2"]
        .into_iter()
        .find(|target| toolchain::has_target(target));
    let mut cargo = match installed {
        Some(_) => Command::new(cargo),
        None if toolchain::debian_is_installed() => toolchain::debian(toolchain::DEBIAN_CARGO)?,
        None => bail!(
            "Rust's WebAssembly target is not installed. Install it with:\n\n    rustup target add {}\n",
            toolchain::TARGET
        ),
    };
    let target = installed.unwrap_or(toolchain::TARGET);
    cargo.args([
        "build",
        "--release",
        "--lib",
        "--message-format=json-render-diagnostics",
        "--target",
        target,
    ]);
    cargo.args(installed.is_none().then_some(toolchain::BUILD_STD));
    // Unlike the variables, this adds to the flags of the author's own Cargo config.
    cargo.arg(format!("--config=target.{target}.rustflags=['{}']", toolchain::SMALL_STACK));
    let built = cargo
        .current_dir(project)
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run `cargo`")?;
    ensure!(built.status.success(), "`cargo` failed ({})", built.status);

    let messages =
        serde_json::Deserializer::from_slice(&built.stdout).into_iter::<Value>().flatten();
    let files =
        messages.filter_map(|message| Some(message["filenames"].get(0)?.as_str()?.to_owned()));
    let module = files.filter(|file| file.ends_with(".wasm")).last();
    let module =
        module.context("Cargo built no .wasm file: [lib] needs `crate-type = [\"cdylib\"]`")?;
    Ok(input::read(Path::new(&module), input::PLUGIN)?)
}
