use std::{fs, path::Path, process::Command};

use anyhow::{Context, Result, ensure};
use include_dir::{Dir, include_dir};
use wasmparser::{BinaryReader, Parser};

use super::{Language, unpack};
use crate::{author::tool, input};

static TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/templates/python");
static SDK: Dir = include_dir!("$CARGO_MANIFEST_DIR/sdk/python");

/// Release 0.25 never frees the bytes that a filter hands to the gateway, so a streamed body
/// fills the instance, and 0.18 can trap when it frees a traceback. The tests show both.
const VERSION: &str = "0.17.2";
const BINDINGS: &str = "build/bindings";
const BUILT: &str = "build/filter.wasm";

pub static LANGUAGE: Language = Language {
    name: "python",
    marker: "pyproject.toml",
    template: &TEMPLATE,
    notes: "The filter is `filter.py`. It may import other modules, and packages in pure Python from \
            `.venv`. `witgate/` is the SDK.\nBuilding needs componentize-py:\n\n    \
            python3 -m venv .venv && .venv/bin/pip install componentize-py==0.17.2",
    add_sdk,
    build,
};

fn add_sdk(project: &Path) -> Result<()> {
    unpack(&SDK, &project.join("witgate"), &|text| text.to_owned())
}

fn build(project: &Path) -> Result<Vec<u8>> {
    ensure!(project.join("filter.py").exists(), "the project has no filter.py");
    let venv = project.join(".venv");
    let quoted = tool::quoted(&venv);
    let install =
        format!("python3 -m venv {quoted} && {quoted}/bin/pip install componentize-py=={VERSION}");
    let program = tool::find("componentize-py", &[venv.join("bin")], &install)?;
    let shown = Command::new(&program).arg("--version").output();
    let shown = shown.with_context(|| format!("cannot run {}", program.display()))?;
    ensure!(
        String::from_utf8_lossy(&shown.stdout).split_whitespace().last() == Some(VERSION),
        "{} is not release {VERSION}. Install that with:\n\n    {install}\n",
        program.display()
    );
    let own_packages = venv.canonicalize().ok();
    let run = |arguments: &[&str]| {
        let mut command = Command::new(&program);
        command.args(["--quiet", "--wit-path", "wit", "--world", "plugin"]).args(arguments);
        tool::run(command.envs(own_packages.iter().map(|venv| ("VIRTUAL_ENV", venv))), project)
    };
    // These are for editors and type checkers, and the tool will not overwrite them.
    let _ = fs::remove_dir_all(project.join(BINDINGS));
    fs::create_dir_all(project.join("build")).context("cannot make the folder `build`")?;
    run(&["bindings", BINDINGS])?;
    run(&["componentize", "witgate._runtime", "--output", BUILT])?;
    without_debug_info(&input::read(&project.join(BUILT), input::PLUGIN)?)
}

/// The interpreter's DWARF is half of the file, and the gateway never reads it.
fn without_debug_info(binary: &[u8]) -> Result<Vec<u8>> {
    const CUSTOM: u8 = 0;
    const CORE_MODULE: u8 = 1;
    let mut reader = BinaryReader::new(binary, 0);
    let mut kept = reader.read_bytes(8)?.to_vec();
    while !reader.eof() {
        let (id, size) = (reader.read_u8()?, reader.read_var_u32()?);
        let content = reader.read_bytes(size as usize)?;
        let content = match id {
            CUSTOM if BinaryReader::new(content, 0).read_string()?.starts_with(".debug_") => {
                continue;
            }
            CORE_MODULE if Parser::is_component(binary) => without_debug_info(content)?,
            _ => content.to_vec(),
        };
        kept.push(id);
        // The size as LEB128, padded to five bytes.
        let more = |index| if index < 4 { 0x80 } else { 0 };
        kept.extend((0..5).map(|index| (content.len() >> (7 * index)) as u8 & 0x7f | more(index)));
        kept.extend(content);
    }
    Ok(kept)
}
