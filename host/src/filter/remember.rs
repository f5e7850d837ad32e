//! Repeats what a hook did, without running it, where the hook has asked for that.

mod table;

use std::{
    sync::atomic::{AtomicU8, Ordering::Relaxed},
    time::{Duration, SystemTime},
};

use http::uri::PathAndQuery;
use parking_lot::Mutex;

use super::{
    contract::Hook,
    guest::{Call, Edit, Grants},
    instance::Settings,
    record::{Change, Recorder},
};
use crate::{exchange::Exchange, observe::plugins::Incident, worker::PerWorker};
use table::{Owner, Table};

/// The cause of the incident that an audit reports.
pub const FALSE_PROMISE: &str = "false_promise";

/// The hooks of one filter that have asked to be remembered. The others are never recorded.
#[derive(Default)]
pub struct Askers(AtomicU8);

impl Askers {
    fn has(&self, hook: Hook) -> bool {
        self.0.load(Relaxed) & bit(hook) != 0
    }

    fn add(&self, hook: Hook) {
        if !self.has(hook) {
            self.0.fetch_or(bit(hook), Relaxed);
        }
    }
}

fn bit(hook: Hook) -> u8 {
    match hook {
        Hook::Pre => 1,
        Hook::Route => 2,
        Hook::Error => 4,
        Hook::Post => 8,
        Hook::End => 16,
        Hook::Transform(_) => 0,
    }
}

fn owner(settings: &Settings, hook: Hook) -> Owner {
    u64::from(settings.number) << 8 | u64::from(bit(hook))
}

/// One plugin's remembered hooks. It ends with its config.
pub struct Remembered {
    tables: PerWorker<Mutex<Option<Box<Table>>>>,
    /// For `plugin test`: every hook runs, and is held against what it did before. What counts as
    /// remembered is then each record that is kept.
    audits: bool,
}

impl Remembered {
    pub fn new(workers: usize, audits: bool) -> Self {
        Self { tables: PerWorker::new(workers, Mutex::default), audits }
    }

    /// Returns false, and changes nothing, if the hook has to run.
    pub fn replay(
        &self,
        hook: Hook,
        settings: &Settings,
        exchange: &mut Exchange,
        grants: &Grants,
    ) -> bool {
        if !settings.askers.has(hook) || self.audits {
            return false;
        }
        let mut table = self.tables.local().lock();
        let Some((changes, target)) = find(&mut table, owner(settings, hook), exchange, grants)
        else {
            return false;
        };
        if let Some(target) = target {
            exchange.request.target = target;
        }
        let mut edit = Edit::new(exchange, grants);
        for change in changes.iter().filter(|it| !matches!(it, Change::EditTarget(_))) {
            let outcome = change.apply(&mut edit);
            debug_assert!(outcome.is_ok(), "there was room for every change");
        }
        grants.memory.tally.count_remembered();
        true
    }

    /// Has the call recorded, if that is worth it. In an audit, returns what it ought to do.
    pub fn before(
        &self,
        call: &mut Call,
        settings: &Settings,
        grants: &Grants,
    ) -> Option<Vec<Change>> {
        let owner = owner(settings, call.hook);
        if self.audits {
            call.recorder = Some(Box::new(Recorder::start()));
            let exchange = call.exchange.lock();
            return find(&mut self.tables.local().lock(), owner, &exchange, grants)
                .map(|(changes, _)| changes.to_vec());
        }
        if settings.askers.has(call.hook)
            && self.tables.local().lock().get_or_insert_default().should_record(owner)
        {
            call.recorder = Some(Box::new(Recorder::start()));
        }
        None
    }

    /// For a hook that has succeeded.
    pub fn after(
        &self,
        call: &mut Call,
        expected: Option<Vec<Change>>,
        settings: &Settings,
        grants: &Grants,
    ) {
        if call.remember_for.is_some() {
            settings.askers.add(call.hook);
        }
        let Some(recorder) = call.recorder.take() else { return };
        let started = recorder.started;
        let Some(record) = recorder.finish() else { return };
        if expected.is_some_and(|expected| expected != record.changes) {
            return grants.memory.tally.count_failure(false_promise(call.hook));
        }
        let Some(asked) = call.remember_for else { return };
        // What has read a clock may differ the next time, so an audit has nothing to hold it to.
        if record.needs_time_limit && (asked == Duration::MAX || self.audits) {
            return;
        }
        let ttl = match (asked, record.longest) {
            (Duration::ZERO, _) => return,
            (Duration::MAX, Some(longest)) => longest,
            _ => asked,
        };
        if self.audits {
            grants.memory.tally.count_remembered();
        }
        let mut table = self.tables.local().lock();
        let table = table.get_or_insert_default();
        table.insert(owner(settings, call.hook), record, started.checked_add(ttl));
    }
}

/// The changes, with the target that they make if they edit it. None if one could be refused.
fn find<'a>(
    table: &'a mut Option<Box<Table>>,
    owner: Owner,
    exchange: &Exchange,
    grants: &Grants,
) -> Option<(&'a [Change], Option<PathAndQuery>)> {
    let entry = table.as_mut()?.find(owner, exchange)?;
    let target = entry.room.find_in(exchange, &entry.changes, grants.max_header_size)?;
    Some((&entry.changes, target))
}

fn false_promise(hook: Hook) -> Incident {
    Incident {
        time: SystemTime::now(),
        cause: FALSE_PROMISE,
        hook: hook.name(),
        route: None,
        message: format!(
            "`{}` asked to be remembered, and then made other edits after the same reads",
            hook.name()
        ),
    }
}
