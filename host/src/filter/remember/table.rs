//! One worker's records of one plugin, within a bound on bytes.
//!
//! A hook makes only a few distinct lists of reads. A search answers each list from the exchange
//! at hand, and looks those answers up by their hash.

use std::{
    cell::Cell,
    hash::{BuildHasher, Hasher, RandomState},
    hint::black_box,
    sync::LazyLock,
    time::Instant,
};

use foldhash::{HashMap, SharedSeed, quality::FoldHasher};

use crate::{
    exchange::Exchange,
    filter::record::{Change, Read, Record, Room},
};

const MAX_BYTES: usize = 8 << 20;
const MAX_LIST_BYTES: usize = 2 << 20;
/// A sweep frees this much at least, so that its cost is spread over many records.
const SWEPT_BYTES: usize = MAX_BYTES / 4;
/// What the allocator and shared counts add to each thing that an entry holds.
const OVERHEAD: usize = 32;
/// A miss answers every list of its hook.
const MAX_READ_LISTS: usize = 8;
/// Records that a hook may make without a hit: more than a full table of keys used in turn.
const MAX_CREDIT: u32 = 20_000;
const CREDIT_PER_HIT: u32 = 4;
/// Without credit, one miss in this many is recorded, so that a hook recovers after a flood.
const SAMPLE_EVERY: u32 = 64;

/// The answers may be secrets, so where they land must not be predictable.
static SEED: LazyLock<SharedSeed> =
    LazyLock::new(|| SharedSeed::from_u64(RandomState::new().hash_one(0)));

/// One hook of one filter.
pub type Owner = u64;

#[derive(Default)]
pub struct Table {
    hooks: HashMap<Owner, HookState>,
    /// By the hash of their list's number and their answers.
    entries: HashMap<u64, Box<Entry>>,
    /// Of the entries.
    bytes: usize,
    list_bytes: usize,
    lists_made: u64,
    answers: Vec<u8>,
}

struct HookState {
    /// The one that hit last comes first.
    lists: Vec<ReadList>,
    credit: u32,
}

impl Default for HookState {
    fn default() -> Self {
        Self { lists: Vec::new(), credit: MAX_CREDIT }
    }
}

struct ReadList {
    number: u64,
    reads: Vec<Read>,
}

pub struct Entry {
    pub changes: Box<[Change]>,
    pub room: Room,
    list: u64,
    answers: Box<[u8]>,
    expires: Option<Instant>,
    size: usize,
    was_hit: Cell<bool>,
    was_hit_since_sweep: Cell<bool>,
}

impl Table {
    pub fn find(&mut self, owner: Owner, exchange: &Exchange) -> Option<&Entry> {
        let hook = self.hooks.get_mut(&owner)?;
        let (position, entry) = hook.lists.iter().enumerate().find_map(|(position, list)| {
            self.answers.clear();
            list.reads.iter().for_each(|read| read.answer(exchange, &mut self.answers));
            let entry = self.entries.get(&hash(list.number, &self.answers))?;
            let fits = entry.list == list.number
                && is_same(&entry.answers, &self.answers)
                && entry.expires.is_none_or(|time| Instant::now() < time);
            fits.then_some((position, entry))
        })?;
        if position > 0 {
            hook.lists[..=position].rotate_right(1);
        }
        hook.credit = MAX_CREDIT.min(hook.credit + CREDIT_PER_HIT);
        entry.was_hit.set(true);
        entry.was_hit_since_sweep.set(true);
        Some(entry)
    }

    pub fn should_record(&self, owner: Owner) -> bool {
        let has_credit = self.hooks.get(&owner).is_none_or(|hook| hook.credit > 0);
        // By chance, since a fixed stride could fall in step with the traffic.
        has_credit || fastrand::u32(..SAMPLE_EVERY) == 0
    }

    pub fn insert(&mut self, owner: Owner, record: Record, expires: Option<Instant>) {
        // Only here, so that junk which a hook does not ask to keep uses none.
        let credit = &mut self.hooks.entry(owner).or_default().credit;
        *credit = credit.saturating_sub(1);
        let Record { reads, answers, changes, .. } = record;
        let held: usize = changes.iter().map(|it| size_of::<Change>() + OVERHEAD + it.size()).sum();
        let size = size_of::<Entry>() + 2 * OVERHEAD + answers.len() + held;
        if self.bytes + size > MAX_BYTES {
            self.sweep();
        }
        let Some(list) = self.list_number(owner, reads) else { return };
        let hash = hash(list, &answers);
        // An entry that has expired keeps its standing when it is renewed.
        let old = self.entries.remove(&hash);
        self.bytes = self.bytes + size - old.as_ref().map_or(0, |old| old.size);
        let was_hit = old.is_some_and(|old| old.was_hit.get());
        let entry = Entry {
            room: Room::for_changes(&changes),
            changes: changes.into(),
            list,
            answers: answers.into(),
            expires,
            size,
            was_hit: was_hit.into(),
            was_hit_since_sweep: was_hit.into(),
        };
        self.entries.insert(hash, Box::new(entry));
    }

    /// A new list takes the place of the one that has gone longest without a hit, whose entries
    /// are left to the sweeps. None if the lists have no room.
    fn list_number(&mut self, owner: Owner, reads: Vec<Read>) -> Option<u64> {
        let lists = &mut self.hooks.entry(owner).or_default().lists;
        if let Some(known) = lists.iter().find(|list| list.reads == reads) {
            return Some(known.number);
        }
        if lists.len() == MAX_READ_LISTS {
            self.list_bytes -= lists.pop().map_or(0, |list| list_size(&list.reads));
        }
        if self.list_bytes + list_size(&reads) > MAX_LIST_BYTES {
            return None;
        }
        self.list_bytes += list_size(&reads);
        self.lists_made += 1;
        lists.push(ReadList { number: self.lists_made, reads });
        Some(self.lists_made)
    }

    /// Junk goes first: it is refused, or never comes again.
    fn sweep(&mut self) {
        let now = Instant::now();
        let goal = self.bytes.saturating_sub(SWEPT_BYTES);
        let in_order: [&dyn Fn(&Entry) -> bool; 5] = [
            &|entry| {
                !entry.was_hit.get()
                    && (entry.refuses() || entry.expires.is_some_and(|it| it <= now))
            },
            &|entry| entry.refuses(),
            &|entry| !entry.was_hit.get(),
            &|entry| !entry.was_hit_since_sweep.get(),
            &|_| true,
        ];
        for may_go in in_order {
            self.entries.retain(|_, entry| {
                let goes = self.bytes > goal && may_go(entry);
                if goes {
                    self.bytes -= entry.size;
                }
                !goes
            });
        }
        self.entries.values().for_each(|entry| entry.was_hit_since_sweep.set(false));
    }
}

impl Entry {
    fn refuses(&self) -> bool {
        self.changes.iter().any(|it| matches!(it, Change::Reply(status) if status.as_u16() >= 400))
    }
}

fn list_size(reads: &[Read]) -> usize {
    OVERHEAD + reads.iter().map(|read| size_of::<Read>() + read.size()).sum::<usize>()
}

fn hash(list: u64, answers: &[u8]) -> u64 {
    let mut hasher = FoldHasher::with_seed(0, &SEED);
    hasher.write_u64(list);
    hasher.write(answers);
    hasher.finish()
}

/// Looks at every byte, wherever the first difference lies.
fn is_same(known: &[u8], given: &[u8]) -> bool {
    let ((known_words, known_rest), (words, rest)) = (known.as_chunks(), given.as_chunks());
    let words =
        known_words.iter().zip(words).map(|(a, b)| u64::from_ne_bytes(*a) ^ u64::from_ne_bytes(*b));
    let bytes = known_rest.iter().zip(rest).map(|(a, b)| u64::from(a ^ b));
    known.len() == given.len() && black_box(words.chain(bytes).fold(0, |all, bits| all | bits)) == 0
}
