//! One hook runs at a time here, so a lock is taken only if the test has said that it is.

use std::time::Duration;

use super::{Outcome, require, state, with};

const MAX_NAME: usize = 512;
const MAX_HELD: usize = 8;

pub fn acquire(name: &str, wait_ms: u32) -> Outcome<bool> {
    acquire_permit(name, 1, wait_ms)
}

pub fn acquire_permit(name: &str, permits: u32, wait_ms: u32) -> Outcome<bool> {
    with(|state| {
        let is_outside = matches!(state.access, state::Access::Setup | state::Access::Event);
        require(!is_outside && state.pipe.is_none(), "wrong_phase", "this hook cannot lock")?;
        let held = &state.turn.locks;
        require(held.iter().all(|it| it != name), "invalid", "the hook holds this lock already")?;
        require(held.len() < MAX_HELD, "limit", "a hook may hold 8 locks")?;
        require((1..=MAX_NAME).contains(&name.len()), "limit", "a name has 1 to 512 bytes")?;
        require(permits > 0, "invalid", "there must be at least one permit")?;
        if state.lasting.busy_locks.iter().any(|busy| busy == name) {
            state.wait(Duration::from_millis(wait_ms.into()));
            return Ok(false);
        }
        state.turn.locks.push(name.to_owned());
        Ok(true)
    })
}

pub fn release(name: &str) {
    with(|state| state.turn.locks.retain(|held| held != name));
}
