//! The framing, held against hyper's: what one reads or writes, the other must too.

mod requests;
mod responses;

use fastrand::Rng;

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

/// Bytes that look like framing are the ones that could be misread.
fn content(random: &mut Rng) -> String {
    let pieces = ["a", "0", "\r\n", "0\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n", ";", "\n"];
    (0..random.usize(..4)).map(|_| pick(random, &pieces)).collect()
}

#[tokio::test]
async fn one_sweep_finds_every_closed_connection() {
    use super::{Connection, Lifespan, now};
    for _ in 0..1000 {
        let lifespan = Lifespan::begin(&crate::config::Pool::default(), now(), 0.0);
        let (near, far) = tokio::io::duplex(1);
        let mut connection = Connection::new(Box::new(near), lifespan, Default::default(), 1024);
        assert!(connection.is_usable(now()));
        drop(far);
        assert!(!connection.is_usable(now()));
    }
}
