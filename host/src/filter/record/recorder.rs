//! Takes the record while a hook runs.

use std::time::{Duration, Instant};

use super::{Change, Read, Record, TargetEdit};
use crate::exchange::{Exchange, Side, headers};

const MAX_STEPS: usize = 256;
const MAX_BYTES: usize = 64 << 10;
/// Runtimes read the steady clock for their schedulers and collectors, whatever the filter does.
/// So it does not bar a record that has no time limit, and gives it this one.
const AFTER_STEADY_CLOCK: Duration = Duration::from_secs(60);

pub struct Recorder {
    pub started: Instant,
    /// None once the hook has done what a record cannot stand for.
    record: Option<Record>,
    bytes: usize,
}

/// What a hook's own changes have done to the answer to a read.
enum Effect {
    Untouched,
    /// They alone decide it.
    Decided,
    /// It depends on both them and the exchange as it was.
    Mixed,
}

impl Recorder {
    pub fn start() -> Self {
        Self { started: Instant::now(), record: Some(Record::default()), bytes: 0 }
    }

    pub fn finish(self) -> Option<Record> {
        self.record
    }

    pub fn give_up(&mut self) {
        self.record = None;
    }

    pub fn need_time_limit(&mut self) {
        if let Some(record) = &mut self.record {
            record.needs_time_limit = true;
        }
    }

    pub fn note_steady_clock(&mut self) {
        if let Some(record) = &mut self.record {
            record.longest = Some(AFTER_STEADY_CLOCK);
        }
    }

    pub fn note_read(&mut self, read: Read, exchange: &Exchange) {
        let Some(record) = &mut self.record else { return };
        match effect(&record.changes, &read) {
            Effect::Untouched if !record.reads.contains(&read) => {
                let before = record.answers.len();
                read.answer(exchange, &mut record.answers);
                self.bytes += read.size() + record.answers.len() - before;
                record.reads.push(read);
                self.keep_within_bounds();
            }
            Effect::Untouched | Effect::Decided => {}
            Effect::Mixed => self.give_up(),
        }
    }

    pub fn note_change(&mut self, change: &Change) {
        let Some(record) = &mut self.record else { return };
        // A reply's body is part of the reply. Any other body is the exchange's own.
        if let Change::ReplaceBody(side, _) = change
            && !(*side == Side::Response && has_replied(&record.changes))
        {
            return self.give_up();
        }
        self.bytes += change.size();
        record.changes.push(change.clone());
        self.keep_within_bounds();
    }

    fn keep_within_bounds(&mut self) {
        let steps = self.record.as_ref().map_or(0, |it| it.reads.len() + it.changes.len());
        if steps > MAX_STEPS || self.bytes > MAX_BYTES {
            self.give_up();
        }
    }
}

fn has_replied(changes: &[Change]) -> bool {
    changes.iter().any(|change| matches!(change, Change::Reply(_)))
}

fn effect(changes: &[Change], read: &Read) -> Effect {
    let mut effect = Effect::Untouched;
    for change in changes {
        effect = match (effect_of_one(change, read), effect) {
            (Effect::Untouched, earlier) => earlier,
            // Nothing of the client's or the upstream's is left to mix with.
            (_, Effect::Decided) => Effect::Decided,
            (latest, _) => latest,
        };
    }
    effect
}

fn effect_of_one(change: &Change, read: &Read) -> Effect {
    use Change::*;
    match (change, read) {
        (SetMethod(_), Read::Method)
        | (EditTarget(TargetEdit::Path(_)), Read::Path | Read::PathPrefix(_))
        | (EditTarget(TargetEdit::Query(_)), Read::Query)
        | (Reply(_) | SetStatus(_), Read::Status)
        | (
            Reply(_),
            Read::Header(Side::Response, _)
            | Read::HeaderValues(Side::Response, _)
            | Read::Headers(Side::Response),
        ) => Effect::Decided,
        (SetAttribute(name, _) | RemoveAttribute(name), Read::Attribute(asked))
            if **name == **asked =>
        {
            Effect::Decided
        }
        (SetAttribute(..) | RemoveAttribute(_), Read::Attributes)
        | (EditTarget(TargetEdit::PathPrefix(..)), Read::Path | Read::PathPrefix(_)) => {
            Effect::Mixed
        }
        (SetHeader(side, name, _) | AppendHeader(side, name, _) | RemoveHeader(side, name), _) => {
            match read {
                Read::Headers(its_side) if its_side == side => Effect::Mixed,
                Read::Header(its_side, asked) | Read::HeaderValues(its_side, asked)
                    if its_side == side && headers::is_alike(name.as_str(), asked.as_str()) =>
                {
                    let is_replaced = asked == name && !matches!(change, AppendHeader(..));
                    if is_replaced { Effect::Decided } else { Effect::Mixed }
                }
                _ => Effect::Untouched,
            }
        }
        _ => Effect::Untouched,
    }
}
