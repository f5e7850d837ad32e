//! Locks and permits. The running call keeps them, so they end when it does.

use std::time::Duration;

use crate::{
    filter::{
        contract::{Hook, Problem, locks::Host},
        guest::{Guest, Task},
        record::Recorder,
    },
    store::locks::{Held, Wait},
};

const MAX_HELD: usize = 8;

/// A wait costs a tick of CPU time, as a sleep does.
impl Host for Guest {
    async fn acquire(&mut self, name: String, wait_ms: u32) -> Result<bool, Problem> {
        let wait = self.wait(wait_ms);
        let held = room_for(&mut self.task, &name)?;
        let lock = self.grants.locks.lock(&name, wait, &self.grants.store).await?;
        Ok(lock.map(|lock| held.push(lock)).is_some())
    }

    async fn acquire_permit(
        &mut self,
        name: String,
        permits: u32,
        wait_ms: u32,
    ) -> Result<bool, Problem> {
        let wait = self.wait(wait_ms);
        let held = room_for(&mut self.task, &name)?;
        let permit = self.grants.locks.permit(&name, permits, wait).await?;
        Ok(permit.map(|permit| held.push(permit)).is_some())
    }

    fn release(&mut self, name: String) {
        if let Task::Hook(call) = &mut self.task {
            call.locks.retain(|held| held.name() != name);
        }
    }
}

impl Guest {
    fn wait(&self, milliseconds: u32) -> Wait {
        let client = self.read(|exchange| exchange.arrival.client);
        Wait { time: Duration::from_millis(milliseconds.into()), client }
    }
}

/// What the running hook holds, if it may add this name.
fn room_for<'a>(task: &'a mut Task, name: &str) -> Result<&'a mut Vec<Held>, Problem> {
    task.record(Recorder::give_up);
    let call = task.call()?;
    if let Hook::Transform(_) = call.hook {
        return Err(Problem::wrong_phase("`transform` lasts as long as a client likes"));
    }
    if call.locks.iter().any(|held| held.name() == name) {
        return Err(Problem::invalid("the hook holds this lock already"));
    }
    if call.locks.len() == MAX_HELD {
        return Err(Problem::limit(format_args!("a hook may hold {MAX_HELD} locks")));
    }
    Ok(&mut call.locks)
}
