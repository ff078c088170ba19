//! The hits that a server's idle times have placed, by their depths, summed over time.

use std::collections::BTreeMap;

use crate::observed::server::IdleHits;
use crate::sample::scale::Scale;

/// Depths are counted at 16 an octave.
const DEPTHS: Scale = Scale::with_bits(4);

/// A hit is spread over its range of depths in this many parts.
const PARTS: u32 = 8;

/// Two surveys are compared once in every 8 steps of depth, which is twice for each doubling.
const STEPS_APART: usize = 8;

/// They differ if the gap at any of those depths is more than this many standard deviations. It is above the usual 2,
/// because several depths are tried.
const DIFFER_BEYOND: f64 = 2.5;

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
pub struct Survey {
    /// This counts the reads during which idle times were watched, each multiplied by its round's `counts_for`.
    pub surveyed: f64,
    /// These three are summed over those reads: each sampled key's weight less one, the variance that one hit adds, and
    /// the depth from which hits are seen.
    unsampled: f64,
    luck: f64,
    resolved_from: f64,
    by_depth: BTreeMap<u32, Hits>,
}

impl Survey {
    /// Adds the hits of one round, and multiplies its reads and hits by `counts_for`. The keys that the stream has
    /// shown lie above every hit, and `shown` is their bytes at the start and the end of the round. `data` is all that
    /// the server holds, and no key that was found can have lain deeper.
    pub fn add(&mut self, idle: &IdleHits, counts_for: f64, shown: (f64, f64), data: u64) {
        let (reads, weight) = (idle.reads * counts_for, idle.weight * counts_for);
        self.surveyed += reads;
        self.unsampled += reads * (idle.weight - 1.0);
        self.luck += reads * (weight - counts_for);
        self.resolved_from += reads * idle.resolved_from;
        let deepest = DEPTHS.step_at_most(data).saturating_sub(1);
        for hit in &idle.hits {
            let in_server = |shown: f64, depth: f64| match hit.class {
                Some(class) => class.size_to_hold(class.shown_share * shown + depth),
                None => shown + depth,
            };
            let (from, to) = (in_server(shown.0, hit.depth.0), in_server(shown.1, hit.depth.1));
            let mut add = |depth: f64, hits: Hits| {
                let step = DEPTHS.step_at_most(depth as u64).min(if hit.was_found { deepest } else { u32::MAX });
                let sum = self.by_depth.entry(step).or_default();
                *sum = *sum + hits * weight;
            };
            add(in_server(shown.0, hit.bounds.0), Hits { least: 1.0, ..Hits::default() });
            add(in_server(shown.1, hit.bounds.1), Hits { most: 1.0, ..Hits::default() });
            let (to, share) = (if hit.was_found { to.min(data as f64).max(from) } else { to }, 1.0 / f64::from(PARTS));
            for part in 0..PARTS {
                let depth = from + (to - from) * (f64::from(part) + 0.5) * share;
                add(depth, Hits { likely: share, variance: share * (weight - counts_for), ..Hits::default() });
            }
        }
    }

    pub fn since(&self, earlier: &Self) -> Self {
        let less =
            |(step, hits): (&u32, &Hits)| (*step, *hits - earlier.by_depth.get(step).copied().unwrap_or_default());
        Self {
            surveyed: self.surveyed - earlier.surveyed,
            unsampled: self.unsampled - earlier.unsampled,
            luck: self.luck - earlier.luck,
            resolved_from: self.resolved_from - earlier.resolved_from,
            by_depth: self.by_depth.iter().map(less).collect(),
        }
    }

    /// Tells whether a surer survey of the same reads differs from this one by more than this one's luck explains.
    pub fn differs_from(&self, surer: &Self) -> bool {
        let (first, last) = (DEPTHS.step_at_least(self.resolved_from()), self.by_depth.keys().next_back().copied());
        (first..=last.unwrap_or(0)).step_by(STEPS_APART).any(|step| {
            let [own, other] = [self, surer].map(|survey| survey.deeper_than(DEPTHS.size(step)));
            // A small sample may have no hit by luck, and then shows no variance of its own.
            let variance = own.variance.max(other.likely * self.resolution());
            (own.likely - other.likely).abs() > DIFFER_BEYOND * variance.sqrt() + f64::EPSILON
        })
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
        self.luck / self.surveyed.max(1.0).powi(2)
    }

    /// Returns the hits at a depth of `size` or more, as shares of the reads.
    pub fn deeper_than(&self, size: u64) -> Hits {
        let step = DEPTHS.step_at_most(size.min(1 << 62));
        let part_of_first =
            1.0 - (size - DEPTHS.size(step)) as f64 / (DEPTHS.size(step + 1) - DEPTHS.size(step)) as f64;
        let add =
            |sum: Hits, (&at, &hits): (&u32, &Hits)| sum + hits * if at == step { part_of_first.max(0.0) } else { 1.0 };
        let (sum, reads) = (self.by_depth.range(step..).fold(Hits::default(), add), self.surveyed.max(1.0));
        Hits { variance: sum.variance / reads / reads, ..sum * (1.0 / reads) }
    }
}
