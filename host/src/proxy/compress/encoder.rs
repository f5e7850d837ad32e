//! The three codecs behind one face, set up so that a stream's memory is bounded.

use std::{cell::RefCell, io};

use async_compression::{
    Level,
    brotli::EncoderParams,
    codecs::{BrotliEncoder, EncodeV2, GzipEncoder, ZstdEncoder},
    core::util::{PartialBuffer, WriteBuffer},
    zstd::CParameter,
};
use bytes::Bytes;

use crate::config::Encoding;

/// 256 KiB. The codecs' own defaults take several megabytes for each stream.
const WINDOW_LOG: u8 = 18;
const ZSTD_TABLE_LOG: u32 = 16;
/// Above it, brotli's tables take 8 MiB and more, whatever the window.
const MAX_BROTLI_LEVEL: i32 = 6;

thread_local! {
    /// Larger than a deflate block. With part of one left inside it, gzip would skip a flush.
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; 256 << 10]);
}

pub struct Encoder {
    codec: Box<dyn EncodeV2 + Send>,
    output: Vec<u8>,
    /// Some input cannot yet be decoded from the output.
    pub holds_back: bool,
}

impl Encoder {
    pub fn new(encoding: Encoding, level: u8) -> Self {
        let level = i32::from(level);
        let codec: Box<dyn EncodeV2 + Send> = match encoding {
            Encoding::Gzip => Box::new(GzipEncoder::new(Level::Precise(level).into())),
            Encoding::Br => Box::new(BrotliEncoder::new(
                EncoderParams::default()
                    .quality(Level::Precise(level.min(MAX_BROTLI_LEVEL)))
                    .window_size(WINDOW_LOG.into()),
            )),
            Encoding::Zstd => Box::new(ZstdEncoder::new_with_params(
                level,
                &[
                    CParameter::window_log(WINDOW_LOG.into()),
                    CParameter::hash_log(ZSTD_TABLE_LOG),
                    CParameter::chain_log(ZSTD_TABLE_LOG),
                ],
            )),
        };
        Self { codec, output: Vec::new(), holds_back: false }
    }

    pub fn write(&mut self, plain: &[u8]) -> io::Result<()> {
        self.holds_back = true;
        let mut input = PartialBuffer::new(plain);
        self.run(|codec, output| {
            codec.encode(&mut input, output).map(|()| input.unwritten().is_empty())
        })
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.holds_back = false;
        self.run(|codec, output| codec.flush(output))
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.run(|codec, output| codec.finish(output))
    }

    pub fn take_output(&mut self) -> Option<Bytes> {
        (!self.output.is_empty()).then(|| std::mem::take(&mut self.output).into())
    }

    /// Repeats a step until it says that it is done.
    fn run(
        &mut self,
        mut step: impl FnMut(&mut dyn EncodeV2, &mut WriteBuffer) -> io::Result<bool>,
    ) -> io::Result<()> {
        SCRATCH.with_borrow_mut(|scratch| {
            loop {
                let mut buffer = WriteBuffer::new_initialized(scratch);
                let is_done = step(&mut *self.codec, &mut buffer)?;
                self.output.extend_from_slice(buffer.written());
                if is_done {
                    return Ok(());
                }
            }
        })
    }
}
