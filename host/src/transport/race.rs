//! Tries several ways to one end, so that one which hangs does not hide the others (RFC 8305).

use std::{net::SocketAddr, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::sleep;

const MAX_HEAD_START: Duration = Duration::from_millis(250);
const MIN_HEAD_START: Duration = Duration::from_millis(10);

/// The first attempt to succeed, or else the last error. None if there are no candidates.
///
/// The next starts when one fails, or after a head start that is short enough for all to begin
/// within `limit`. Earlier ones go on meanwhile, and ending the whole is up to the caller.
pub async fn first_success<C, T, E, F: Future<Output = Result<T, E>>>(
    candidates: Vec<C>,
    limit: Duration,
    attempt: impl Fn(C) -> F,
) -> Option<Result<T, E>> {
    let count = u32::try_from(candidates.len()).unwrap_or(u32::MAX);
    let head_start = limit.checked_div(count)?.clamp(MIN_HEAD_START, MAX_HEAD_START);
    let mut waiting = candidates.into_iter();
    let mut running = FuturesUnordered::new();
    loop {
        running.extend(waiting.next().map(&attempt));
        tokio::select! {
            biased;
            outcome = running.next() => match outcome {
                Some(Err(_)) if waiting.len() + running.len() > 0 => {}
                outcome => return outcome,
            },
            () = sleep(head_start), if waiting.len() > 0 => {}
        }
    }
}

/// Keeps the order within each family, so that a broken family costs one head start.
pub fn alternate_families(mut addresses: Vec<SocketAddr>) -> Vec<SocketAddr> {
    for index in 1..addresses.len() {
        let was_ipv4 = addresses[index - 1].is_ipv4();
        if let Some(other) = addresses[index..].iter().position(|it| it.is_ipv4() != was_ipv4) {
            addresses[index..=index + other].rotate_right(1);
        }
    }
    addresses
}

#[cfg(test)]
mod tests {
    use tokio::time::Instant;

    use super::*;

    /// Each attempt ends like this after so many milliseconds. Also returns the time taken.
    async fn race(limit: u64, attempts: &[(u64, Result<u8, u8>)]) -> (Result<u8, u8>, u128) {
        let started = Instant::now();
        let attempt = async |(time, outcome)| {
            sleep(Duration::from_millis(time)).await;
            outcome
        };
        let outcome = first_success(attempts.to_vec(), Duration::from_millis(limit), attempt).await;
        (outcome.unwrap(), started.elapsed().as_millis())
    }

    #[tokio::test(start_paused = true)]
    async fn the_next_starts_after_a_failure_or_a_head_start() {
        assert_eq!(race(5000, &[(10, Err(1)), (10, Ok(2))]).await, (Ok(2), 20));
        assert_eq!(race(5000, &[(9000, Ok(1)), (10, Ok(2))]).await, (Ok(2), 260));
        assert_eq!(race(90, &[(9000, Ok(1)), (9000, Ok(2)), (10, Ok(3))]).await, (Ok(3), 70));
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_attempt_is_not_given_up() {
        assert_eq!(race(5000, &[(900, Ok(1)), (10, Err(2))]).await, (Ok(1), 900));
        assert_eq!(race(5000, &[(900, Err(1)), (10, Err(2))]).await, (Err(1), 900));
    }

    #[test]
    fn families_take_turns() {
        let parse = |list: &str| list.split(' ').map(|it| it.parse().unwrap()).collect::<Vec<_>>();
        assert_eq!(
            alternate_families(parse("[::1]:1 [::1]:2 [::1]:3 127.0.0.1:4 127.0.0.1:5")),
            parse("[::1]:1 127.0.0.1:4 [::1]:2 127.0.0.1:5 [::1]:3")
        );
    }
}
