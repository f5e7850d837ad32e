//! `witgate plugin inspect`.

use std::path::Path;

use anyhow::{Context, Result};

use super::rig::{Rig, Trial};
use crate::{config, filter::Wasm, input};

pub async fn run(file: &Path, settings: &str) -> Result<()> {
    config::check_yaml(settings)
        .map_err(|why| anyhow::anyhow!("--settings is not valid YAML: {why}"))?;
    let settings = serde_yaml::from_str(settings).context("--settings is not valid YAML")?;
    let bytes = input::read(file, input::PLUGIN)
        .with_context(|| format!("cannot read {}", file.display()))?;
    let wasm = Wasm::new(&bytes);
    println!("size:      {} bytes\nsha256:    {}", bytes.len(), wasm.sha256);
    let rig = Rig::new("plugin", file)?;
    rig.check().await?;
    let shape = rig.runtime.shape(&wasm).map_err(|error| anyhow::anyhow!("{error:#}"))?;
    println!("contract:  witgate:filter@{}", shape.version);
    println!("exports:   {}", shape.exports.join(", "));
    match rig.assemble(Trial { settings, ..Trial::default() }).await {
        Ok(proxy) => println!(
            "hooks:     {}",
            proxy
                .chains()
                .flat_map(|chain| chain.outline().flat_map(|(hooks, _)| hooks))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        Err(refusal) => println!("hooks:     depend on --settings ({refusal})"),
    }
    println!("imports:");
    let (wasi, own): (Vec<_>, Vec<_>) =
        shape.imports.iter().partition(|(name, _)| name.starts_with("wasi:"));
    for (interface, functions) in own.iter().filter(|(_, functions)| !functions.is_empty()) {
        println!(
            "  {:<12} {}",
            interface.trim_start_matches("witgate:filter/"),
            functions.join(", ")
        );
    }
    let mut packages: Vec<_> = wasi
        .iter()
        .filter_map(|(name, _)| name.trim_start_matches("wasi:").split('/').next())
        .collect();
    packages.sort_unstable();
    packages.dedup();
    if !packages.is_empty() {
        println!(
            "  {:<12} {} (no files, sockets or environment are granted)",
            "WASI",
            packages.join(", ")
        );
    }
    Ok(())
}
