//! A contender's requests. Each has a number, which gives it a path of its own and its user.

use std::net::SocketAddr;
use std::ops::Range;

use anyhow::Result;

use super::Bench;
use super::contender::{Contender, Work};
use super::credentials::{self, Users};
use super::traffic::{LARGE_BYTES, SITE, Traffic};

pub struct Requests {
    address: SocketAddr,
    traffic: Traffic,
    /// A header for each user.
    credentials: Vec<String>,
    /// Number 0 is kept for the checks.
    unused: Range<u64>,
}

impl Requests {
    pub fn of(bench: &Bench, contender: &Contender, address: SocketAddr) -> Result<Self> {
        let mut requests = Self::with_keys(address, contender.traffic, contender.users);
        if contender.work == Work::Jwt {
            let tokens = bench.tokens()?.tokens.iter().take(requests.credentials.len());
            requests.credentials = tokens.map(|it| format!("authorization: Bearer {it}")).collect();
        }
        Ok(requests)
    }

    pub fn with_keys(address: SocketAddr, traffic: Traffic, users: Users) -> Self {
        let header = |index| format!("x-api-key: {}", credentials::key(index));
        let end = match users {
            Users::InTurn(_) => u64::MAX,
            Users::OnceEach(count) => count,
        };
        let credentials = (0..users.count()).map(header).collect();
        Self { address, traffic, credentials, unused: 1..end }
    }

    pub fn next_number(&self) -> u64 {
        self.unused.start
    }

    /// Gives out up to `count` numbers, none of which is given again.
    pub fn reserve(&mut self, count: u64) -> Range<u64> {
        let start = self.unused.start;
        self.unused.start = self.unused.end.min(start + count);
        start..self.unused.start
    }

    pub fn path(&self, number: u64) -> String {
        format!("{}{number}", self.traffic.prefix())
    }

    /// With `origin`, `cors` has work to do.
    pub fn headers(&self, number: u64) -> [String; 2] {
        let user = number as usize % self.credentials.len();
        [format!("origin: {SITE}"), self.credentials[user].clone()]
    }

    /// The head of an HTTP/1.1 request.
    pub fn head(&self, number: u64) -> String {
        format!("{} {}{}", self.traffic.method(), self.path(number), self.after_path(number))
    }

    /// The rest of the head, which depends only on the user.
    pub fn after_path(&self, number: u64) -> String {
        let (address, [origin, credential]) = (self.address, self.headers(number));
        let length = match self.traffic {
            Traffic::Upload => format!("content-length: {LARGE_BYTES}\r\n"),
            _ => String::new(),
        };
        format!(" HTTP/1.1\r\nhost: {address}\r\n{origin}\r\n{credential}\r\n{length}\r\n")
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn distinct(users: Users) -> (usize, usize) {
        let mut requests = Requests::with_keys(([127, 0, 0, 1], 80).into(), Traffic::Small, users);
        let numbers: Vec<_> = requests.reserve(30).chain(requests.reserve(30)).collect();
        let paths: BTreeSet<_> = numbers.iter().map(|it| requests.path(*it)).collect();
        let keys: BTreeSet<_> = numbers.iter().map(|it| requests.headers(*it)).collect();
        assert_eq!(paths.len(), numbers.len());
        (paths.len(), keys.len())
    }

    #[test]
    fn keys_come_round_again_but_paths_do_not() {
        assert_eq!(distinct(Users::InTurn(7)), (60, 7));
    }

    #[test]
    fn requests_run_out_before_a_single_use_key_repeats_or_meets_that_of_the_checks() {
        assert_eq!(distinct(Users::OnceEach(41)), (40, 40));
    }
}
