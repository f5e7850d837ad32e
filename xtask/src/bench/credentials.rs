//! The users' keys and tokens.

use std::process::Command;

use anyhow::{Context, Result};

use crate::command::Run;
use crate::debian::{self, Package};
use crate::project;

pub const ISSUER: &str = "https://id.example.com";
pub const AUDIENCE: &str = "books";
/// More than a turn can verify.
pub const TOKEN_COUNT: u64 = 4_000;

/// How many users a contender knows, and how the load goes through them.
#[derive(Clone, Copy, PartialEq)]
pub enum Users {
    InTurn(u64),
    /// None comes twice to one process, so nothing that it remembers can help.
    OnceEach(u64),
}

impl Users {
    pub fn count(self) -> u64 {
        let (Self::InTurn(count) | Self::OnceEach(count)) = self;
        count
    }

    /// Each user's name and key.
    pub fn keys(self) -> impl Iterator<Item = (String, String)> {
        (0..self.count()).map(|index| (user(index), key(index)))
    }
}

pub fn user(index: u64) -> String {
    format!("user-{index}")
}

/// An odd factor keeps the keys distinct, and scatters them as random ones would be.
pub fn key(index: u64) -> String {
    format!("bench-{:016x}", (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// One RS256 token for each user.
#[derive(serde::Deserialize)]
pub struct Tokens {
    /// The public key, in PEM.
    pub key: String,
    pub tokens: Vec<String>,
}

impl Tokens {
    pub fn sign() -> Result<Self> {
        debian::install(&[Package::new("nodejs", "node")])?;
        let output = Command::new("node")
            .arg(project::root().join("xtask/src/bench/sign-tokens.mjs"))
            .args([&TOKEN_COUNT.to_string(), ISSUER, AUDIENCE])
            .read()?;
        serde_json::from_str(&output).context("cannot read the signed tokens")
    }
}
