//! Keeps the table within its limits, by sweeping out what new rates no longer take.

use super::entry::{Entry, Presence};
use super::planning::Plan;
use super::survey::{Retirement, Survey};
use super::{Budget, Scheme, Table};
use crate::sample::census::Mean;
use crate::sample::rates::{MAX_LEVEL, scale_of};
use crate::sample::{Census, Filter, Level, Op, Ops, Rate, Slot, Sweep, Zone, level_of, zone_at};

/// Retired objects that are kept for the census, which then knows the working set to about 1%.
const MAX_RETIRED: usize = 8192;

/// With `max_size` and no other limit, a plain sample is first swept at this many objects.
const FIRST_SWEEP: usize = 3 << 16;

/// Load never thins the main sample below this many objects.
const LEAST_IN_MAIN: usize = 512;

impl Table {
    pub fn set_scheme(&mut self, scheme: Scheme) {
        self.settings.scheme = scheme;
        self.set_limits();
    }

    pub(super) fn set_limits(&mut self) {
        (self.tracked_limit, self.main_limit) = match self.settings.scheme {
            Scheme::Plain { limit, .. } => (
                self.settings.max_size.map_or(usize::MAX, |_| FIRST_SWEEP.max(2 * self.tracked)),
                limit.filter(|_| self.rates.main.level < MAX_LEVEL).unwrap_or(usize::MAX),
            ),
            Scheme::BySize(budget) if self.is_young(budget) => (budget.unsampled.min(budget.tracked), usize::MAX),
            Scheme::BySize(budget) => {
                let can_thin = |&limit: &usize| self.rates.main.level < self.main_level_for_max_size(limit);
                let tracked = if self.plan.deep < MAX_LEVEL { budget.tracked } else { usize::MAX };
                (tracked, budget.main.filter(can_thin).unwrap_or(usize::MAX))
            }
        };
    }

    /// Whether so few objects have been seen that nothing is sampled yet.
    fn is_young(&self, budget: Budget) -> bool {
        self.entries.len() <= budget.unsampled.min(budget.tracked) && self.counted.0.level == 0
    }

    /// Whether `make_room` must be called before the next event.
    #[inline]
    pub fn is_over_limit(&self) -> bool {
        self.tracked > self.tracked_limit || self.in_main > self.main_limit
    }

    /// Whether `make_room` needs to know which objects the engines hold.
    pub fn needs_holders(&self) -> bool {
        match self.settings.scheme {
            Scheme::Plain { .. } => self.settings.max_size.is_some(),
            // When only the rungs begin to sample, the table drops nothing.
            Scheme::BySize(budget) if self.settings.max_size.is_none() && self.restraint == 0 => {
                self.tracked > budget.tracked
            }
            Scheme::BySize(_) => self.tracked > self.tracked_limit,
        }
    }

    pub fn make_room(&mut self, held: &[bool], ops: &mut Ops) {
        match self.settings.scheme {
            Scheme::BySize(_) if self.tracked > self.tracked_limit => self.replan(held, |_| false, ops),
            Scheme::BySize(_) => self.set_main(self.rates.main.level + 1, ops),
            Scheme::Plain { .. } => {
                if self.settings.max_size.is_some() {
                    self.sweep(self.survey().retirement, held, ops);
                    self.set_limits();
                    // Or the next sweep would come too soon to pay for itself.
                    if self.in_main > self.main_limit - self.main_limit / 8 {
                        self.thin_plainly(ops);
                    }
                }
                while self.in_main > self.main_limit {
                    self.thin_plainly(ops);
                }
            }
        }
    }

    fn thin_plainly(&mut self, ops: &mut Ops) {
        self.rates.main = Rate::plain((self.rates.main.level + 1).min(MAX_LEVEL));
        self.filter = Filter::plain(self.rates.main_rate());
        self.set_zones(vec![Zone { from_tick: 0, rate: self.rates.main }]);
        self.sweep(Retirement::default(), &[], ops);
        self.announce_rates(ops);
        self.set_limits();
    }

    /// Gives up accuracy for speed. A sample by size does so at its next `replan`.
    pub fn restrain(&mut self, levels: Level, ops: &mut Ops) {
        if self.budget().is_none() {
            for _ in 0..levels {
                if self.in_main > LEAST_IN_MAIN {
                    self.thin_plainly(ops);
                    self.restraint = self.rates.main.level;
                }
            }
        } else if self.costliest().level < self.rates.main.level || self.in_main > LEAST_IN_MAIN {
            self.restraint = (self.costliest().level.max(self.restraint) + levels).min(MAX_LEVEL);
        }
    }

    /// Undoes `restrain`. A plain sample cannot: its engines count on a rate that only falls.
    pub fn relax(&mut self, levels: Level) {
        if self.budget().is_some() {
            self.restraint = self.restraint.saturating_sub(levels);
        }
    }

    /// Whether the rate is lower than the sample's size requires.
    pub fn is_restrained(&self) -> bool {
        self.restraint > 0 && self.restraint >= self.costliest().level
    }

    /// The rate that decides most of the time spent.
    fn costliest(&self) -> Rate {
        self.rates.densest.filter(|_| self.has_rungs()).unwrap_or(self.newest.0)
    }

    /// Asks the readers for the rates that the table would like, and says whether `replan` has
    /// anything to do. `is_passed` tells whether every reader already passes what a filter does.
    pub fn review(&mut self, is_passed: impl Fn(Filter) -> bool) -> bool {
        let Some(budget) = self.budget().filter(|_| self.rates.main.level > 0 || self.restraint > 0) else {
            return false;
        };
        let survey = self.survey();
        self.attainable_plan(budget, &survey, is_passed) != self.plan
            || self.wanted_main(budget, &survey) != self.rates.main.level
            || Some(self.densest(self.rates.main.level)) != self.rates.densest
            || self.spent_zones(&survey) > 0
    }

    /// A rate may rise only once every reader passes the keys that it brings in.
    fn attainable_plan(&mut self, budget: Budget, survey: &Survey, is_passed: impl Fn(Filter) -> bool) -> Plan {
        let wanted = self.wanted_plan(budget, survey);
        let plan = if is_passed(wanted.filter()) { wanted } else { wanted.within(self.plan) };
        self.filter = plan.filter().or(wanted.filter());
        plan
    }

    /// Chooses the rates of a sample by size anew, and sweeps the table.
    pub fn replan(&mut self, held: &[bool], is_passed: impl Fn(Filter) -> bool, ops: &mut Ops) {
        let Some(budget) = self.budget() else { return };
        let survey = self.survey();
        self.plan = self.attainable_plan(budget, &survey, is_passed);
        // A survey can be wrong, and a full table must be left with some room.
        let most = budget.tracked - if self.tracked > budget.tracked { budget.tracked / 8 } else { 0 };
        loop {
            self.set_zones(self.next_zones(&survey));
            self.sweep(survey.retirement, held, ops);
            if self.tracked <= most || self.plan.deep == MAX_LEVEL {
                break;
            }
            self.plan.deep += 1;
            self.plan.least_size_level = self.plan.least_size_level.saturating_add(1);
        }
        self.set_main(self.wanted_main(budget, &survey), ops);
    }

    /// Sets the main sample's level to `level`, or to the first after it that is within the limit.
    fn set_main(&mut self, mut level: Level, ops: &mut Ops) {
        loop {
            (self.rates.main, self.rates.densest) = (self.plan.rate(level), Some(self.densest(level)));
            self.rates.pivot = self.plan.pivot;
            self.recount_main();
            self.set_limits();
            if self.in_main <= self.main_limit {
                return self.announce_rates(ops);
            }
            level += 1;
        }
    }

    fn set_zones(&mut self, zones: Vec<Zone>) {
        let weighed = |rate| (rate, self.rates.weights(rate));
        (self.oldest, self.newest) = (weighed(zones[0].rate), weighed(zones[zones.len() - 1].rate));
        self.counted = weighed(zones.iter().fold(self.counted.0, |rate, zone| rate.within(zone.rate)));
        self.zones = zones;
    }

    /// Drops or retires each object that the zones no longer take, and weighs the rest anew.
    fn sweep(&mut self, retirement: Retirement, held: &[bool], ops: &mut Ops) {
        let (initial, is_plain) = (self.rates.initial, self.budget().is_none());
        let is_held = |slot: usize| held.get(slot) == Some(&true);
        // A plain sample's engines all follow the same ops, so what one holds must stay for all.
        let retires =
            |slot, entry: &Entry| !entry.is_tracked || retirement.applies_to(entry) && !(is_plain && is_held(slot));
        self.thin_census(&retires);
        let weights: Vec<_> = self.zones.iter().map(|zone| (zone.rate, self.rates.weights(zone.rate))).collect();
        // Rebuilt rather than edited: tombstones would make the index double in size.
        self.index.clear();
        let mut forgotten = Vec::new();
        for slot in (0..self.entries.len()).rev() {
            let entry = &mut self.entries[slot];
            if entry.presence == Presence::Free {
                continue;
            }
            let (draw, retires) = (entry.draw(initial), retires(slot, entry));
            let (rate, weights) = if retires { self.counted } else { weights[zone_at(&self.zones, entry.last_tick)] };
            let is_counted = entry.weight > 0.0 && rate.takes(draw);
            entry.weight = if is_counted { entry.weight.max(weights.of(draw.counted(entry.size)) as f32) } else { 0.0 };
            if entry.is_tracked && (retires || !is_counted) {
                entry.is_tracked = false;
                if is_plain { ops.all.push(Op::Forget(slot as Slot)) } else { forgotten.push(slot as Slot) }
            }
            if is_counted || (is_held(slot) && self.newest.0.takes(draw)) {
                self.add_to_index(slot as Slot);
            } else {
                entry.presence = Presence::Free;
                self.free_slot(slot as Slot);
            }
        }
        ops.all.push(Op::Swept(Sweep { forgotten, zones: self.zones.clone() }.into()));
        self.recount();
    }

    /// Lowers the census's rate until it takes few enough of the retired objects.
    fn thin_census(&mut self, retires: &impl Fn(usize, &Entry) -> bool) {
        let retired =
            self.entries.iter().enumerate().filter(|(slot, entry)| entry.weight > 0.0 && retires(*slot, entry));
        let mut draws: Vec<_> = retired.map(|(_, entry)| entry.draw(self.rates.initial)).collect();
        let mut rate = self.counted.0;
        while rate.level < MAX_LEVEL {
            draws.retain(|&draw| rate.takes(draw));
            if draws.len() <= MAX_RETIRED {
                break;
            }
            rate = Rate { level: rate.level + 1, size_level: rate.size_level.saturating_add(1) };
        }
        self.counted = (rate, self.rates.weights(rate));
    }

    /// Counts the entries afresh, which also sheds the rounding errors of the running sums.
    pub(super) fn recount(&mut self) {
        let largest_lump = if self.budget().is_some() { scale_of(self.plan.pivot) } else { f64::INFINITY };
        let (live_bytes_by_size, size_mix) = Default::default();
        let mut census =
            Census { objects: 0.0, bytes: 0.0, live_bytes: 0.0, live_bytes_by_size, size_mix, ..self.census };
        let mut tracked = 0;
        for entry in &self.entries {
            census.count(entry.weight.into(), entry.size, entry.is_live());
            if entry.is_tracked {
                let size = entry.size as i64 as f64;
                let lump = if entry.size_level > 0 && size > largest_lump { largest_lump } else { size };
                census.size_mix.add(entry.size, entry.weight.into(), lump);
                tracked += 1;
            }
        }
        if tracked > 0 {
            self.rates.mean_size = census.size_mix.mean_size(u64::MAX);
            self.rates.skew = level_of(self.rates.mean_size / census.size_mix.usual_size(&census.accesses_by_size));
        } else {
            census.size_mix = self.census.size_mix;
        }
        (self.census, self.tracked) = (census, tracked);
        self.forgotten_size = self.has_unsized_reads.then(|| self.mean_forgotten_size()).flatten();
        self.recount_main();
    }

    /// Large objects are remembered, so those that come back unknown are smaller than the mean. That
    /// holds as far as sizes are known at all.
    fn mean_forgotten_size(&self) -> Option<f64> {
        let (mut forgotten, mut known) = (Mean::default(), Mean::default());
        let kept = |entry: &&Entry| entry.weight > 0.0 && self.oldest.0.takes(entry.draw(self.rates.initial));
        for entry in self.entries.iter().filter(kept) {
            let counted = entry.draw(1.0).counted(entry.size);
            let weight = self.oldest.1.of(counted);
            known.add(f64::from(u8::from(entry.size_known)), weight);
            if entry.size_known {
                forgotten.add(entry.size as f64, weight - self.newest.1.of(counted));
            }
        }
        let known = known.get()?;
        Some(known * forgotten.get()? + (1.0 - known) * self.given_sizes.get()?)
    }

    fn recount_main(&mut self) {
        self.main_threshold = Filter::plain(self.rates.main_rate()).threshold;
        self.in_main = self.entries.iter().filter(|entry| self.is_in_main(entry)).count();
    }

    pub(super) fn announce_rates(&mut self, ops: &mut Ops) {
        if self.budget().is_none() {
            ops.all.push(Op::Rates(self.rates));
        } else if self.has_rungs() {
            ops.thin.push(Op::Rates(self.rates));
        }
    }
}
