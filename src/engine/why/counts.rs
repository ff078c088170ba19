//! What the model of causes has counted for each family. It all adds up over time, so a window is a difference.

use std::array::from_fn;
use std::ops::{Add, Sub};

use super::causes::Causes;
use crate::engine::spread::{Deviations, Groups, spread_weight};
use crate::family::FamilyId;
use crate::sample::GROUPS;

/// The factors by which a family's TTLs are tried.
pub const TTL_SCALES: [f64; 2] = [0.5, 2.0];

/// A count that is scaled up from a sample, and knows its own error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimated {
    pub total: f64,
    groups: Groups,
}

impl Estimated {
    /// Counts one event of a key that stands for `weight` keys, or takes one away if `sign` is -1.
    #[inline]
    pub(super) fn count(&mut self, hash: u64, weight: f64, sign: f64) {
        self.total += sign * weight;
        self.groups[hash as usize % GROUPS] += sign * spread_weight(weight);
    }

    pub fn variance(&self) -> f64 {
        Deviations::of(&self.groups).variance()
    }
}

impl Add for Estimated {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { total: self.total + other.total, groups: from_fn(|group| self.groups[group] + other.groups[group]) }
    }
}

impl Sub for Estimated {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { total: self.total - other.total, groups: from_fn(|group| self.groups[group] - other.groups[group]) }
    }
}

#[derive(Clone, Copy, Debug, Default, derive_more::Add, derive_more::Sub)]
pub struct FamilyCounts {
    /// The reads by the glimpses, and those of them that the cache passed on by rule.
    pub reads: f64,
    pub passes: f64,
    /// The reads by the sample of objects. They are fewer if that lacks the family's hottest keys.
    pub sampled_reads: f64,
    pub misses: Estimated,
    /// The misses of the objects that are remembered, by cause. They tell how `misses` divide.
    pub causes: Causes,
    /// The bytes that it held, summed over time.
    pub byte_seconds: f64,
    /// The bytes that have left the cache, and those of them that never had a hit.
    pub left: f64,
    pub unread: f64,
}

/// How far the stream has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, derive_more::Sub)]
pub struct Progress {
    pub reads: f64,
    pub seconds: f64,
}

/// What a cache with one family's TTLs scaled has missed and held, beyond what the unchanged cache has.
#[derive(Clone, Copy, Debug, Default, derive_more::Sub)]
pub struct Excess {
    pub misses: Estimated,
    pub byte_seconds: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct TrialCounts {
    pub started: Progress,
    /// Whether it started with the family's first TTL, so that it has missed none of their effect.
    pub is_whole: bool,
    /// There is one for each of [`TTL_SCALES`].
    pub excess: [Excess; 2],
}

#[derive(Clone, Debug, Default)]
pub struct WhyCounts {
    pub progress: Progress,
    /// Both lists are by the families' numbers. Each may end early, where the rest have counted nothing.
    pub(super) families: Vec<FamilyCounts>,
    pub(super) trials: Vec<Option<TrialCounts>>,
}

impl WhyCounts {
    pub fn family(&self, family: FamilyId) -> FamilyCounts {
        self.families.get(usize::from(family)).copied().unwrap_or_default()
    }

    /// Returns what the family's trial has counted since `earlier`, or since it started if that was later.
    pub fn trial_since(&self, earlier: &Self, family: FamilyId) -> Option<TrialCounts> {
        let [now, before] = [self, earlier].map(|counts| *counts.trials.get(usize::from(family))?);
        let now = now?;
        let before = before.filter(|before| before.started == now.started).unwrap_or_default();
        Some(TrialCounts { excess: from_fn(|scale| now.excess[scale] - before.excess[scale]), ..now })
    }

    /// Gives one family's counts to another.
    pub fn merge(&mut self, family: FamilyId, heir: FamilyId) {
        let length = self.families.len().max(usize::from(family.max(heir)) + 1);
        self.families.resize(length, FamilyCounts::default());
        self.families[usize::from(heir)] = self.family(heir) + std::mem::take(&mut self.families[usize::from(family)]);
    }
}

/// How a family stands at present.
#[derive(Clone, Copy, Debug, Default)]
pub struct FamilyState {
    /// Its objects in the sample, and how many keys each small one stands for.
    pub objects: usize,
    pub weight: f64,
    pub held: f64,
    /// The median of its objects' TTLs in seconds, or 0 if most have none. It is `None` if no event has told.
    pub ttl: Option<f32>,
    /// The longest TTL that it has had.
    pub longest_ttl: f32,
}
