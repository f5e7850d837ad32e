//! Writes while a cluster moves the plugin's slot.
//!
//! Redis then refuses a script unless one node has all its keys, and a new entry is on none. The
//! whole plugin would wait for the move to end. So the entry and the ledger get a script each:
//! the entry's change stays atomic, and only `max_store_size` is held less exactly.

use super::{
    Space,
    call::{Answer, Call, Failure},
};

/// The most that a counter's text takes.
const MAX_NUMBER_BYTES: usize = 20;

impl Space {
    /// `bytes` is at least the size of the call's value.
    pub(super) async fn run_in_steps(
        &self,
        mut call: Call,
        bytes: usize,
    ) -> Result<Answer, Failure> {
        let is_value = call.operation != "take";
        call.keys.truncate(1);
        let (entry, ledger) = (call.keys.concat(), format!("{}ledger", self.stem));
        let Call { stem_length, max_size, base_size, .. } = call;
        let step = |key: &String, operation| {
            let keys = vec![key.clone()];
            Call { keys, operation, stem_length, max_size, base_size, args: Vec::new() }
        };
        let book = async |old_size: usize, size: usize, expires: &str| {
            let mut booking = step(&ledger, "book");
            booking.arg(&entry).arg(old_size).arg(size).arg(expires);
            // The write has happened either way, and the entry's next one books it.
            let _ = self.client.call(self.slot, &booking).await;
        };

        let mut room = step(&ledger, "room");
        room.arg(base_size + bytes.max(MAX_NUMBER_BYTES));
        call.max_size = self.size(&room).await?;
        let mut answer = self.client.call(self.slot, &call).await?;
        let Some((old_size, size, expires)) = answer.unbooked.take() else { return Ok(answer) };
        book(old_size, size, &expires).await;
        // If a later write was booked first, nothing else would ever strike this size off.
        if is_value && size > 0 && self.size(&step(&entry, "size")).await.is_ok_and(|it| it != size)
        {
            book(size, 0, &expires).await;
        }
        Ok(answer)
    }

    async fn size(&self, call: &Call) -> Result<usize, Failure> {
        let text = self.client.call(self.slot, call).await?.result;
        text.and_then(|text| str::from_utf8(&text).ok()?.parse().ok()).ok_or(Failure::Refused)
    }
}
