//! Follows the frames that an HTTP/2 client sends, for two things that hyper does not report:
//! a header block that is left unfinished, and how fast streams are reset.

use std::{io, time::Duration};

use tokio::time::Instant;

use crate::observe::Throttle;

const HEAD_SIZE: usize = 9;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const CONTINUATION: u8 = 9;
const END_HEADERS: u8 = 4;

static FLOODS: Throttle = Throttle::new();

#[derive(Default)]
pub struct Frames {
    head: [u8; HEAD_SIZE],
    head_filled: usize,
    payload_left: usize,
    /// Header blocks begun so far.
    blocks: u64,
    in_block: bool,
    block_continues: bool,
    resets: u32,
    resets_since: Option<Instant>,
    max_resets: u32,
}

impl Frames {
    pub fn new(max_resets_per_second: u32) -> Self {
        Self { max_resets: max_resets_per_second, ..Self::default() }
    }

    /// The number of the header block that has begun and not ended.
    pub fn open_block(&self) -> Option<u64> {
        (self.block_continues || (self.in_block && self.payload_left > 0)).then_some(self.blocks)
    }

    /// Takes the next bytes after the preface. An error ends the connection.
    pub fn follow(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut bytes = bytes.iter();
        loop {
            let skipped = self.payload_left.min(bytes.len());
            self.payload_left -= skipped;
            let Some(&byte) = bytes.nth(skipped) else { return Ok(()) };
            self.head[self.head_filled] = byte;
            self.head_filled = (self.head_filled + 1) % HEAD_SIZE;
            if self.head_filled == 0 {
                self.begin_frame()?;
            }
        }
    }

    fn begin_frame(&mut self) -> io::Result<()> {
        let [high, middle, low, kind, flags, ..] = self.head;
        self.payload_left = u32::from_be_bytes([0, high, middle, low]) as usize;
        self.blocks += u64::from(kind == HEADERS);
        self.in_block = matches!(kind, HEADERS | CONTINUATION);
        self.block_continues = self.in_block && flags & END_HEADERS == 0;
        if kind == RST_STREAM { self.count_reset() } else { Ok(()) }
    }

    /// A stream that is reset no longer counts against `max_streams`, but has had its cost.
    fn count_reset(&mut self) -> io::Result<()> {
        let now = Instant::now();
        if self.resets_since.is_none_or(|since| now - since >= Duration::from_secs(1)) {
            (self.resets, self.resets_since) = (0, Some(now));
        }
        if self.resets < self.max_resets {
            self.resets += 1;
            return Ok(());
        }
        let reason = format!("the client passed http2.max_resets_per_second ({})", self.max_resets);
        if FLOODS.admit("reset floods") {
            tracing::warn!("closed a connection: {reason}");
        }
        Err(io::Error::other(reason))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(kind: u8, flags: u8, length: u16) -> Vec<u8> {
        let [high, low] = length.to_be_bytes();
        // The payload looks like resets.
        [vec![0, high, low, kind, flags, 0, 0, 0, 1], vec![RST_STREAM; length.into()]].concat()
    }

    #[test]
    fn a_block_is_open_from_its_first_frames_head_to_its_last_byte_however_reads_are_split() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut bytes, mut blocks) = (Vec::new(), Vec::new());
        for _ in 0..300 {
            bytes.extend(frame(0, rng.u8(..), rng.u16(..300)));
            let (start, count) = (bytes.len() + HEAD_SIZE, rng.usize(1..4));
            for index in 1..=count {
                let kind = if index == 1 { HEADERS } else { CONTINUATION };
                bytes.extend(frame(kind, u8::from(index == count) * END_HEADERS, rng.u16(..9)));
            }
            blocks.push(start..bytes.len());
        }
        let (mut frames, mut at) = (Frames::new(0), 0);
        while at < bytes.len() {
            let end = bytes.len().min(at + rng.usize(..30));
            frames.follow(&bytes[at..end]).unwrap();
            at = end;
            let open = blocks.iter().position(|block| block.contains(&at));
            assert_eq!(frames.open_block(), open.map(|index| index as u64 + 1), "at {at}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn resets_are_counted_by_the_second() {
        let (mut frames, reset) = (Frames::new(3), frame(RST_STREAM, 0, 4));
        frames.follow(&reset.repeat(3)).unwrap();
        tokio::time::sleep(Duration::from_secs(1)).await;
        frames.follow(&reset.repeat(3)).unwrap();
        frames.follow(&reset).unwrap_err();
    }
}
