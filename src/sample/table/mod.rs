//! The global table: one entry for each sampled object, shared by every engine and policy.

mod removal;
mod thinning;

use std::collections::BTreeSet;

use ahash::RandomState;
use hashbrown::HashTable;

use super::census::{Census, Mean};
use super::rates::MAX_LEVEL;
use super::{Access, Level, Op, Rates, Sample, Slot, Touch};
use crate::event::{Action, Micros};

#[derive(Clone, Copy, Debug)]
pub struct TableSettings {
    pub initial_rate: f64,
    /// The most objects in the main sample.
    pub limit: Option<usize>,
    /// How many levels denser the sample for small sizes is.
    pub dense_levels: Level,
    pub object_size: Option<u64>,
    /// The size assumed before any is known.
    pub first_estimate: u64,
    /// Whether an engine needs to hear of each new second, even without TTLs.
    pub report_seconds: bool,
}

#[derive(Clone, Copy)]
struct Entry {
    hash: u64,
    size: u64,
    last_tick: u64,
    ttl: f32,
    cost: f32,
    space: u32,
    level: Level,
    state: State,
    size_known: bool,
    has_deadline: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Free,
    /// Deleted or expired. Its last size and TTL still serve the next fetch.
    Gone,
    Live,
}

pub struct Table {
    settings: TableSettings,
    rates: Rates,
    threshold: u64,
    /// Of each level from 1 up.
    thresholds: Vec<u64>,
    hasher: RandomState,
    index: HashTable<Slot>,
    entries: Vec<Entry>,
    free: Vec<Slot>,
    in_main: usize,
    bytes: u128,
    /// Objects that had a size given, and the sum of the first given for each.
    known: (u64, u128),
    deadlines: Vec<Micros>,
    expiries: BTreeSet<(Micros, Slot)>,
    now: Micros,
    announced: Micros,
    next_refresh: usize,
    census: Census,
}

impl Table {
    pub fn new(settings: TableSettings) -> Self {
        let rates = Rates::new(settings.initial_rate);
        Self {
            settings,
            rates,
            threshold: rates.threshold(0),
            thresholds: (1..=MAX_LEVEL).map(|level| rates.threshold(level)).collect(),
            hasher: RandomState::new(),
            index: HashTable::new(),
            entries: Vec::new(),
            free: Vec::new(),
            in_main: 0,
            bytes: 0,
            known: (0, 0),
            deadlines: Vec::new(),
            expiries: BTreeSet::new(),
            now: Micros::MIN,
            announced: Micros::MIN,
            next_refresh: 1,
            census: Census::default(),
        }
    }

    pub fn rates(&self) -> Rates {
        self.rates
    }

    pub fn threshold(&self) -> u64 {
        self.threshold
    }

    pub fn in_main(&self) -> usize {
        self.in_main
    }

    pub fn slots(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn tracked(&self) -> usize {
        self.index.len()
    }

    pub fn census(&self) -> Census {
        let rate = self.rates.at(self.rates.dense);
        Census { objects: self.tracked() as f64 / rate, bytes: self.bytes as f64 / rate, ..self.census }
    }

    pub fn memory(&self) -> usize {
        self.index.allocation_size()
            + size_of_val(&self.entries[..])
            + size_of_val(&self.free[..])
            + size_of_val(&self.deadlines[..])
            + self.expiries.len() * 2 * size_of::<(Micros, Slot)>()
    }

    /// Applies the event rules to one sample.
    #[inline]
    pub fn apply(&mut self, sample: &Sample, tick: u64, ops: &mut Vec<Op>) {
        match sample.action {
            Action::FlushAll => return self.flush(None, ops),
            Action::FlushTenant => return self.flush(Some(sample.space), ops),
            Action::Refused => return,
            _ if sample.hash > self.threshold => return,
            _ => {}
        }
        self.now = self.now.max(sample.time);
        self.census.saw_ttl |= sample.ttl > 0.0;
        if self.now != self.announced && (self.census.saw_ttl || self.settings.report_seconds) {
            self.advance_clock(ops);
        }
        let hash = self.hasher.hash_one(sample.hash);
        let found = self.index.find(hash, |&slot| self.entries[slot as usize].hash == sample.hash).copied();
        if sample.action == Action::Read {
            return self.access(found, sample, Touch::Read, tick, ops);
        }
        let live = found.map(|slot| self.entries[slot as usize].state == State::Live);
        match (sample.action, found) {
            // If only a read has fetched it so far, this is the write that fills that miss.
            (Action::Add, Some(slot)) if live == Some(true) && self.entries[slot as usize].size_known => {}
            (Action::Replace, _) if live != Some(true) => {}
            (Action::Write | Action::Add | Action::Replace, _) => self.access(found, sample, Touch::Write, tick, ops),
            (Action::Update, _) => self.access(found, sample, Touch::Update, tick, ops),
            (Action::Delete, Some(slot)) => self.delete(slot, ops),
            (Action::Measure, Some(slot)) if sample.size != 0 => {
                self.learn_size(slot, sample.size, ops);
                ops.push(Op::Resize { slot, size: sample.size });
            }
            (Action::Retime, Some(slot)) if live == Some(true) => {
                let ttl = sample.ttl().unwrap_or(0.0);
                self.entries[slot as usize].ttl = ttl;
                self.restart_ttl(slot);
                ops.push(Op::Retime { slot, ttl });
            }
            _ => {}
        }
    }

    #[inline]
    fn access(&mut self, found: Option<Slot>, sample: &Sample, touch: Touch, tick: u64, ops: &mut Vec<Op>) {
        let slot = found.unwrap_or_else(|| self.insert(sample, ops));
        let entry = &self.entries[slot as usize];
        if sample.size != 0 && (sample.size != entry.size || !entry.size_known) {
            self.learn_size(slot, sample.size, ops);
        }
        let entry = &mut self.entries[slot as usize];
        let was_live = entry.state == State::Live;
        entry.state = State::Live;
        entry.last_tick = tick;
        entry.cost = sample.cost().unwrap_or(entry.cost);
        entry.ttl = match touch {
            Touch::Write => sample.ttl.max(0.0),
            // Traces put a TTL of 0 on reads to mean "not given".
            _ if sample.ttl > 0.0 => sample.ttl,
            _ => entry.ttl,
        };
        let Entry { size, cost, ttl, level, hash, .. } = *entry;
        ops.push(Op::Access(Access { slot, touch, level, tag: hash as u16, size, tick, cost, ttl }));
        if touch == Touch::Read {
            if sample.size == 0 {
                self.census.unsized_reads.add(size as f64);
            }
            if sample.cost < 0.0 {
                self.census.uncosted_reads.add(f64::from(cost));
            }
        }
        if self.census.saw_ttl && (touch == Touch::Write || !was_live) {
            self.restart_ttl(slot);
        }
    }

    /// The highest level that samples a tracked hash.
    fn level_of(&self, hash: u64) -> Level {
        self.thresholds.partition_point(|&threshold| hash <= threshold) as Level
    }

    fn insert(&mut self, sample: &Sample, ops: &mut Vec<Op>) -> Slot {
        let estimate = || match self.known {
            (0, _) => self.settings.first_estimate,
            (count, bytes) => (bytes / u128::from(count)) as u64,
        };
        let size = if sample.size != 0 { sample.size } else { self.settings.object_size.unwrap_or_else(estimate) };
        let entry = Entry {
            hash: sample.hash,
            size,
            last_tick: 0,
            ttl: 0.0,
            cost: 1.0,
            space: sample.space,
            level: self.level_of(sample.hash),
            state: State::Gone,
            size_known: false,
            has_deadline: false,
        };
        let slot = self.free.pop().unwrap_or_else(|| {
            self.entries.push(entry);
            (self.entries.len() - 1) as Slot
        });
        self.entries[slot as usize] = entry;
        let rehash = |&slot: &Slot| self.hasher.hash_one(self.entries[slot as usize].hash);
        self.index.insert_unique(rehash(&slot), slot, rehash);
        self.in_main += usize::from(entry.level >= self.rates.main);
        self.bytes += u128::from(size);
        if sample.action == Action::Read {
            self.census.first_reads += 1.0 / self.rates.at(self.rates.dense);
        }
        if self.tracked() >= self.next_refresh {
            self.next_refresh *= 2;
            self.announce_rates(ops);
        }
        slot
    }

    fn learn_size(&mut self, slot: Slot, size: u64, ops: &mut Vec<Op>) {
        let first_ever = self.known.0 == 0;
        self.set_size(slot, size);
        if !std::mem::replace(&mut self.entries[slot as usize].size_known, true) {
            self.known = (self.known.0 + 1, self.known.1 + u128::from(size));
        }
        // Until now the curves were in objects. The rest take this size, until theirs are known.
        if first_ever && self.settings.object_size.is_none() && self.settings.first_estimate == 1 {
            for other in (0..self.entries.len() as Slot).filter(|&other| other != slot) {
                if self.entries[other as usize].state != State::Free {
                    self.set_size(other, size);
                    ops.push(Op::Resize { slot: other, size });
                }
            }
            self.census.unsized_reads = Mean::default();
        }
    }

    fn set_size(&mut self, slot: Slot, size: u64) {
        let old = std::mem::replace(&mut self.entries[slot as usize].size, size);
        self.census.largest = self.census.largest.max(size);
        self.bytes = self.bytes - u128::from(old) + u128::from(size);
    }
}
