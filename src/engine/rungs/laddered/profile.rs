//! The rungs' counts, as a profile.

use super::Laddered;
use crate::engine::rungs::misses::Misses;
use crate::engine::rungs::{Lane, Rungs, lanes};
use crate::engine::spread::Deviations;
use crate::engine::{Profile, Spread};

impl<R: Rungs> Laddered<R> {
    pub(super) fn profile_of(&self, counted: &Misses) -> Profile {
        let missed = |lane| counted.total(lane, self.view.weight[lane], self.traffic_factor(lane));
        let mut rungs: Vec<_> = lanes(self.ladder.in_use()).collect();
        rungs.sort_unstable_by_key(|&lane| self.ladder.size(lane));
        let is_resolved =
            |&lane: &Lane| self.ladder.size(lane) >= self.rates.smallest_resolved(self.samples.rate(lane).level);
        let resolved_from = self.ladder.size(rungs.iter().copied().find(is_resolved).unwrap_or(self.ladder.top()));
        let mut misses: Vec<_> = rungs.iter().map(|&lane| (self.ladder.size(lane), missed(lane))).collect();

        let spread = |&lane: &Lane| {
            let weight = self.samples.of[lane].history.until(self.tick);
            let deviations = Deviations::of(&counted.groups(lane, self.view.weight[lane]));
            (self.ladder.size(lane), Spread { deviations, weight, refill_misses: counted.while_refilling[lane] })
        };
        let mut spreads: Vec<_> = rungs.iter().map(spread).collect();
        if spreads.iter().all(|(_, spread)| !spread.weight.was_sampled()) {
            spreads.clear();
        }

        // Every size from the high-water mark up is the top rung, which sharpens a cliff there.
        let (enough, top) = (self.high_water as u64, missed(self.ladder.top()));
        if self.ladder.can_grow()
            && enough > 0
            && (self.rates.densest.is_none() || spreads.is_empty())
            && self.rule.largest_admitted(enough) >= self.largest_object
            && let Err(place) = misses.binary_search_by_key(&enough, |point| point.0)
            && misses.get(place).is_some_and(|point| point.1 == top)
        {
            misses.insert(place, (enough, top));
        }
        Profile { misses, spreads, resolved_from, resolved_to: None }
    }
}
