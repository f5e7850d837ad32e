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
