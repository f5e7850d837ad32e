//! Installing missing programs from Debian's packages.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::command::{self, Run};

/// A package that a task needs.
pub struct Package {
    name: &'static str,
    provides: &'static str,
    probe: &'static [&'static str],
    service: Option<&'static str>,
}

impl Package {
    /// `provides` shows that the package is there: a program's name, or any absolute path.
    pub const fn new(name: &'static str, provides: &'static str) -> Self {
        Self { name, provides, probe: &[], service: None }
    }

    /// For a part of a program: the package is there if the program succeeds with these arguments.
    pub const fn with_probe(mut self, arguments: &'static [&'static str]) -> Self {
        self.probe = arguments;
        self
    }

    /// Names the system service that installing the package starts.
    pub const fn with_service(mut self, service: &'static str) -> Self {
        self.service = Some(service);
        self
    }

    fn is_missing(&self) -> bool {
        command::find(self.provides).is_none_or(|program| {
            !self.probe.is_empty() && Command::new(program).args(self.probe).read().is_err()
        })
    }
}

/// Installs those of `packages` that are missing. A machine that has them all is left untouched.
pub fn install(packages: &[Package]) -> Result<()> {
    let missing: Vec<_> = packages.iter().filter(|package| package.is_missing()).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let list: Vec<_> = missing
        .iter()
        .map(|package| format!("{} (package {})", package.provides, package.name))
        .collect();
    apt_install(&missing).with_context(|| format!("please install {}", list.join(", ")))
}

fn apt_install(packages: &[&Package]) -> Result<()> {
    ensure!(
        command::find("apt-get").is_some(),
        "these are Debian's package names, and this system has no apt-get"
    );
    // One unreachable source fails the update, though the others may hold all we need.
    if let Err(error) = as_root("apt-get")?.args(["update", "-qq"]).run() {
        eprintln!("warning: {error:#}");
    }
    as_root("apt-get")?
        .args([
            "install",
            "-qq",
            "--yes",
            "--no-install-recommends",
            "-o",
            "DPkg::Lock::Timeout=300",
        ])
        .args(packages.iter().map(|package| package.name))
        .run()?;
    for package in packages {
        ensure!(!package.is_missing(), "{} did not bring {}", package.name, package.provides);
        if let Some(service) = package.service {
            // Tasks start their own servers: nobody asked for one on a public port.
            as_root("invoke-rc.d")?.args([service, "stop"]).run()?;
            as_root("update-rc.d")?.args([service, "disable"]).run()?;
        }
    }
    Ok(())
}

fn as_root(program: &str) -> Result<Command> {
    let mut command = Command::new("env");
    if Command::new("id").arg("-u").read()? != "0" {
        command =
            Command::new(command::find("sudo").context("you are not root, and sudo is missing")?);
        command.arg("env");
    }
    command.env("PATH", command::search_path()).args(["DEBIAN_FRONTEND=noninteractive", program]);
    Ok(command)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_package_is_missing_without_its_program_or_when_its_probe_fails() {
        assert!(!Package::new("dash", "sh").is_missing());
        assert!(!Package::new("dash", "/bin/sh").with_probe(&["-c", "true"]).is_missing());
        assert!(Package::new("dash", "sh").with_probe(&["-c", "false"]).is_missing());
        assert!(Package::new("nothing", "no-such-program").is_missing());
    }
}
