//! Who is measured, and which ratios witgate must reach.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;

use super::{Options, envoy, nginx, witgate};

const CONTENDERS: &[Contender] = &[
    Contender { name: "nginx", api_key: false, prepare: nginx::proxy },
    Contender { name: "witgate", api_key: false, prepare: witgate::proxy },
    Contender { name: "witgate-api-key", api_key: true, prepare: witgate::proxy },
    Contender { name: "witgate-api-key-isolated", api_key: true, prepare: witgate::isolated },
    Contender { name: "envoy", api_key: false, prepare: envoy::proxy },
    Contender { name: "envoy-api-key", api_key: true, prepare: envoy::proxy },
];

/// The contender that the table's ratios refer to.
pub const BASELINE: &str = "nginx";

pub const TARGETS: &[Target] =
    &[Target { contender: "witgate-api-key", against: "envoy-api-key", at_most: 0.5 }];

pub struct Contender {
    pub name: &'static str,
    /// Whether a filter checks the key, removes it, and names its owner to the origin.
    pub api_key: bool,
    /// Installs or builds the proxy, and writes its config.
    pub prepare: fn(&Setup) -> Result<Launch>,
}

/// A bound on the ratio of two contenders' CPU time per request.
pub struct Target {
    pub contender: &'static str,
    pub against: &'static str,
    pub at_most: f64,
}

pub struct Setup<'a> {
    pub site: &'a Site,
    pub origin: &'a Site,
    pub options: &'a Options,
    pub api_key: bool,
}

pub struct Launch {
    /// Only its program and arguments are used. It must stay in the foreground.
    pub command: Command,
    pub version: String,
}

/// A server's loopback address, and the directory that keeps its config and log.
pub struct Site {
    pub address: SocketAddr,
    pub dir: PathBuf,
}

impl Site {
    pub fn new(dir: PathBuf) -> Result<Self> {
        fs::create_dir_all(&dir).with_context(|| format!("cannot create {}", dir.display()))?;
        // nginx cannot listen on port 0, so the kernel is asked for a free port beforehand.
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        Ok(Self { address, dir })
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub fn write(&self, name: &str, content: &str) -> Result<PathBuf> {
        let path = self.dir.join(name);
        fs::write(&path, content).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }
}

pub fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(CONTENDERS.iter().map(|contender| contender.name))
}

/// The contenders named in `only`, or all of them if it is empty.
pub fn select(only: &[String]) -> impl Iterator<Item = &'static Contender> {
    CONTENDERS
        .iter()
        .filter(|contender| only.is_empty() || only.iter().any(|name| name == contender.name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_baseline_and_the_targets_name_contenders() {
        for name in
            TARGETS.iter().flat_map(|target| [target.contender, target.against]).chain([BASELINE])
        {
            assert_eq!(select(&[name.to_owned()]).count(), 1, "{name}");
        }
    }
}
