//! The miniature of the cache as it is, and beside it those with a family's TTLs scaled.
//!
//! They all see the same sample, and so err alike: the difference between two is far surer than either one's count.
//!
//! Until a cache evicts, one family's TTLs have no effect on another's objects. So at first one pair of miniatures
//! scales every family's TTLs at once, and none of them needs a policy. When the first would have to evict, each of the
//! heaviest families gets a pair of its own. Only LRU's order can be built so late, so other policies start that way.

use std::array::from_fn;

use super::WhySettings;
use super::clock::Clock;
use super::counts::{Estimated, Excess, Progress, TTL_SCALES, TrialCounts};
use super::miniature::{Miniature, Scaling};
use super::objects::Objects;
use crate::engine::grown_to;
use crate::family::{FamilyId, MOST_FAMILIES};
use crate::policy::Rule;
use crate::sample::{Slot, Touch};

/// Once the cache evicts, so many families have trials. The sample is thinned to keep all the miniatures within the
/// same memory, so more would make each less sure.
pub const MOST_TRIALS: usize = 8;

/// A pair of miniatures, one for each of [`TTL_SCALES`].
type Pair = [Miniature; 2];

/// What has been counted of a family's trial.
#[derive(Clone, Copy, Default)]
struct Score {
    started: Progress,
    is_whole: bool,
    misses: [Estimated; 2],
    /// What the pair had held beyond the base when the count started.
    byte_seconds_before: [f64; 2],
}

/// Where a read missed.
pub struct Missed {
    pub in_base: bool,
    /// A server evicts other keys than its miniature does. But a key that stays in a cache of half the size is hot
    /// enough to have stayed in the server too.
    pub in_half: bool,
}

pub struct Miniatures {
    pub base: Miniature,
    /// The miniature of half the size is kept only beside a server.
    half: Option<Miniature>,
    pairs: Vec<Pair>,
    /// They are by the families' numbers. The list ends early where the rest have counted nothing.
    scores: Vec<Score>,
    /// Whether the miniatures have caches, and each pair is of one family.
    pub can_evict: bool,
}

impl Miniatures {
    pub fn new(settings: &WhySettings) -> Self {
        let can_evict = settings.limit.is_some() && (settings.rule != Rule::Lru || settings.server.is_some());
        let of_size = |limit| match Miniature::new(settings, limit) {
            miniature if can_evict => miniature.with_cache(settings, settings.first_one_in),
            miniature => miniature,
        };
        let half = settings.limit.filter(|_| settings.server.is_some()).map(|limit| of_size(limit / 2));
        Self {
            base: of_size(settings.limit.unwrap_or(u64::MAX)),
            half,
            pairs: Vec::new(),
            scores: Vec::new(),
            can_evict,
        }
    }

    pub fn count(&self) -> usize {
        1 + usize::from(self.half.is_some()) + 2 * self.pairs.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Miniature> {
        [&self.base].into_iter().chain(&self.half).chain(self.pairs.as_flattened())
    }

    #[inline]
    pub fn for_each(&mut self, mut change: impl FnMut(&mut Miniature)) {
        change(&mut self.base);
        self.half.iter_mut().for_each(&mut change);
        self.pairs.as_flattened_mut().iter_mut().for_each(change);
    }

    /// Applies a read to them all. It stands for `weight` reads, which is 0 if it is not to be counted.
    #[inline]
    pub fn read(&mut self, slot: Slot, touch: Touch, weight: f64, objects: &Objects, clock: Clock) -> Missed {
        let is_hit = self.base.access(slot, touch, objects, clock);
        let in_half = self.half.as_mut().is_some_and(|half| !half.access(slot, touch, objects, clock));
        for pair in &mut self.pairs {
            for (scale, miniature) in pair.iter_mut().enumerate() {
                if miniature.access(slot, touch, objects, clock) != is_hit && weight > 0.0 {
                    let family = miniature.scaling.family.unwrap_or(objects[slot].life.family);
                    let misses = &mut grown_to(&mut self.scores, family.into()).misses[scale];
                    misses.count(objects[slot].hash, weight, if is_hit { 1.0 } else { -1.0 });
                }
            }
        }
        Missed { in_base: !is_hit, in_half }
    }

    fn pair_of(&self, family: FamilyId) -> Option<&Pair> {
        self.pairs.iter().find(|pair| pair[0].scaling.family.is_none_or(|own| own == family))
    }

    /// Lists the families that have pairs of their own.
    pub fn on_trial(&self) -> impl Iterator<Item = FamilyId> {
        self.pairs.iter().filter_map(|pair| pair[0].scaling.family)
    }

    /// Tells whether a family that has TTLs is yet to get a trial, and could get one now.
    #[inline]
    pub fn has_room_for(&self, family: FamilyId) -> bool {
        self.pairs.len() < MOST_TRIALS && self.pair_of(family).is_none()
    }

    /// Starts a family's trial from the base as it is now. Until the cache evicts, that starts every family's.
    pub fn start_trial(&mut self, family: FamilyId, now: Progress, is_whole: bool, clock: Clock) {
        let family = self.can_evict.then_some(family);
        self.pairs.push(TTL_SCALES.map(|by| {
            let mut miniature = self.base.clone();
            miniature.scaling = Scaling { family, by: by as f32 };
            miniature
        }));
        (0..MOST_FAMILIES as FamilyId)
            .filter(|&each| family.is_none_or(|family| family == each))
            .for_each(|each| self.restart_score(each, now, is_whole, clock));
    }

    pub fn end_trial(&mut self, family: FamilyId) {
        self.pairs.retain(|pair| pair[0].scaling.family != Some(family));
    }

    /// Counts a family's trial from here on. See [`TrialCounts`] for `is_whole`.
    pub fn restart_score(&mut self, family: FamilyId, now: Progress, is_whole: bool, clock: Clock) {
        let byte_seconds_before = self.excess_byte_seconds(family, clock).unwrap_or_default();
        *grown_to(&mut self.scores, family.into()) =
            Score { started: now, is_whole, byte_seconds_before, ..Score::default() };
    }

    fn excess_byte_seconds(&self, family: FamilyId, clock: Clock) -> Option<[f64; 2]> {
        // The pair that all families share has the others' TTLs scaled too, so only the family's own part counts.
        let counted = if self.can_evict { 0..MOST_FAMILIES } else { family.into()..usize::from(family) + 1 };
        let held = |miniature: &Miniature| {
            miniature.by_family[counted.clone()].iter().map(|holding| holding.byte_seconds(clock)).sum::<f64>()
        };
        Some(self.pair_of(family)?.each_ref().map(|miniature| held(miniature) - held(&self.base)))
    }

    pub fn trial(&self, family: FamilyId, clock: Clock) -> Option<TrialCounts> {
        let (score, held) = (self.scores.get(usize::from(family))?, self.excess_byte_seconds(family, clock)?);
        let excess = |scale: usize| Excess {
            misses: score.misses[scale],
            byte_seconds: held[scale] - score.byte_seconds_before[scale],
        };
        Some(TrialCounts { started: score.started, is_whole: score.is_whole, excess: from_fn(excess) })
    }

    /// Tells whether a miniature that cannot evict yet holds more than it may.
    #[inline]
    pub fn must_evict(&self, limit: Option<u64>) -> bool {
        !self.can_evict && limit.is_some_and(|limit| self.iter().any(|miniature| miniature.bytes > limit as f64))
    }

    /// Gives every miniature a cache, and these families pairs of their own. The objects are numbered afresh.
    pub fn start_evicting(
        &mut self,
        families: &[FamilyId],
        settings: &WhySettings,
        one_in: u64,
        objects: &mut Objects,
        clock: Clock,
    ) {
        let old_slots = objects.sort_by_last_use();
        let rebuilt = |scaling: Scaling, scaled: &Miniature| {
            let mut new = Miniature::new(settings, settings.limit.unwrap_or(u64::MAX)).with_cache(settings, one_in);
            let source = |family: usize| if scaling.family == Some(family as FamilyId) { scaled } else { &self.base };
            new.scaling = scaling;
            new.take_over(source, &old_slots, objects, clock);
            new
        };
        let pair = |shared: &Pair, family| {
            shared.each_ref().map(|scaled| rebuilt(Scaling { family: Some(family), ..scaled.scaling }, scaled))
        };
        let pairs = self.pairs.iter().flat_map(|shared| families.iter().map(|&family| pair(shared, family))).collect();
        (self.base, self.pairs, self.can_evict) = (rebuilt(Scaling::NONE, &self.base), pairs, true);
    }
}
