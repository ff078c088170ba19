//! The default sample, which favours large and recently used objects.
//!
//! It has two parts. The tracked objects, about a hundred thousand, feed the dense LRU, and a [`RateLayout`] gives
//! their rates. The main sample is a few thousand of those, and feeds Kosmo's largest rungs. The rates fall to keep
//! each part within its budget, and rise again when the objects have died or the load has passed.

use super::floor::next_floor;
use super::layout::{LEAST_PIVOT, RateLayout, lowest_level, risen};
use super::survey::{Retirement, Survey};
use super::sweep::Sweeper;
use super::{CurrentRates, LEAST_IN_MAIN};
use crate::sample::objects::Entry;
use crate::sample::rates::{MAX_LEVEL, scale_of};
use crate::sample::{Census, Draw, Filter, LEVELS_PER_OCTAVE, Level, Op, Rate, Rates, level_of};

/// New rates fill this share of a budget, which leaves room for new keys until the next sweep.
const FILL: f64 = 0.75;

/// The most objects in each part of the sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    pub tracked: usize,
    /// This is `None` if no model has rungs.
    pub main: Option<usize>,
    /// The main sample takes every object until this many have been seen.
    pub unsampled: usize,
}

pub struct BySize {
    budget: Budget,
    max_size: Option<u64>,
    asked_size: Option<u64>,
    layout: RateLayout,
    /// The live objects in the main sample.
    in_main: usize,
    /// Room must be made once the tracked objects, or those in the main sample, are more than this.
    tracked_limit: usize,
    main_limit: usize,
    /// The highest sampling rate that the load on the host allows.
    load_cap: Level,
}

impl BySize {
    pub fn new(budget: Budget, max_size: Option<u64>, asked_size: Option<u64>) -> Self {
        let layout = RateLayout::FIRST;
        Self { budget, max_size, asked_size, layout, in_main: 0, tracked_limit: 0, main_limit: 0, load_cap: 0 }
    }

    pub fn set_budget(&mut self, budget: Budget, sweeper: &Sweeper<'_>) {
        self.budget = budget;
        let (unsampled, current) = (budget.unsampled.min(budget.tracked), &*sweeper.current);
        if sweeper.objects.slots() <= unsampled && current.census.rate.level == 0 {
            (self.tracked_limit, self.main_limit) = (unsampled, usize::MAX);
        } else {
            let can_thin = |&limit: &usize| current.rates.main.level < self.thinnest_main(limit, sweeper.census);
            self.main_limit = budget.main.filter(can_thin).unwrap_or(usize::MAX);
            self.tracked_limit = if self.layout.oldest_level < MAX_LEVEL { budget.tracked } else { usize::MAX };
        }
    }

    #[inline]
    pub fn is_thin(&self, draw: Draw, current: &CurrentRates) -> bool {
        self.densest_rung(current).is_some_and(|rate| rate.takes(draw))
    }

    #[inline]
    pub fn count_change(&mut self, old: &Entry, new: &Entry, current: &CurrentRates) {
        let main = current.rates.main;
        self.in_main = self.in_main + usize::from(is_in_main(new, main)) - usize::from(is_in_main(old, main));
    }

    #[inline]
    pub fn is_over_limit(&self, tracked: usize) -> bool {
        tracked > self.tracked_limit || self.in_main > self.main_limit
    }

    pub fn needs_holders(&self, tracked: usize) -> bool {
        // When only the rungs begin to sample, the table drops nothing.
        let drops_only_when_full = self.max_size.is_none() && self.load_cap == 0;
        tracked > if drops_only_when_full { self.budget.tracked } else { self.tracked_limit }
    }

    pub fn make_room(&mut self, held: &[bool], sweeper: &mut Sweeper<'_>) {
        if sweeper.objects.tracked() > self.tracked_limit {
            self.replan(held, |_| false, sweeper);
        } else {
            self.set_main(sweeper.current.rates.main.level + 1, sweeper);
        }
    }

    pub fn refresh(&self, sweeper: &mut Sweeper<'_>) {
        sweeper.recount(scale_of(self.layout.pivot));
        self.announce_rates(sweeper);
    }

    /// The rates themselves fall at the next [`replan`](Self::replan).
    pub fn shed_load(&mut self, levels: Level, current: &CurrentRates) {
        let costliest = self.costliest_level(current);
        if costliest < current.rates.main.level || self.in_main > LEAST_IN_MAIN {
            self.load_cap = (costliest.max(self.load_cap) + levels).min(MAX_LEVEL);
        }
    }

    pub fn restore_load(&mut self, levels: Level) {
        self.load_cap = self.load_cap.saturating_sub(levels);
    }

    pub fn is_capped_by_load(&self, current: &CurrentRates) -> bool {
        self.load_cap > 0 && self.load_cap >= self.costliest_level(current)
    }

    pub fn review(&mut self, is_in_use: impl Fn(Filter) -> bool, sweeper: &mut Sweeper<'_>) -> bool {
        let Rates { main, densest, .. } = sweeper.current.rates;
        if main.level == 0 && self.load_cap == 0 {
            return false;
        }
        let survey = self.survey(sweeper);
        self.attainable_layout(&survey, is_in_use, sweeper) != self.layout
            || self.wanted_main(&survey, sweeper) != main.level
            || Some(self.densest_beside(main.level)) != densest
            || survey.spent_zones(&sweeper.current.zones) > 0
    }

    pub fn replan(&mut self, held: &[bool], is_in_use: impl Fn(Filter) -> bool, sweeper: &mut Sweeper<'_>) {
        let (survey, budget) = (self.survey(sweeper), self.budget.tracked);
        self.layout = self.attainable_layout(&survey, is_in_use, sweeper);
        // A survey can be wrong, and a full table must be left with some room.
        let most = if sweeper.objects.tracked() > budget { budget - budget / 8 } else { budget };
        loop {
            let zones = self.layout.zones_after(&sweeper.current.zones, &survey, sweeper.census.position.ticks);
            sweeper.current.set_zones(zones);
            let forgotten = sweeper.sweep(|_, entry| survey.retirement.applies_to(entry), held);
            sweeper.announce_sweep(forgotten);
            sweeper.recount(scale_of(self.layout.pivot));
            if sweeper.objects.tracked() <= most || self.layout.oldest_level == MAX_LEVEL {
                break;
            }
            self.layout.oldest_level += 1;
            self.layout.least_size_level = self.layout.least_size_level.saturating_add(1);
        }
        self.set_main(self.wanted_main(&survey, sweeper), sweeper);
    }

    /// Surveys the objects that are still of use. Dead ones are given up only when they crowd the live ones out.
    fn survey(&self, sweeper: &Sweeper<'_>) -> Survey {
        let (survey, census) = (Survey::of_some(sweeper.objects, sweeper.current.rates), &*sweeper.census);
        let is_short_of_room = self.layout.oldest_level > 0 || sweeper.objects.tracked() > self.budget.tracked;
        let dead_before = if survey.is_mostly_dead() && is_short_of_room {
            (census.position.ticks + 1).saturating_sub(census.returns.longest(census.position.reads))
        } else {
            0
        };
        let live_before = survey.horizon(self.max_size);
        survey.without(Retirement { live_before, dead_before: dead_before.max(live_before) })
    }

    /// Returns the wanted layout as far as the readers' filters allow, and asks them for the rest.
    fn attainable_layout(
        &self,
        survey: &Survey,
        is_in_use: impl Fn(Filter) -> bool,
        sweeper: &mut Sweeper<'_>,
    ) -> RateLayout {
        let wanted = self.wanted_layout(survey, sweeper);
        let layout = if is_in_use(wanted.filter()) { wanted } else { wanted.within(self.layout) };
        sweeper.current.filter = layout.filter().or(wanted.filter());
        layout
    }

    /// Works out what the tracked objects' rates should be. They fall only if the table is full.
    fn wanted_layout(&self, survey: &Survey, sweeper: &Sweeper<'_>) -> RateLayout {
        let (CurrentRates { rates, zones, .. }, old) = (&*sweeper.current, self.layout);
        // The pivot lies just above the mean size, so that objects of one size all have the same chance.
        let pivot = (level_of(rates.mean_size) + 1).max(LEAST_PIVOT);
        let keeps_pivot = pivot.abs_diff(old.pivot) <= LEVELS_PER_OCTAVE && rates.main.level > 0;
        let pivot = if keeps_pivot { old.pivot } else { pivot };
        let floor = next_floor(old.floor, self.asked_size, sweeper.census);
        // Rungs cost far more than the dense LRU, so under load they give way first.
        let least_level = self.load_cap.saturating_sub(if self.budget.main.is_some() { floor } else { 0 });
        let oldest_kept = zones[survey.spent_zones(zones)].rate;
        let layout_at = |oldest_level: Level| {
            let remembered = oldest_level.max(least_level).saturating_add(pivot).max(oldest_kept.size_level);
            let least_size_level = if sweeper.census.has_unsized_reads { remembered } else { 0 };
            RateLayout { oldest_level, floor, least_level, pivot, least_size_level }
        };
        let needed = lowest_level(old.oldest_level, |level| {
            survey.tracked_in(&layout_at(level).zones(survey)) <= FILL * self.budget.tracked as f64
        });
        let must_fall = sweeper.objects.tracked() > self.budget.tracked && needed > old.oldest_level;
        layout_at(if must_fall { needed } else { risen(old.oldest_level, needed) })
    }

    /// Works out the level that the main sample should have, unless that puts it over its limit.
    fn wanted_main(&self, survey: &Survey, sweeper: &Sweeper<'_>) -> Level {
        let Some(limit) = self.budget.main else { return self.layout.rate(self.layout.oldest_level).level };
        let present = sweeper.current.rates.main.level;
        let needed = lowest_level(present, |level| survey.live_at(self.layout.rate(level)) <= FILL * limit as f64);
        let level = risen(present, needed.min(self.thinnest_main(limit, sweeper.census)));
        level.max(self.load_cap).max(self.layout.newest().level)
    }

    /// No rung is larger than `max_size`, so a main sample of `limit` objects need never be thinner than this.
    fn thinnest_main(&self, limit: usize, census: &Census) -> Level {
        let level = |size: u64| level_of(census.usual_objects_in(size) / limit as f64 * scale_of(1));
        self.max_size.map_or(MAX_LEVEL, level).min(MAX_LEVEL)
    }

    /// Sets the main sample to `level`, or to the first level after it that is within the limit.
    fn set_main(&mut self, mut level: Level, sweeper: &mut Sweeper<'_>) {
        loop {
            let (main, rates) = (self.layout.rate(level), &mut sweeper.current.rates);
            *rates = Rates { main, densest: Some(self.densest_beside(level)), pivot: self.layout.pivot, ..*rates };
            self.in_main = sweeper.objects.entries().iter().filter(|entry| is_in_main(entry, main)).count();
            self.set_budget(self.budget, sweeper);
            if self.in_main <= self.main_limit {
                return self.announce_rates(sweeper);
            }
            level += 1;
        }
    }

    /// Returns the rate for the smallest rungs, when the main sample is at this level.
    fn densest_beside(&self, main: Level) -> Rate {
        self.layout.rate(main.min(self.load_cap.max(self.layout.floor)))
    }

    #[inline]
    fn densest_rung(&self, current: &CurrentRates) -> Option<Rate> {
        self.budget.main.and(current.rates.densest)
    }

    /// Returns the level of the rate that decides most of the time spent.
    fn costliest_level(&self, current: &CurrentRates) -> Level {
        self.densest_rung(current).unwrap_or(current.newest.rate).level
    }

    fn announce_rates(&self, sweeper: &mut Sweeper<'_>) {
        if self.budget.main.is_some() {
            sweeper.ops.thin.push(Op::Rates(sweeper.current.rates));
        }
    }
}

/// Rungs hold nothing for a dead object, so it does not count.
#[inline]
fn is_in_main(entry: &Entry, main: Rate) -> bool {
    entry.is_tracked && entry.is_live() && main.takes(entry.draw(1.0))
}
