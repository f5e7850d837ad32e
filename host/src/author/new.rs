//! `witgate plugin new`.

use std::path::Path;

use anyhow::{Result, ensure};
use include_dir::{Dir, include_dir};

use super::languages::{Language, unpack};

static COMMON: Dir = include_dir!("$CARGO_MANIFEST_DIR/templates/common");

pub fn run(project: &Path, language: &Language) -> Result<()> {
    let shown = project.display();
    ensure!(!project.is_file(), "{shown} is a file");
    let mut entries = project.read_dir().into_iter().flatten().flatten();
    ensure!(entries.all(|entry| entry.file_name() == ".git"), "{shown} is not empty");
    let name = plugin_name(project);
    let fill =
        |text: &str| text.replace("__NOTES__", language.notes.trim()).replace("__NAME__", &name);
    unpack(&COMMON, project, &fill)?;
    unpack(language.template, project, &fill)?;
    language.equip(project)?;
    let quoted = super::tool::quoted(project);
    println!("Created the plugin `{name}`. Next:\n");
    println!(
        "    witgate plugin build {quoted}\n    witgate plugin test {quoted}\n    witgate run {quoted}/gateway.yaml"
    );
    Ok(())
}

/// The folder's name, in a form that YAML and every language's packages accept.
pub fn plugin_name(project: &Path) -> String {
    let project = project.canonicalize().unwrap_or_else(|_| project.to_owned());
    let folder = project.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words = folder.split(|character: char| !character.is_ascii_alphanumeric());
    let name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    let is_taken = matches!(
        name.as_str(),
        "when" | "null" | "true" | "false" | "serde" | "witgate" | "witgate-sdk"
    ) || crate::filter::is_bundled(&name);
    match name.chars().next() {
        None => "filter".to_owned(),
        Some(first) if first.is_ascii_digit() || is_taken => format!("my-{name}"),
        Some(_) => name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_usable_name() {
        let names = [
            ("a/My Filter_2", "my-filter-2"),
            ("2fa", "my-2fa"),
            ("respond", "my-respond"),
            ("日本", "filter"),
        ];
        for (folder, name) in names {
            assert_eq!(plugin_name(Path::new(folder)), name);
        }
    }
}
