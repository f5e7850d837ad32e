//! HTTP/1.1 load in which no credential repeats. wrk cannot stop when they run out.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::Count;
use crate::bench::client::Client;
use crate::bench::contender::Entrant;
use crate::bench::process;

const CONNECTIONS: usize = 64;

/// Ends when the time is up or the users are, and every request has been answered.
pub fn run(entrant: &mut Entrant, seconds: u32) -> Result<Count> {
    thread::scope(|scope| {
        let pinned = scope.spawn(|| process::join_the_load().and_then(|()| send(entrant, seconds)));
        pinned.join().map_err(|_| anyhow!("the client panicked"))?
    })
}

fn send(entrant: &mut Entrant, seconds: u32) -> Result<Count> {
    let Entrant { contender, site, requests, .. } = entrant;
    let numbers = requests.reserve(contender.users.count());
    let heads: Vec<_> = numbers.map(|number| requests.head(number)).collect();
    let body = contender.traffic.body();

    let start = Instant::now();
    let limit = Duration::from_secs(seconds.into());
    let mut heads = heads.iter().take_while(|_| start.elapsed() < limit);
    let mut waiting = VecDeque::new();
    for head in heads.by_ref().take(CONNECTIONS) {
        let mut client = Client::connect(site.address)?;
        client.send(head)?;
        waiting.push_back(client);
    }
    let mut answered = 0;
    while let Some(mut client) = waiting.pop_front() {
        client.expect(&body)?;
        answered += 1;
        if let Some(head) = heads.next() {
            client.send(head)?;
            waiting.push_back(client);
        }
    }
    Ok(Count { requests: answered, wrong: 0, broken: 0, seconds: start.elapsed().as_secs_f64() })
}
