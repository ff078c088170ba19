//! The best guess at the misses of any size.
//!
//! A thin sample errs much alike under every policy. So at a sampled rung the guess is the policy's
//! misses, plus what the dense LRU missed, less what the thin LRU did.

use super::Evidence;
use crate::engine::{Lrus, Method, Profile, Spread, Tally};

/// The correction is left out if it multiplies the variance by more than this. Variances are known only roughly, so
/// one that merely seems a little worse is kept.
const WORSE_BY: f64 = 2.0;

/// A size that the model ran.
#[derive(Clone, Copy)]
pub struct Modelled {
    pub size: u64,
    pub misses: Tally,
    /// What the dense LRU missed here, if there is one.
    pub dense: Tally,
    /// Whether it was a rung of a sample by size, and was sampled.
    pub is_thin: bool,
    /// Whether the two LRUs have corrected `misses`.
    pub is_corrected: bool,
}

pub struct Estimate<'a> {
    pub evidence: &'a Evidence<'a>,
    pub modelled: Vec<Modelled>,
    /// The spread at each size is of the model's own counts, or of their difference from the thin LRU's.
    pub spreads: Vec<(u64, Spread)>,
    pub dense: Option<Profile>,
}

impl<'a> Estimate<'a> {
    pub fn new(evidence: &'a Evidence<'a>) -> Self {
        let own = &*evidence.counts.own;
        let uncorrected = |&(size, misses): &(u64, Tally)| Modelled {
            size,
            misses,
            dense: Tally::default(),
            is_thin: false,
            is_corrected: false,
        };
        let Some(Lrus { dense, thin }) = &evidence.counts.lrus else {
            let own = if evidence.method == Method::NearDistances { &falling(own) } else { own };
            let modelled = own.misses.iter().map(uncorrected).collect();
            return Self { evidence, modelled, spreads: own.spreads.clone(), dense: None };
        };
        let dense = falling(dense);
        // Two ladders can differ by a rung, where a policy needs more room to admit the largest object.
        let has_twin = |size: u64| {
            thin.misses.last().is_none_or(|top| size >= top.0)
                || thin.misses.binary_search_by_key(&size, |point| point.0).is_ok()
        };
        let (mut modelled, mut spreads) = (Vec::new(), Vec::new());
        for point @ &(size, misses) in &own.misses {
            let (spread, at_dense) = (own.spread_at(size), dense.at(size));
            if !spread.weight.was_sampled() {
                modelled.push(Modelled { dense: at_dense, ..uncorrected(point) });
                spreads.push((size, spread));
            } else if has_twin(size) {
                let deviations = spread.combined(1.0, &thin.spread_at(size), -1.0).deviations;
                let difference = Spread { deviations, ..spread };
                // An object that is too large for the rung empties both LRUs. If that happens often, they miss
                // quite other reads than the policy does, and bring in more error than they take out.
                let is_corrected = evidence.census.accesses_above(size) == 0.0
                    || difference.variance() + dense.spread_at(size).variance() <= WORSE_BY * spread.variance();
                let misses = if is_corrected { misses - thin.at(size) + at_dense } else { misses };
                modelled.push(Modelled { size, misses, dense: at_dense, is_thin: true, is_corrected });
                spreads.push((size, if is_corrected { difference } else { spread }));
            }
        }
        Self { evidence, modelled, spreads, dense: Some(dense) }
    }

    /// Returns the index of the last modelled size that is at most `size`.
    pub fn index(&self, size: u64) -> Option<usize> {
        self.modelled.partition_point(|modelled| modelled.size <= size).checked_sub(1)
    }

    /// Tells whether the dense LRU's error is part of the estimate at this size.
    pub fn leans_on_dense(&self, size: u64) -> bool {
        let first = self.index(size).unwrap_or(0);
        self.modelled.iter().skip(first).take(2).any(|modelled| modelled.is_corrected || !modelled.is_thin)
    }

    pub fn misses(&self, size: u64) -> Tally {
        let Evidence { traffic, start, now, .. } = *self.evidence;
        self.counted(size) + traffic * ((now.absent_reads - start.absent_reads) / traffic.reads.max(1.0))
    }

    /// Estimates the misses at a size, without the reads that no model was sent.
    pub fn counted(&self, size: u64) -> Tally {
        let index = self.index(size);
        let (low, high) =
            (index.map(|index| self.modelled[index]), self.modelled.get(index.map_or(0, |index| index + 1)));
        match (low, high, &self.dense) {
            (Some(low), _, _) if low.size == size => low.misses,
            (Some(low), Some(high), Some(dense)) => along_dense(&low, high, size, dense.at(size)),
            (Some(low), Some(high), None) => {
                low.misses + (high.misses - low.misses) * ((size - low.size) as f64 / (high.size - low.size) as f64)
            }
            (Some(top), None, Some(dense)) if top.is_corrected => top.misses - top.dense + dense.at(size),
            (Some(top), None, _) => top.misses,
            (None, Some(first), Some(dense)) => first.misses - first.dense + dense.at(size),
            (None, Some(first), None) => {
                let all = self.evidence.traffic;
                all + (first.misses - all) * (size as f64 / first.size as f64)
            }
            (None, None, _) => Tally::default(),
        }
    }
}

/// Between two rungs a curve bends as the dense LRU's does, as far as it falls as much.
fn along_dense(low: &Modelled, high: &Modelled, size: u64, dense: Tally) -> Tally {
    let along = (size as f64 / low.size as f64).ln() / (high.size as f64 / low.size as f64).ln();
    let (fall, dense_fall) = (low.misses - high.misses, low.dense - high.dense);
    let share = if dense_fall.reads > 0.0 { (fall.reads / dense_fall.reads).clamp(0.0, 1.0) } else { 0.0 };
    let bend = dense - (low.dense - dense_fall * along);
    low.misses - fall * along + bend * share
}

/// LRU never misses more in a larger cache, but ranges of sizes that are counted at different rates
/// may disagree where they meet. Each point goes halfway between the least before it and the most after.
fn falling(profile: &Profile) -> Profile {
    let mut profile = profile.clone();
    let mut most_after: Vec<Tally> = Vec::new();
    for &(_, misses) in profile.misses.iter().rev() {
        most_after.push(most_after.last().map_or(misses, |&most| most.pairwise(misses, f64::max)));
    }
    let mut least = None;
    for ((_, misses), most) in profile.misses.iter_mut().zip(most_after.into_iter().rev()) {
        let least = least.insert(least.map_or(*misses, |least: Tally| least.pairwise(*misses, f64::min)));
        *misses = least.pairwise(most, f64::midpoint);
    }
    profile
}
