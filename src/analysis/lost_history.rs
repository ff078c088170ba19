//! The error that comes of objects that join a sample by size part of the way through their lives.
//!
//! An object's chance of being sampled follows its size. One that grows into the sample comes with no count of uses and
//! no place in a queue, and one that shrinks out of it takes those away. The dense LRU makes up for nearly all of that.
//! The other policies cannot, so their bands are widened by how much sizes are seen to change.

use super::estimate::Estimate;
use crate::engine::Method;
use crate::policy::Rule;

/// A rung cannot tell its policy from LRU on an object with no history, nor while it has too much room because its
/// rate has risen. Two policies seldom differ by more than this share of such misses.
const POLICY_SPREAD: f64 = 0.25;

/// The dense LRU's own error is up to this share of such misses.
const LRU_SPREAD: f64 = 0.04;

/// Objects that keep leaving the sample never earn a place, which leaves more room for the rest than a real cache has.
/// That gives a policy a false gain over LRU. The share of its gain that may be false is the churn times this factor:
/// with a new size at each access the churn is about a half, and nearly all of the gain is false.
const FALSE_GAIN: f64 = 2.0;

/// Where all of the data came by steady growth, errors reached these shares of the hits or the misses, whichever were
/// fewer. LFU errs most, since it never forgets how late an object came.
const GROWTH_SPREAD: f64 = 0.15;
const LFU_GROWTH_SPREAD: f64 = 0.45;

/// Misses, on each side of the estimate.
#[derive(Clone, Copy, Default)]
pub struct LostHistory {
    pub below: f64,
    pub above: f64,
}

impl LostHistory {
    /// Gives the error at a cache size that was sampled. There is none if the sample does not go by size.
    pub fn at(estimate: &Estimate<'_>, size: u64, refill_misses: f64) -> Self {
        let evidence = estimate.evidence;
        if estimate.dense.is_none() && evidence.method != Method::NearDistances {
            return Self::default();
        }
        let misses = estimate.counted(size);
        let (census, rule) = (evidence.census, evidence.policy.rule);
        let is_evicting = evidence.census.growth.filled(size).is_some();
        // The churn is the share of the bytes entering the cache that did so by growing.
        let grown = census.grown_bytes * evidence.traffic.reads / evidence.now.reads.max(1) as f64;
        let churn = if is_evicting { grown / (misses.bytes + grown).max(1.0) } else { 0.0 };
        let Some(dense) = estimate.dense.as_ref().filter(|_| rule != Rule::Lru) else {
            let error = LRU_SPREAD * churn * misses.reads;
            return Self { below: error, above: error };
        };
        let gain = (dense.at(size).reads - misses.reads).max(0.0);
        let growth = if is_evicting { (census.net_growth / census.bytes.max(1.0)).clamp(0.0, 1.0) } else { 0.0 };
        let spread = if rule == Rule::Lfu { LFU_GROWTH_SPREAD } else { GROWTH_SPREAD };
        let by_growth = spread * growth * misses.reads.min(evidence.traffic.reads - misses.reads).max(0.0);
        let error = POLICY_SPREAD * refill_misses + by_growth.max(POLICY_SPREAD * churn * misses.reads);
        Self { below: error, above: error.hypot((FALSE_GAIN * churn).min(1.0) * gain) }
    }
}
