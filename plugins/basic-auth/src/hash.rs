//! bcrypt hashes.

use std::str::FromStr;

use base64ct::{Base64Bcrypt, Encoding};
use constant_time_eq::constant_time_eq;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// The highest that fits the plugin's default `cpu_time` on a slow machine.
const MAX_COST: u32 = 14;
const MIN_COST: u32 = 4;
/// bcrypt reads no more of a password.
const MAX_KEY_BYTES: usize = 72;

pub struct Hash {
    pub cost: u32,
    salt: [u8; 16],
    output: [u8; 23],
}

impl Hash {
    /// Stands in for an unknown user's. No password is known to give it.
    pub const NOBODY: Self = Self { cost: MIN_COST, salt: [0; 16], output: [0; 23] };

    /// A wrong password takes the work of `slowest`, so that time does not tell who exists.
    pub fn matches(&self, password: &[u8], slowest: u32) -> bool {
        let key = key(password);
        let [output @ .., _] = derive(self.cost, self.salt, &key);
        let matches = constant_time_eq(&output, &self.output);
        if !matches {
            // Each step doubles the work done so far.
            for cost in self.cost..slowest {
                std::hint::black_box(derive(cost, self.salt, &key));
            }
        }
        matches
    }

    /// Names these credentials, and is no help in guessing them to anyone who lacks the hash.
    pub fn fingerprint(&self, name: &[u8], password: &[u8]) -> [u8; 32] {
        let mut secret = [0; 64];
        let parts = self.salt.into_iter().chain(self.output).chain(self.cost.to_be_bytes());
        secret.iter_mut().zip(parts).for_each(|(slot, byte)| *slot = byte);
        let mac = Hmac::<Sha256>::new(&secret.into()).chain_update(name).chain_update(":");
        mac.chain_update(key(password)).finalize().into_bytes().into()
    }
}

/// The password as bcrypt takes it: a C string, cut to length.
fn key(password: &[u8]) -> Vec<u8> {
    password.iter().copied().chain([0]).take(MAX_KEY_BYTES).collect()
}

fn derive(cost: u32, salt: [u8; 16], key: &[u8]) -> [u8; 24] {
    #[cfg(test)]
    crate::tests::count_rounds(1 << cost);
    bcrypt::bcrypt(cost, salt, key)
}

impl FromStr for Hash {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rest = ["$2a$", "$2b$", "$2y$"].iter().find_map(|kind| text.strip_prefix(kind));
        let rest = rest.ok_or("not a bcrypt hash: make one with `htpasswd -B`")?;
        let hash = parse(rest).ok_or("the bcrypt hash is damaged")?;
        if hash.cost > MAX_COST {
            let cost = hash.cost;
            return Err(format!(
                "a cost of {cost} would outlast `cpu_time`; the most is {MAX_COST}"
            ));
        }
        Ok(hash)
    }
}

fn parse(text: &str) -> Option<Hash> {
    let (cost, rest) = text.split_once('$')?;
    let (salt, output) = rest.split_at_checked(22)?;
    Some(Hash {
        cost: cost.parse().ok().filter(|cost| *cost >= MIN_COST)?,
        salt: Base64Bcrypt::decode_vec(salt).ok()?.try_into().ok()?,
        output: Base64Bcrypt::decode_vec(output).ok()?.try_into().ok()?,
    })
}
