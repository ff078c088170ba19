//! Chooses the rates of a sample by size. They fall to keep within the budget, and rise again when
//! the load has passed or the objects have died.

use super::survey::Survey;
use super::{Budget, Table};
use crate::sample::rates::{MAX_LEVEL, scale_of};
use crate::sample::{Filter, LEVELS_PER_OCTAVE, Level, Rate, Zone, level_of, zone_at};

/// One object in eight. The newest objects and the smallest rungs stay at this rate, however many
/// keys pass. One in four narrows the bands by a fifth, for half as many evictions again.
const SMALL_SIZE_LEVEL: Level = 3 * LEVELS_PER_OCTAVE;

/// 64 bytes. A smaller pivot would round too coarsely.
const LEAST_PIVOT: Level = 6 * LEVELS_PER_OCTAVE;

/// A rise leaves the caches short of the keys that it brings in, so it must be worth this many levels.
pub const LEAST_RISE: Level = 3;

/// New rates fill this share of a budget, which leaves room for new keys until the next sweep.
const FILL: f64 = 0.75;

/// A zone twice as dense as the oldest covers half this share of the objects, and so on. Each such
/// zone then costs the same, about an eighth of the budget.
const DENSE_SHARE: f64 = 0.35;

/// An old zone with less than this share of the live objects no longer decides how large sizes are counted.
const SPENT_SHARE: f64 = 1.0 / 16.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    /// Of the oldest zone, before any restraint.
    pub deep: Level,
    /// No zone is denser than this.
    pub floor: Level,
    pub pivot: Level,
    /// Where reads give no size, a large object is known only while the table remembers it. So no
    /// rate by the byte may then be denser than the oldest zone's, which is this.
    pub least_size_level: Level,
}

impl Plan {
    pub const FIRST: Self = Self { deep: 0, floor: 0, pivot: LEAST_PIVOT, least_size_level: 0 };

    pub fn rate(self, level: Level) -> Rate {
        let level = level.max(self.floor);
        Rate { level, size_level: level.saturating_add(self.pivot).max(self.least_size_level) }
    }

    pub fn newest(self) -> Rate {
        self.rate(self.deep.min(SMALL_SIZE_LEVEL))
    }

    pub fn filter(self) -> Filter {
        Filter::by_size(self.newest(), self.pivot)
    }

    /// The same plan, but nowhere denser than `other`.
    pub fn within(self, other: Self) -> Self {
        Self {
            deep: self.deep.max(other.deep.min(SMALL_SIZE_LEVEL)),
            floor: self.floor.max(other.floor),
            pivot: self.pivot.max(other.pivot),
            least_size_level: self.least_size_level.max(other.least_size_level),
        }
    }

    /// Oldest first. Each has twice the rate of the last, but for the first step.
    pub fn zones(self, survey: &Survey) -> Vec<Zone> {
        let denser = (SMALL_SIZE_LEVEL..self.deep).step_by(LEVELS_PER_OCTAVE.into()).rev().map(|level| Zone {
            from_tick: survey.start_of_newest(DENSE_SHARE / scale_of(self.deep - level)),
            rate: self.rate(level),
        });
        [Zone { from_tick: 0, rate: self.rate(self.deep) }].into_iter().chain(denser).collect()
    }
}

/// The lowest level that is enough, where any higher one is too; or `MAX_LEVEL`. Each try is a pass over a survey, so it
/// walks from the present level, which is seldom far off.
fn lowest_level(present: Level, is_enough: impl Fn(Level) -> bool) -> Level {
    match (present..MAX_LEVEL).find(|&level| is_enough(level)).unwrap_or(MAX_LEVEL) {
        enough if enough > present => enough,
        enough => (0..enough).rfind(|&level| !is_enough(level)).map_or(0, |short| short + 1),
    }
}

/// `level`, unless `needed` is a rise that is worth making.
fn risen(level: Level, needed: Level) -> Level {
    if needed == 0 || needed + LEAST_RISE <= level { needed } else { level }
}

impl Table {
    /// What the dense LRU's rates should be. They fall only if the table is full.
    pub(super) fn wanted_plan(&self, budget: Budget, survey: &Survey) -> Plan {
        // Just above the mean, so that objects of one size are all sampled plainly.
        let pivot = (level_of(self.rates.mean_size) + 1).max(LEAST_PIVOT);
        let is_free_to_move = self.rates.main.level == 0;
        let keeps_pivot = pivot.abs_diff(self.plan.pivot) <= LEVELS_PER_OCTAVE && !is_free_to_move;
        let pivot = if keeps_pivot { self.plan.pivot } else { pivot };
        // Rungs cost far more than the dense LRU, so under load they give way first.
        let floor = self.restraint.saturating_sub(if budget.main.is_some() { SMALL_SIZE_LEVEL } else { 0 });
        let oldest = self.zones[self.spent_zones(survey)].rate;
        let plan_at = |deep: Level| {
            let remembered = deep.max(floor).saturating_add(pivot).max(oldest.size_level);
            Plan { deep, floor, pivot, least_size_level: if self.has_unsized_reads { remembered } else { 0 } }
        };
        let needed = lowest_level(self.plan.deep, |deep| {
            survey.tracked_in(&plan_at(deep).zones(survey)) <= FILL * budget.tracked as f64
        });
        let is_full = self.tracked > budget.tracked;
        plan_at(if is_full && needed > self.plan.deep { needed } else { risen(self.plan.deep, needed) })
    }

    /// The densest rate for the rungs, which never exceeds the main sample's.
    pub(super) fn densest(&self, main: Level) -> Rate {
        self.plan.rate(main.min(self.restraint.max(SMALL_SIZE_LEVEL)))
    }

    /// The level that the main sample should have, unless it is over its limit.
    pub(super) fn wanted_main(&self, budget: Budget, survey: &Survey) -> Level {
        let Some(limit) = budget.main else { return self.plan.rate(self.plan.deep).level };
        let needed =
            lowest_level(self.rates.main.level, |level| survey.live_at(self.plan.rate(level)) <= FILL * limit as f64);
        let level = risen(self.rates.main.level, needed.min(self.main_level_for_max_size(limit)));
        level.max(self.restraint).max(self.plan.newest().level)
    }

    /// No rung is larger than `max_size`, so the main sample need never be thinner than this.
    pub(super) fn main_level_for_max_size(&self, limit: usize) -> Level {
        let level = |size: u64| level_of(self.census.usual_objects_in(size) / limit as f64 * scale_of(1));
        self.settings.max_size.map_or(MAX_LEVEL, level).min(MAX_LEVEL)
    }

    /// How many of the oldest zones have next to nothing left in them.
    pub(super) fn spent_zones(&self, survey: &Survey) -> usize {
        self.zones[1..].iter().take_while(|next| survey.share_before(next.from_tick) < SPENT_SHARE).count()
    }

    /// The planned zones, thinned wherever objects have already been dropped. Only what is used from
    /// now on can have a higher rate than before.
    pub(super) fn next_zones(&self, survey: &Survey) -> Vec<Zone> {
        let (old, planned) = (&self.zones[self.spent_zones(survey)..], self.plan.zones(survey));
        let mut ticks: Vec<_> = old[1..].iter().chain(&planned).map(|zone| zone.from_tick).collect();
        ticks.sort_unstable();
        let rate_at = |zones: &[Zone], tick| zones[zone_at(zones, tick)].rate;
        let past = ticks
            .into_iter()
            .filter(|&tick| tick <= self.position.ticks)
            .map(|from_tick| Zone { from_tick, rate: rate_at(old, from_tick).within(rate_at(&planned, from_tick)) });
        let mut zones: Vec<_> =
            past.chain([Zone { from_tick: self.position.ticks + 1, rate: self.plan.newest() }]).collect();
        zones.dedup_by_key(|zone| zone.rate);
        zones
    }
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
