//! The global table: one entry for each sampled object, shared by every engine and policy.

mod access;
mod entry;
mod extras;
mod idle;
mod lookahead;
mod planning;
mod removal;
mod repeat;
mod survey;
#[cfg(test)]
mod tests;
mod thinning;

use ahash::RandomState;
use hashbrown::HashTable;

use super::census::Mean;
use super::{
    Census, Deadlines, Draw, Filter, Growth, Level, Moment, Op, Ops, Position, Rate, Rates, Slot, Weights, Zone,
};
use crate::event::Micros;
use entry::{Entry, Presence};
use extras::Extras;
use idle::IdleList;
pub use lookahead::{LOOKAHEAD, Lookahead, look_ahead};
pub use planning::LEAST_RISE;
use planning::Plan;
use survey::Returns;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// SHARDS, with at most `limit` objects.
    Plain {
        initial_rate: f64,
        limit: Option<usize>,
    },
    BySize(Budget),
}

/// The most objects in the parts of a sample by size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    /// For the dense LRU.
    pub tracked: usize,
    /// For Kosmo's largest rungs, if it runs.
    pub main: Option<usize>,
    /// Kosmo is not sampled until this many have been seen.
    pub unsampled: usize,
}

/// What a read of an object that does not exist does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misses {
    /// It fetches the object, as in a trace.
    Fetch,
    /// It stores nothing, as on a server. No model hears of it.
    Skip,
    /// The same, but the models are sent a lookup.
    LookUp,
}

#[derive(Clone, Copy, Debug)]
pub struct TableSettings {
    pub scheme: Scheme,
    /// What no cache of this size would hold may be forgotten.
    pub max_size: Option<u64>,
    pub object_size: Option<u64>,
    /// The size assumed before any is known.
    pub first_estimate: u64,
    /// Whether an engine needs to hear of each new second, even without TTLs.
    pub report_seconds: bool,
    pub misses: Misses,
    pub idle_timeout: Option<Micros>,
}

pub struct Table {
    settings: TableSettings,
    rates: Rates,
    /// The rates of tracked objects by their last use, oldest first. A plain sample has one zone.
    zones: Vec<Zone>,
    /// The newest zone's rate, the oldest's, and the census's. That one never rises, and its objects
    /// are never dropped, so it can tell a first touch.
    newest: (Rate, Weights),
    oldest: (Rate, Weights),
    counted: (Rate, Weights),
    plan: Plan,
    /// What readers are asked to pass. It is wider than `newest` while the rate waits to rise.
    filter: Filter,
    /// The densest level that the load on the host allows.
    restraint: Level,
    hasher: RandomState,
    index: HashTable<Slot>,
    entries: Vec<Entry>,
    extras: Extras,
    /// The slot that was freed last. Each free entry names the one before.
    free: Option<Slot>,
    tracked: usize,
    in_main: usize,
    /// The main sample takes no larger hash but for its size. It spares most entries the division for their draw.
    main_threshold: u64,
    /// A sweep is due once either count is over its limit.
    tracked_limit: usize,
    main_limit: usize,
    /// The first size given for each object.
    given_sizes: Mean,
    has_unsized_reads: bool,
    /// Whether no clock runs, every miss fetches, and no object has a cost. `read_again` counts on that.
    is_simple: bool,
    /// The size to assume for an object that the oldest zone would not have kept.
    forgotten_size: Option<f64>,
    returns: Returns,
    deadlines: Deadlines,
    idle: Option<IdleList>,
    /// Kept only with an idle timeout.
    first_time: Option<Micros>,
    /// As of the last sampled event.
    position: Position,
    now: Micros,
    announced: Micros,
    next_refresh: usize,
    census: Census,
    growth: Growth,
}

impl Table {
    pub fn new(settings: TableSettings) -> Self {
        let (rates, filter) = match settings.scheme {
            Scheme::Plain { initial_rate, .. } => (Rates::plain(initial_rate), Filter::plain(initial_rate)),
            Scheme::BySize(_) => {
                let (rate, pivot) = (Plan::FIRST.rate(0), Plan::FIRST.pivot);
                (Rates { main: rate, densest: Some(rate), pivot, ..Rates::plain(1.0) }, Filter::by_size(rate, pivot))
            }
        };
        let first = (rates.main, rates.weights(rates.main));
        let mut table = Self {
            settings,
            rates,
            zones: vec![Zone { from_tick: 0, rate: rates.main }],
            newest: first,
            oldest: first,
            counted: first,
            plan: Plan::FIRST,
            filter,
            restraint: 0,
            hasher: RandomState::new(),
            index: HashTable::new(),
            entries: Vec::new(),
            extras: Extras::new(),
            free: None,
            tracked: 0,
            in_main: 0,
            main_threshold: u64::MAX,
            tracked_limit: 0,
            main_limit: usize::MAX,
            given_sizes: Mean::default(),
            has_unsized_reads: false,
            is_simple: !settings.report_seconds && settings.idle_timeout.is_none() && settings.misses == Misses::Fetch,
            forgotten_size: None,
            returns: Returns::default(),
            deadlines: Deadlines::default(),
            idle: settings.idle_timeout.map(IdleList::new),
            first_time: None,
            position: Position::default(),
            now: Micros::MIN,
            announced: Micros::MIN,
            next_refresh: 1,
            census: Census::default(),
            growth: Growth::new(
                settings.scheme == Scheme::Plain { initial_rate: 1.0, limit: None } && settings.max_size.is_none(),
            ),
        };
        table.entries.reserve_exact(table.expected_slots());
        table.set_limits();
        table
    }

    pub fn rates(&self) -> Rates {
        self.rates
    }

    pub fn filter(&self) -> Filter {
        self.filter
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// Of a sample by size that has filled: its budget, and what it keeps for the rungs and the census.
    pub fn expected_slots(&self) -> usize {
        self.budget().map_or(0, |budget| budget.tracked + budget.tracked / 4)
    }

    pub fn slots(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn tracked(&self) -> usize {
        self.tracked
    }

    pub fn census(&self) -> &Census {
        &self.census
    }

    pub fn growth(&self) -> &Growth {
        &self.growth
    }

    /// The present moment, in a stream that has had so many reads.
    #[inline]
    pub fn moment(&self, reads: u64) -> Moment {
        let Census { cold_reads, absent_reads, first_reads, first_hits, idle_reads, largest, .. } = self.census;
        Moment { reads, cold_reads, absent_reads, first_reads, first_hits, idle_reads, largest }
    }

    /// The hashes that may be sampled for their size alone.
    pub fn large_keys(&self) -> impl Iterator<Item = u64> {
        let entries = if self.rates.densest.is_some() { &self.entries[..] } else { &[] };
        let is_large = |entry: &&Entry| entry.size_level > 0 && self.filter.is_large(entry.size);
        entries.iter().filter(|entry| entry.presence != Presence::Free).filter(is_large).map(|entry| entry.hash)
    }

    pub fn memory(&self) -> usize {
        self.index.allocation_size()
            + size_of_val(&self.entries[..])
            + self.extras.memory()
            + self.idle.as_ref().map_or(0, IdleList::memory)
            + self.deadlines.memory()
    }

    #[inline(always)]
    fn observe_growth(&mut self, reads: u64) {
        if self.growth.is_due(self.census.live_bytes, reads) {
            self.record_growth(reads);
        }
    }

    #[inline(never)]
    fn record_growth(&mut self, reads: u64) {
        self.growth.record(&self.census, self.moment(reads));
    }

    fn budget(&self) -> Option<Budget> {
        if let Scheme::BySize(budget) = self.settings.scheme { Some(budget) } else { None }
    }

    #[inline]
    fn has_rungs(&self) -> bool {
        matches!(self.settings.scheme, Scheme::BySize(Budget { main: Some(_), .. }))
    }

    /// Whether any rung may sample such an object.
    #[inline]
    fn is_thin(&self, draw: Draw) -> bool {
        self.rates.densest.is_some_and(|densest| densest.takes(draw)) && self.has_rungs()
    }

    /// Tells the engines that know the object.
    fn tell(&mut self, slot: Slot, op: Op, ops: &mut Ops) {
        let entry = self.entries[slot as usize];
        if self.is_thin(entry.draw(1.0)) {
            self.announce_clock(&mut ops.thin);
            ops.thin.push(op.clone());
        }
        if entry.is_tracked {
            ops.all.push(op);
        }
    }

    /// Changes an entry, and the counts that it is in.
    #[inline]
    fn change(&mut self, slot: Slot, change: impl FnOnce(&mut Entry)) {
        let mut entry = self.entries[slot as usize];
        self.count(&entry, -1);
        change(&mut entry);
        self.count(&entry, 1);
        self.entries[slot as usize] = entry;
    }

    #[inline]
    fn count(&mut self, entry: &Entry, sign: i8) {
        self.census.count(f64::from(sign) * f64::from(entry.weight), entry.size, entry.is_live());
        let in_main = self.is_in_main(entry);
        self.tracked = self.tracked.wrapping_add_signed(isize::from(sign) * isize::from(entry.is_tracked));
        self.in_main = self.in_main.wrapping_add_signed(isize::from(sign) * isize::from(in_main));
    }

    #[inline]
    fn is_in_main(&self, entry: &Entry) -> bool {
        // Rungs hold nothing for a dead object, but a plain sample's limit is on all that it tracks.
        match self.settings.scheme {
            Scheme::Plain { .. } => entry.is_tracked,
            Scheme::BySize(_) => {
                let may_be = (entry.hash <= self.main_threshold) | (entry.size_level >= self.rates.main.size_level);
                may_be && entry.is_tracked && entry.is_live() && self.rates.main.takes(entry.draw(1.0))
            }
        }
    }

    #[inline(always)]
    fn find(&self, hash: u64) -> Option<Slot> {
        self.index.find(self.hasher.hash_one(hash), |&slot| self.entries[slot as usize].hash == hash).copied()
    }

    fn add_to_index(&mut self, slot: Slot) {
        let rehash = |&slot: &Slot| self.hasher.hash_one(self.entries[slot as usize].hash);
        self.index.insert_unique(rehash(&slot), slot, rehash);
    }
}
