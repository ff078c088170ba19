//! How far a policy's memory of earlier traffic may take a running cache outside the bounds that hold for LRU.
//!
//! Under LRU, a cache that has filled holds the same objects whatever came before. Other policies go on favouring
//! objects for what they did before the look. That gains hits while those objects stay popular, and loses hits if the
//! keys keep changing. Nothing bounds either, so the allowances here are sized by what the look shows. The constants
//! were set against full simulations of real and generated traces, of which only the end was shown.

use super::Evidence;
use crate::curve::Band;
use crate::policy::{Recall, Rule};

/// If new keys keep coming, a policy whose memory fades adds misses of up to this share of the doubtful reads.
const STALE_SHARE: f64 = 0.25;

/// Such a policy can also settle on other objects than it would have from empty, which moves it by up to this share of
/// its distance from LRU. The effect passes, so it is held to the second constant times the doubtful reads.
const PATH_SHARE: f64 = 0.3;
const PATH_DOUBTS: f64 = 3.0;

/// A policy whose memory lasts may move by this share of its distance from LRU.
const GAP_SHARE: f64 = 0.75;

/// If that policy beats LRU, it loses only this share of its lead, since the lead shows that old counts are good ones.
const GAIN_SHARE: f64 = 0.25;

/// Even where it agrees with LRU, it may move by this share of its hits or of its misses for lack of room, whichever
/// are fewer.
const LEAST_SHARE: f64 = 0.35;

/// If no LRU is modelled beside a policy, its distance from LRU is taken as this share of those hits or misses.
const UNKNOWN_GAP: f64 = 0.5;

impl Evidence<'_> {
    /// Widens a band from empty by what the policy may remember. `lru` is LRU's miss ratio at the same size, if known.
    pub(super) fn with_recall(&self, band: Band, doubtful: f64, lru: Option<f64>) -> Band {
        let (reads, misses, rule) = (self.traffic.reads.max(1.0), band.miss_ratio, self.policy.rule);
        let (hits, for_room) = (1.0 - misses, self.for_lack_of_room(misses * reads) / reads);
        let (novelty, lesser) = (self.novelty(), hits.min(for_room));
        let gap = lru.map_or(UNKNOWN_GAP * lesser, |lru| misses - lru);
        let (stale, path) = (STALE_SHARE * novelty * doubtful, (PATH_SHARE * gap.abs()).min(PATH_DOUBTS * doubtful));
        let (below, above) = match rule.recall() {
            Recall::None => return band,
            // FIFO's order of entry favours no object, and so gains next to nothing.
            Recall::Fading if rule == Rule::Fifo => (STALE_SHARE * doubtful, stale),
            Recall::Fading => (doubtful + path, stale.max(path)),
            Recall::Lasting => {
                // A cache that is full of old favourites may keep out the objects of the doubtful reads. It then
                // loses their share of the hits.
                let kept_out = novelty.powi(2) * hits * doubtful / misses.max(f64::MIN_POSITIVE);
                let (most, least) = (GAP_SHARE * gap.abs(), LEAST_SHARE * lesser);
                let drift = if gap > 0.0 { most } else { GAIN_SHARE * gap.abs() };
                (doubtful + most.max(least), kept_out + drift.max(least))
            }
        };
        // No memory saves a read that misses at every size.
        Band { low: (band.low - below.min(for_room)).max(0.0), high: (band.high + above).min(1.0), ..band }
    }

    /// Returns the recent rate of first touches over the period's. It is 0 for a closed set of keys, and 1 if new keys
    /// come as fast as ever.
    fn novelty(&self) -> f64 {
        let overall = (self.now.first_reads - self.start.first_reads) / self.traffic.reads.max(1.0);
        (self.recent_first_touches() / overall.max(f64::MIN_POSITIVE)).min(1.0)
    }
}
