use std::{
    env,
    ffi::OsString,
    fs,
    path::{self, Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};
use include_dir::{Dir, include_dir};
use wit_bindgen_core::Files;

use super::{Language, unpack, world, write_missing};
use crate::{author::tool, input};

static TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/templates/c");
static SDK: Dir = include_dir!("$CARGO_MANIFEST_DIR/sdk/c");

const SDK_FOLDER: &str = "witgate-sdk";
const MODULE: &str = ".module.wasm";
const INSTALL: &str = "sudo apt-get install clang lld wasi-libc libclang-rt-dev-wasm32\n\n\
                       or set WASI_SDK_PATH to a release of https://github.com/WebAssembly/wasi-sdk";
/// One target, by its present and its former name.
const TARGETS: [&str; 2] = ["--target=wasm32-wasip1", "--target=wasm32-wasi"];
const FLAGS: &[&str] = &[
    "-O2",
    "-Wall",
    "-mexec-model=reactor",
    // With the stack first, an overflow traps and cannot run into the data.
    "-Wl,--stack-first,-z,stack-size=131072,--strip-debug",
];

pub static LANGUAGE: Language = Language {
    name: "c",
    marker: "filter.c",
    template: &TEMPLATE,
    notes: "The filter is `filter.c`, and any other `.c` file beside it is built too. In `witgate-sdk/`, \
            `witgate.h` has the hooks and\nshortcuts, and `plugin.h` every call. Building needs clang \
            with wasi-libc, or wasi-sdk at `WASI_SDK_PATH`.",
    add_sdk,
    build,
};

fn add_sdk(project: &Path) -> Result<()> {
    let folder = project.join(SDK_FOLDER);
    unpack(&SDK, &folder, &|text| text.to_owned())?;
    let (mut resolve, world) = world::read(project)?;
    // The helpers would `free` memory that belongs to the SDK.
    let options = wit_bindgen_c::Opts { no_helpers: true, ..Default::default() };
    let mut bindings = Files::default();
    options.build().generate(&mut resolve, world, &mut bindings)?;
    bindings.iter().try_for_each(|(name, content)| write_missing(&folder.join(name), content))
}

fn build(project: &Path) -> Result<Vec<u8>> {
    let compiler = Compiler::find(project)?;
    let mut command = compiler.command(compiler.target()?);
    command.args(["-I", SDK_FOLDER, "-o", MODULE]);
    for folder in [".", SDK_FOLDER] {
        command.args(sources(project, folder)?);
    }
    tool::run(command.args(words("LDFLAGS")), project)?;
    let module = input::read(&project.join(MODULE), input::PLUGIN)?;
    fs::remove_file(project.join(MODULE))?;
    Ok(module)
}

/// Relative to the project and in order, so that the result is the same anywhere.
fn sources(project: &Path, folder: &str) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in project.join(folder).read_dir()? {
        let name = entry?.file_name();
        let text = name.to_string_lossy();
        if !text.starts_with('.') && (text.ends_with(".c") || text == "plugin_component_type.o") {
            files.push(Path::new(folder).join(name));
        }
    }
    files.sort();
    Ok(files)
}

fn words(variable: &str) -> Vec<String> {
    env::var(variable).unwrap_or_default().split_whitespace().map(str::to_owned).collect()
}

struct Compiler<'a> {
    program: PathBuf,
    arguments: Vec<OsString>,
    project: &'a Path,
}

impl<'a> Compiler<'a> {
    fn find(project: &'a Path) -> Result<Self> {
        if let Some(sdk) = env::var_os("WASI_SDK_PATH").filter(|path| !path.is_empty()) {
            let program = path::absolute(sdk)?.join("bin/clang");
            ensure!(
                program.is_file(),
                "WASI_SDK_PATH is set, but there is no {}",
                program.display()
            );
            return Ok(Self { program, arguments: Vec::new(), project });
        }
        let mut chosen = words("CC").into_iter();
        let name = chosen.next().unwrap_or_else(|| "clang".to_owned());
        let here = Vec::from_iter(name.contains('/').then(PathBuf::new));
        let program = tool::find(&name, &here, INSTALL)?;
        Ok(Self { program, arguments: chosen.map(OsString::from).collect(), project })
    }

    fn command(&self, target: &str) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).arg(target).args(FLAGS).args(words("CFLAGS"));
        command
    }

    /// The name of the target that the installed libraries go by.
    fn target(&self) -> Result<&'static str> {
        for target in TARGETS {
            if !self.has(target, "-print-file-name=crt1-reactor.o")? {
                continue;
            }
            for (question, piece, package) in [
                ("-print-libgcc-file-name", "clang's runtime for wasm32", "libclang-rt-dev-wasm32"),
                ("-print-prog-name=wasm-ld", "`wasm-ld`", "lld"),
            ] {
                ensure!(
                    self.has(target, question)?,
                    "{piece} is not installed. Install it with:\n\n    sudo apt-get install {package}\n"
                );
            }
            return Ok(target);
        }
        bail!(
            "{} is not a clang that has wasi-libc. Install that with:\n\n    {INSTALL}\n",
            self.program.display()
        )
    }

    /// Asks where a file is. For one that it lacks, clang prints a path that leads nowhere.
    fn has(&self, target: &str, question: &str) -> Result<bool> {
        let answer = self.command(target).arg(question).current_dir(self.project).output();
        let answer = answer.with_context(|| format!("cannot run {}", self.program.display()))?;
        Ok(self.project.join(String::from_utf8_lossy(&answer.stdout).trim()).is_file())
    }
}
