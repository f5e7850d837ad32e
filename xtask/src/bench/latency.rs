//! Response times at a fixed rate.
//!
//! Each request is due at a set time and is timed from then, not from when it could be sent, so a
//! stall counts against every request that it holds up.

use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::client::Client;
use super::process::join_the_load;
use super::requests::Requests;
use super::traffic::Traffic;

pub const PART: &str = "latency";
pub const CONTENDERS: &[&str] = &["nginx", "witgate", "witgate-api-key", "envoy", "envoy-api-key"];

const REQUESTS_PER_SECOND: u32 = 2000;
const CONNECTIONS: u32 = 16;
/// Time for the threads to start before the first request is due.
const LEAD: Duration = Duration::from_millis(50);

/// Every request's delay, in microseconds.
pub fn measure(address: SocketAddr, requests: &mut Requests, seconds: u32) -> Result<Vec<f64>> {
    let body = &Traffic::Small.body();
    let mut clients = Vec::new();
    for number in requests.reserve(CONNECTIONS.into()) {
        let mut client = Client::connect(address)?;
        client.exchange(&requests.head(number), body)?;
        clients.push(client);
    }
    let start = Instant::now() + LEAD;
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for (first, mut client) in (0..).zip(clients) {
            let schedule = (first..REQUESTS_PER_SECOND * seconds)
                .step_by(CONNECTIONS as usize)
                .map(move |index| start + Duration::from_secs(index.into()) / REQUESTS_PER_SECOND);
            let numbers = requests.reserve(schedule.len() as u64);
            let heads: Vec<_> = numbers.map(|number| requests.head(number)).collect();
            threads.push(scope.spawn(move || {
                join_the_load()?;
                follow(schedule.zip(heads), |head| client.exchange(&head, body))
            }));
        }
        let mut delays = Vec::new();
        for thread in threads {
            delays.extend(thread.join().map_err(|_| anyhow!("a client panicked"))??);
        }
        Ok(delays)
    })
}

fn follow<T>(
    schedule: impl Iterator<Item = (Instant, T)>,
    mut request: impl FnMut(T) -> Result<()>,
) -> Result<Vec<f64>> {
    let delays = schedule.map(|(due, content)| {
        thread::sleep(due.saturating_duration_since(Instant::now()));
        request(content)?;
        Ok(due.elapsed().as_secs_f64() * 1e6)
    });
    delays.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_that_is_sent_late_is_charged_for_the_wait() {
        let overdue = Instant::now() - Duration::from_secs(1);
        let delays = follow([(overdue, ()); 2].into_iter(), |()| Ok(())).unwrap();
        assert!(delays.len() == 2 && delays.iter().all(|delay| *delay >= 1e6), "{delays:?}");
    }
}
