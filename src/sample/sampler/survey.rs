//! A look at a table's tracked objects, to tell how many of them any choice of rates would keep.

use crate::sample::objects::{Entry, Objects};
use crate::sample::{Rate, Rates, Zone};

/// A survey of this many entries judges a count to about 2%.
const SURVEYED: usize = 2048;

/// A partial survey may overstate how much data was used since an object was. So it forgets only what lies this many
/// times `max_size` down, and lets no entry stand for more than this share of `max_size`.
const HORIZON_MARGIN: f64 = 1.5;
const LARGEST_STEP: f64 = 1.0 / 32.0;

/// An old zone with less than this share of the live objects is spent: it no longer holds the newer ones back.
const SPENT_SHARE: f64 = 1.0 / 16.0;

/// Objects that were last used before these ticks are of no more use to the models.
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
    /// The newest is first. Each one's weight also covers the entries that the survey left out.
    entries: Vec<Entry>,
    is_partial: bool,
    /// The objects that this applies to have been taken out of `entries`.
    pub retirement: Retirement,
    rates: Rates,
}

impl Survey {
    pub fn of_all(objects: &Objects, rates: Rates) -> Self {
        Self::of_every(1, objects, rates)
    }

    pub fn of_some(objects: &Objects, rates: Rates) -> Self {
        Self::of_every(objects.slots() / SURVEYED + 1, objects, rates)
    }

    fn of_every(step: usize, objects: &Objects, rates: Rates) -> Self {
        let tracked = objects.entries().iter().step_by(step).filter(|entry| entry.is_tracked);
        let mut entries: Vec<_> = tracked.map(|&entry| Entry { weight: entry.weight * step as f32, ..entry }).collect();
        entries.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.last_tick));
        Self { entries, is_partial: step > 1, retirement: Retirement::default(), rates }
    }

    pub fn without(mut self, retirement: Retirement) -> Self {
        self.entries.retain(|entry| !retirement.applies_to(entry));
        Self { retirement, ..self }
    }

    pub fn is_mostly_dead(&self) -> bool {
        2 * self.live().count() < self.entries.len()
    }

    /// Returns the last use of the first object that an LRU cache of `max_size` has no room for, or else 0.
    pub fn horizon(&self, max_size: Option<u64>) -> u64 {
        let Some(size) = max_size.map(|size| size as f64) else { return 0 };
        let (mut room, largest_step) =
            if self.is_partial { (size * HORIZON_MARGIN, size * LARGEST_STEP) } else { (size, size / 2.0) };
        let first_outside = self.live().filter(|entry| entry.size as f64 <= size).find(|entry| {
            room -= (f64::from(entry.weight) * entry.size as f64).min(largest_step);
            room < 0.0
        });
        first_outside.map_or(0, |entry| entry.last_tick)
    }

    /// Estimates how many live objects a sample at this rate would have.
    pub fn live_at(&self, rate: Rate) -> f64 {
        self.taken(self.live(), rate)
    }

    /// Estimates how many objects these zones would track.
    pub fn tracked_in(&self, zones: &[Zone]) -> f64 {
        let mut rest = &self.entries[..];
        let mut in_zone = |zone: &Zone| {
            let inside;
            (inside, rest) = rest.split_at(rest.partition_point(|entry| entry.last_tick >= zone.from_tick));
            self.taken(inside.iter(), zone.rate)
        };
        zones.iter().rev().map(&mut in_zone).sum()
    }

    /// Returns the tick since which the most recently used `share` of the objects were used.
    pub fn start_of_newest(&self, share: f64) -> u64 {
        let mut left = share * self.entries.iter().map(|entry| f64::from(entry.weight)).sum::<f64>();
        let first_outside = self.entries.iter().find(|entry| {
            left -= f64::from(entry.weight);
            left < 0.0
        });
        first_outside.map_or(0, |entry| entry.last_tick + 1)
    }

    /// Counts the oldest of these zones that have next to nothing left in them.
    pub fn spent_zones(&self, zones: &[Zone]) -> usize {
        let before = |tick| self.live().filter(|entry| entry.last_tick < tick).map(|entry| entry.weight).sum::<f32>();
        let all = before(u64::MAX).max(1.0);
        zones[1..].iter().take_while(|next| f64::from(before(next.from_tick) / all) < SPENT_SHARE).count()
    }

    fn live(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.is_live())
    }

    fn taken<'a>(&self, entries: impl Iterator<Item = &'a Entry>, rate: Rate) -> f64 {
        let weights = self.rates.weights(rate);
        let counted_size = |entry: &Entry| if entry.size_level > 0 { entry.size } else { 0 };
        entries.map(|entry| f64::from(entry.weight) / weights.of(counted_size(entry))).sum()
    }
}
