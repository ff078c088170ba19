//! The server's own counts, and the hits that their keys' idle times have placed, summed over time.

use std::collections::BTreeMap;

use crate::curve::Band;
use crate::observed::server::{Activity, IdleHits};
use crate::sample::scale::Scale;

/// Depths are counted at 16 an octave.
const DEPTHS: Scale = Scale::with_bits(4);

/// A hit is spread over its range of depths in this many parts.
const PARTS: u32 = 8;

/// The server's counts and its commands may differ by this share of the reads, and by the reads of this many seconds.
/// The stream runs a little behind the counts, and a few commands fail before their lookup.
const COUNTS_WITHIN: f64 = 0.02;
const STREAM_LAG: f64 = 0.25;

/// Hits, if each was as shallow as it may have been, where it probably was, and as deep as it may have been.
#[derive(Clone, Copy, Debug, Default, derive_more::Add, derive_more::Sub, derive_more::Mul)]
pub struct Hits {
    pub least: f64,
    pub likely: f64,
    pub most: f64,
    /// The variance of `likely`, which comes from the luck of which keys were sampled.
    pub variance: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Measured {
    pub activity: Activity,
    /// How far the highest count of keys has risen. The count itself swings as expired keys are swept out.
    pub added_keys: f64,
    /// The reads during which idle times were watched, each counted as far as its sample can be relied on.
    pub surveyed: f64,
    /// These three are summed over those reads: each sampled key's weight less one, the variance that one hit adds, and
    /// the depth from which hits are seen.
    unsampled: f64,
    luck: f64,
    resolved_from: f64,
    by_depth: BTreeMap<u32, Hits>,
}

impl Measured {
    /// Above a hit's depth lie the keys that the stream has shown, whose bytes grew from one figure of `shown` to the
    /// other meanwhile. A key that was found lay within `data`.
    pub fn add(&mut self, idle: &IdleHits, shown: (f64, f64), data: u64) {
        let (reads, weight) = (idle.reads * idle.reliance, idle.weight * idle.reliance);
        self.surveyed += reads;
        self.unsampled += reads * (idle.weight - 1.0);
        self.luck += reads * (weight - idle.reliance);
        self.resolved_from += reads * idle.resolved_from;
        let deepest = DEPTHS.step_at_most(data).saturating_sub(1);
        for hit in &idle.hits {
            let in_whole = |shown: f64, depth: f64| match hit.class {
                Some(class) => class.size_to_hold(class.shown_share * shown + depth),
                None => shown + depth,
            };
            let (from, to) = (in_whole(shown.0, hit.depth.0), in_whole(shown.1, hit.depth.1));
            let mut add = |depth: f64, hits: Hits| {
                let step = DEPTHS.step_at_most(depth as u64).min(if hit.was_found { deepest } else { u32::MAX });
                let sum = self.by_depth.entry(step).or_default();
                *sum = *sum + hits * weight;
            };
            add(in_whole(shown.0, hit.bounds.0), Hits { least: 1.0, ..Hits::default() });
            add(in_whole(shown.1, hit.bounds.1), Hits { most: 1.0, ..Hits::default() });
            let (to, share) = (if hit.was_found { to.min(data as f64).max(from) } else { to }, 1.0 / f64::from(PARTS));
            for part in 0..PARTS {
                let depth = from + (to - from) * (f64::from(part) + 0.5) * share;
                add(depth, Hits { likely: share, variance: share * (weight - idle.reliance), ..Hits::default() });
            }
        }
    }

    pub fn since(&self, earlier: &Self) -> Self {
        let less =
            |(step, hits): (&u32, &Hits)| (*step, *hits - earlier.by_depth.get(step).copied().unwrap_or_default());
        Self {
            activity: self.activity - earlier.activity,
            added_keys: self.added_keys - earlier.added_keys,
            surveyed: self.surveyed - earlier.surveyed,
            unsampled: self.unsampled - earlier.unsampled,
            luck: self.luck - earlier.luck,
            resolved_from: self.resolved_from - earlier.resolved_from,
            by_depth: self.by_depth.iter().map(less).collect(),
        }
    }

    /// Returns the share of the reads by which the commands call for more lookups than the server has counted, or for
    /// fewer. It is 0 if the two are as close as they should be.
    pub fn uncounted(&self) -> f64 {
        let Activity { reads, uncounted, seconds, .. } = self.activity;
        let share = uncounted / reads.max(1.0);
        if share.abs() > COUNTS_WITHIN + STREAM_LAG / seconds { share } else { 0.0 }
    }

    /// Returns `None` if there were no reads. It is exact unless the server's counts have other lookups among the
    /// reads, or leave some reads out. `uncounted` is the share of those.
    pub fn miss_ratio(&self, uncounted: f64) -> Option<Band> {
        let Activity { reads, misses, checks, lone_checks, unsure_reads, unsure_misses, .. } = self.activity;
        let lookups = reads + checks.max(0.0);
        let (ratio, lone) = (misses / lookups, lone_checks.max(0.0) / reads);
        let other_way = (misses + unsure_misses) / (lookups + unsure_reads).max(1.0) - ratio;
        // The reads that were left out may all have missed, and so may the lookups that were counted beside the reads.
        let (left_out, extra) = (uncounted.clamp(0.0, 1.0), (-uncounted).max(0.0));
        let low = ratio - lone * (1.0 - ratio) + other_way.min(0.0) - extra;
        let high = ratio + lone * ratio + other_way.max(0.0) + left_out;
        // The guess lets them miss as often as the counted lookups did, or half the time if there were none of those.
        let guess = if left_out < 1.0 { (ratio / (1.0 - left_out + extra)).min(high) } else { 0.5 };
        (reads >= 1.0).then(|| Band::around(guess, guess.min(1.0) - low, high - guess))
    }

    /// Returns the share of the stream's reads that were the application's reads.
    pub fn true_reads(&self) -> f64 {
        let Activity { reads, false_reads, .. } = self.activity;
        if false_reads > 0.0 { reads.max(1.0) / (reads + false_reads) } else { 1.0 }
    }

    pub fn resolved_from(&self) -> u64 {
        (self.resolved_from / self.surveyed.max(1.0)) as u64
    }

    /// Returns the share of the keys that were sampled, or 0 before any were.
    pub fn sampled(&self) -> f64 {
        self.surveyed / (self.surveyed + self.unsampled).max(1.0)
    }

    /// Returns the share of the reads that one sampled key's hit stands for, besides itself.
    pub fn resolution(&self) -> f64 {
        self.luck / self.surveyed.max(1.0).powi(2) / self.true_reads()
    }

    /// Returns the hits at a depth of `size` or more, as shares of the reads.
    pub fn deeper_than(&self, size: u64) -> Hits {
        let step = DEPTHS.step_at_most(size.min(1 << 62));
        let part_of_first =
            1.0 - (size - DEPTHS.size(step)) as f64 / (DEPTHS.size(step + 1) - DEPTHS.size(step)) as f64;
        let add =
            |sum: Hits, (&at, &hits): (&u32, &Hits)| sum + hits * if at == step { part_of_first.max(0.0) } else { 1.0 };
        let (sum, reads) =
            (self.by_depth.range(step..).fold(Hits::default(), add), self.surveyed.max(1.0) * self.true_reads());
        Hits { variance: sum.variance / reads / reads, ..sum * (1.0 / reads) }
    }
}
