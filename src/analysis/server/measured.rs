//! The server's own counts, and the hits that its keys' idle times have placed, summed over time.

use super::survey::{Hits, Survey};
use crate::curve::Band;
use crate::observed::server::{Activity, IdleHits};

/// The server's counts and its commands may differ by this share of the reads, and by the reads of this many seconds.
/// The stream runs a little behind the counts, and a few commands fail before their lookup.
const COUNTS_WITHIN: f64 = 0.02;
const STREAM_LAG: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub struct Measured {
    pub activity: Activity,
    /// How far the highest count of keys has risen. The count itself swings as expired keys are swept out.
    pub added_keys: f64,
    /// In the first survey each round counts as far as its sample can be relied on, and in the second by the reads that
    /// it stands for.
    surveys: [Survey; 2],
    /// Whether the rounds with small samples tell of other traffic than those with large ones did. The first survey is
    /// the surer, but only the second is then true of the whole time.
    has_traffic_changed: bool,
}

impl Measured {
    /// See [`Survey::add`].
    pub fn add(&mut self, idle: &IdleHits, shown: (f64, f64), data: u64) {
        self.surveys[0].add(idle, idle.reliance, shown, data);
        self.surveys[1].add(idle, idle.stands_for, shown, data);
    }

    pub fn since(&self, earlier: &Self) -> Self {
        let surveys = [0, 1].map(|index| self.surveys[index].since(&earlier.surveys[index]));
        Self {
            activity: self.activity - earlier.activity,
            added_keys: self.added_keys - earlier.added_keys,
            has_traffic_changed: surveys[1].differs_from(&surveys[0]),
            surveys,
        }
    }

    /// Takes the hits of another stretch, if no round of asking for idle times has ended in this one.
    pub fn or_surveys_of(self, other: &Self) -> Self {
        match self.survey().surveyed {
            0.0 => Self { surveys: other.surveys.clone(), has_traffic_changed: false, ..self },
            _ => self,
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

    pub fn survey(&self) -> &Survey {
        &self.surveys[usize::from(self.has_traffic_changed)]
    }

    /// Returns the share of the application's reads that one sampled key's hit stands for, besides itself.
    pub fn resolution(&self) -> f64 {
        self.survey().resolution() / self.true_reads()
    }

    /// Returns the hits at a depth of `size` or more, as shares of the application's reads.
    pub fn deeper_than(&self, size: u64) -> Hits {
        let (hits, share) = (self.survey().deeper_than(size), self.true_reads());
        Hits { variance: hits.variance / share / share, ..hits * (1.0 / share) }
    }
}
