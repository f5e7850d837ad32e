use std::time::{Duration, UNIX_EPOCH};

use crate::{
    filter::{
        contract::system::Host,
        guest::{Guest, MAX_RANDOM_BYTES},
        record::Recorder,
    },
    transport,
};

impl Host for Guest {
    fn unix_time_us(&mut self) -> u64 {
        self.task.record(Recorder::need_time_limit);
        UNIX_EPOCH.elapsed().map_or(0, |time| u64::try_from(time.as_micros()).unwrap_or(u64::MAX))
    }

    fn random(&mut self, length: u32) -> wasmtime::Result<Vec<u8>> {
        self.task.record(Recorder::give_up);
        let mut bytes = vec![0; length.min(MAX_RANDOM_BYTES) as usize];
        let filled = transport::crypto().secure_random.fill(&mut bytes);
        filled.map(|()| bytes).map_err(|_| wasmtime::format_err!("the system has no randomness"))
    }

    /// Each sleep costs a tick of CPU time, or short ones could hide a long computation.
    async fn sleep(&mut self, milliseconds: u32) {
        self.task.record(Recorder::give_up);
        tokio::time::sleep(Duration::from_millis(milliseconds.into())).await;
    }
}
