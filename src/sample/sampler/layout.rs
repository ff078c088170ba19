//! How the rates of a sample by size are laid out, from the objects used longest ago to the newest.
//!
//! A small cache holds only recently used objects, and needs a dense sample of them. A large cache holds so many that a
//! thin sample will do. So the longer ago an object was last used, the lower the rate at which it is kept.

use super::survey::Survey;
use crate::sample::rates::{MAX_LEVEL, scale_of};
use crate::sample::{Filter, LEVELS_PER_OCTAVE, Level, Rate, Zone, zone_at};

/// The floor is never denser than one object in eight, which resolves a cache of 256 objects well. One in four would
/// narrow the bands by a fifth, for half as many evictions again.
pub const DENSEST_FLOOR: Level = 3 * LEVELS_PER_OCTAVE;

/// The pivot is at least 64 bytes. A smaller one would round too coarsely.
pub const LEAST_PIVOT: Level = 6 * LEVELS_PER_OCTAVE;

/// A rise leaves the models short of the keys that it brings in, so it must be worth this many levels.
pub const LEAST_RISE: Level = 3;

/// A zone that is twice as dense as the oldest covers half this share of the objects, and so on. Each such zone then
/// costs the same, about an eighth of the budget.
const DENSE_SHARE: f64 = 0.35;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RateLayout {
    /// The level of the oldest zone, unless load calls for a higher one.
    pub oldest_level: Level,
    /// The newest zone is never thinner than this, unless load calls for it. See [`floor`](super::floor).
    pub floor: Level,
    /// Load allows no zone to be denser than this.
    pub least_level: Level,
    /// See [`Rates::pivot`](crate::sample::Rates::pivot).
    pub pivot: Level,
    /// Where reads give no size, a large object is known only while the table remembers it. So no rate by the byte may
    /// then be denser than the oldest zone's, which is this.
    pub least_size_level: Level,
}

impl RateLayout {
    /// At first every object is sampled.
    pub const FIRST: Self =
        Self { oldest_level: 0, floor: DENSEST_FLOOR, least_level: 0, pivot: LEAST_PIVOT, least_size_level: 0 };

    pub fn rate(self, level: Level) -> Rate {
        let level = level.max(self.least_level);
        Rate { level, size_level: level.saturating_add(self.pivot).max(self.least_size_level) }
    }

    pub fn newest(self) -> Rate {
        self.rate(self.oldest_level.min(self.floor))
    }

    pub fn filter(self) -> Filter {
        Filter::by_size(self.newest(), self.pivot)
    }

    /// Returns the same layout, but with a newest zone that is no denser than that of `other`.
    pub fn within(self, other: Self) -> Self {
        Self {
            oldest_level: self.oldest_level.max(other.oldest_level.min(other.floor)),
            floor: self.floor.max(other.floor),
            least_level: self.least_level.max(other.least_level),
            pivot: self.pivot.max(other.pivot),
            least_size_level: self.least_size_level.max(other.least_size_level),
        }
    }

    /// Lists the zones, oldest first. After the second, each has twice the rate of the one before.
    pub fn zones(self, survey: &Survey) -> Vec<Zone> {
        let levels = (self.floor..self.oldest_level).step_by(LEVELS_PER_OCTAVE.into()).rev();
        let denser = levels.map(|level| Zone {
            from_tick: survey.start_of_newest(DENSE_SHARE / scale_of(self.oldest_level - level)),
            rate: self.rate(level),
        });
        [Zone { from_tick: 0, rate: self.rate(self.oldest_level) }].into_iter().chain(denser).collect()
    }

    /// Lists the zones that follow `old` at the tick `now`. Objects that were dropped cannot be had back, so only those
    /// that are used from now on can have a higher rate than before.
    pub fn zones_after(self, old: &[Zone], survey: &Survey, now: u64) -> Vec<Zone> {
        let (old, planned) = (&old[survey.spent_zones(old)..], self.zones(survey));
        let mut ticks: Vec<_> = old[1..].iter().chain(&planned).map(|zone| zone.from_tick).collect();
        ticks.sort_unstable();
        let rate_at = |zones: &[Zone], tick| zones[zone_at(zones, tick)].rate;
        let past = ticks
            .into_iter()
            .filter(|&tick| tick <= now)
            .map(|from_tick| Zone { from_tick, rate: rate_at(old, from_tick).within(rate_at(&planned, from_tick)) });
        let mut zones: Vec<_> = past.chain([Zone { from_tick: now + 1, rate: self.newest() }]).collect();
        zones.dedup_by_key(|zone| zone.rate);
        zones
    }
}

/// Finds the lowest level that is enough, given that any higher one is too, or else returns `MAX_LEVEL`. Each try goes
/// over a whole survey, so the search starts from the present level, which is seldom far off.
pub fn lowest_level(present: Level, is_enough: impl Fn(Level) -> bool) -> Level {
    match (present..MAX_LEVEL).find(|&level| is_enough(level)).unwrap_or(MAX_LEVEL) {
        enough if enough > present => enough,
        enough => (0..enough).rfind(|&level| !is_enough(level)).map_or(0, |short| short + 1),
    }
}

/// Returns `needed` if that is a rise of the rate that is worth making, and otherwise `level`.
pub fn risen(level: Level, needed: Level) -> Level {
    if needed == 0 || needed + LEAST_RISE <= level { needed } else { level }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_level_is_found_from_any_start() {
        for (present, needed) in
            (0..=MAX_LEVEL).flat_map(|present| (0..=Level::MAX).map(move |needed| (present, needed)))
        {
            assert_eq!(lowest_level(present, |level| level >= needed), needed.min(MAX_LEVEL), "from {present}");
        }
    }
}
