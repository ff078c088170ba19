//! A look at some of the table's entries, to tell what any choice of rates would hold.

use super::Table;
use super::entry::Entry;
use crate::sample::{Rate, Rates, Zone};

/// A survey of this many entries judges a count to about 2%.
const SURVEYED: usize = 2048;

/// A partial survey may overstate how much data lies above an object, so it forgets only what lies
/// this many times `max_size` down, and lets no entry stand for more than this share of that.
const HORIZON_MARGIN: f64 = 1.5;
const LARGEST_STEP: f64 = 1.0 / 32.0;

/// A dead object's size and TTL are kept at the ages at which more than this share of reads come back for them.
const RARE_RETURNS: f64 = 0.001;

/// Reads of dead objects, by the log of the ticks since their last use.
pub struct Returns([f64; 64]);

impl Default for Returns {
    fn default() -> Self {
        Self([0.0; 64])
    }
}

impl Returns {
    pub fn add(&mut self, age: u64, weight: f64) {
        self.0[(age | 1).ilog2() as usize] += weight;
    }

    /// The age past which they are rare.
    fn longest(&self, reads: u64) -> u64 {
        let mut older = 0.0;
        let last = self.0.iter().rposition(|count| {
            older += count;
            older > RARE_RETURNS * reads as f64
        });
        last.map_or(0, |octave| (1u64 << octave).saturating_mul(2))
    }
}

/// Objects last used before these ticks are of no more use to the engines.
#[derive(Clone, Copy, Default)]
pub struct Retirement {
    pub live_before: u64,
    pub dead_before: u64,
}

impl Retirement {
    pub fn applies_to(self, entry: &Entry) -> bool {
        entry.last_tick < if entry.is_live() { self.live_before } else { self.dead_before }
    }
}

pub struct Survey {
    /// Newest first, without those to be retired. Each one's weight covers the entries passed over.
    entries: Vec<Entry>,
    /// The sum of their weights.
    objects: f64,
    pub retirement: Retirement,
    rates: Rates,
}

impl Table {
    pub(super) fn survey(&self) -> Survey {
        let stride = if self.budget().is_some() { self.entries.len() / SURVEYED + 1 } else { 1 };
        let mut entries: Vec<_> =
            self.entries.iter().step_by(stride).filter(|entry| entry.is_tracked).copied().collect();
        entries.iter_mut().for_each(|entry| entry.weight *= stride as f32);
        entries.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.last_tick));

        let live_before = self.settings.max_size.map_or(0, |size| horizon(&entries, size as f64, stride > 1));
        let is_mostly_dead = 2 * entries.iter().filter(|entry| entry.is_live()).count() < entries.len();
        let dead_before = match self.budget() {
            None if self.settings.max_size.is_some() => u64::MAX,
            Some(budget) if is_mostly_dead && (self.plan.deep > 0 || self.tracked > budget.tracked) => {
                (self.position.ticks + 1).saturating_sub(self.returns.longest(self.position.reads))
            }
            _ => 0,
        };
        let retirement = Retirement { live_before, dead_before: dead_before.max(live_before) };
        entries.retain(|entry| !retirement.applies_to(entry));
        let objects = entries.iter().map(|entry| f64::from(entry.weight)).sum();
        Survey { entries, objects, retirement, rates: self.rates }
    }
}

/// The last use of the first object that an LRU cache of `size` has no room for.
fn horizon(newest_first: &[Entry], size: f64, is_partial: bool) -> u64 {
    let (mut room, largest_step) =
        if is_partial { (size * HORIZON_MARGIN, size * LARGEST_STEP) } else { (size, size / 2.0) };
    let first_outside =
        newest_first.iter().filter(|entry| entry.is_live() && entry.size as f64 <= size).find(|entry| {
            room -= (f64::from(entry.weight) * entry.size as f64).min(largest_step);
            room < 0.0
        });
    first_outside.map_or(0, |entry| entry.last_tick)
}

impl Survey {
    fn live(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.is_live())
    }

    /// How many of these objects a sample at this rate would have.
    fn taken<'a>(&self, entries: impl Iterator<Item = &'a Entry>, rate: Rate) -> f64 {
        let weights = self.rates.weights(rate);
        entries
            .map(|entry| f64::from(entry.weight) / weights.of(if entry.size_level > 0 { entry.size } else { 0 }))
            .sum()
    }

    pub fn live_at(&self, rate: Rate) -> f64 {
        self.taken(self.live(), rate)
    }

    pub fn tracked_in(&self, zones: &[Zone]) -> f64 {
        let mut rest = &self.entries[..];
        let mut in_zone = |zone: &Zone| {
            let inside;
            (inside, rest) = rest.split_at(rest.partition_point(|entry| entry.last_tick >= zone.from_tick));
            self.taken(inside.iter(), zone.rate)
        };
        zones.iter().rev().map(&mut in_zone).sum()
    }

    /// The first tick of the most recently used `share` of the objects.
    pub fn start_of_newest(&self, share: f64) -> u64 {
        let mut left = share * self.objects;
        let first_outside = self.entries.iter().find(|entry| {
            left -= f64::from(entry.weight);
            left < 0.0
        });
        first_outside.map_or(0, |entry| entry.last_tick + 1)
    }

    /// The share of the live objects that were last used before `tick`.
    pub fn share_before(&self, tick: u64) -> f64 {
        let before = |tick| self.live().filter(|entry| entry.last_tick < tick).map(|entry| entry.weight).sum::<f32>();
        f64::from(before(tick) / before(u64::MAX).max(1.0))
    }
}
