//! `cargo xtask test`: every test in the repository, from a fresh machine.

use anyhow::Result;

use crate::command::{self, Run};
use crate::debian::{self, Package};

const DEBIAN_PACKAGES: &[Package] = &[
    Package::new("curl", "curl"),
    Package::new("nghttp2-client", "nghttp"),
    Package::new("nginx", "nginx").with_service("nginx"),
    Package::new("openssl", "openssl"),
];

pub fn run(filter: Option<&str>) -> Result<()> {
    debian::install(DEBIAN_PACKAGES)?;
    crate::plugins::build_for_tests()?;
    command::cargo()
        .args(["test", "--package", "witgate"])
        .args(filter)
        .env("PATH", command::search_path())
        .run()
}
