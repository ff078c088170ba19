//! The model beside the verdicts in a cache's own log.

use super::Evidence;
use super::band::DEVIATIONS;
use super::warm::SETTLED_BELOW;
use crate::curve::Curve;
use crate::observed::Logged;
use crate::plan::Plan;

/// A real proxy evicts in the background, overshoots its limit, and logs out of order. With that, a model of the
/// right policy still comes this close.
const MODEL_ERROR: f64 = 0.03;

/// The verdicts must cover this share of the reads to speak for them all.
const MOST_READS: f64 = 0.9;

impl Evidence<'_> {
    /// Holds this evidence's `curve` against the log. Returns `None` if no read in the same stretch had a verdict.
    pub fn logged(&self, curve: &Curve, plan: &Plan) -> Option<Logged> {
        let (totals, config) = (self.totals, &plan.config);
        let reads = Some(totals.logged_reads as f64).filter(|&reads| reads > 0.0)?;
        let (miss_ratio, coverage) = (1.0 - totals.logged_hits as f64 / reads, reads / totals.reads as f64);
        let is_comparable = coverage >= MOST_READS;
        // A cache that was running before its log began hits on objects that the model has yet to see.
        let credit = |size: u64| {
            let until = self.warmed(size).unwrap_or(self.now);
            ((until.first_hits - self.start.first_hits) / totals.reads as f64).max(0.0)
        };
        // nginx has no limit on its size unless it is given one.
        let size = config.cache_size.or(config.idle_timeout.map(|_| u64::MAX)).filter(|_| is_comparable);
        let point = size.and_then(|size| curve.at(size)).filter(|point| point.resolved);
        let predicted = point.map(|point| (point.miss_ratio - credit(point.size)).max(0.0));
        let disagreement = point.zip(predicted).and_then(|(point, predicted)| {
            // The cache began with other objects than the model did, and so evicts other ones.
            let luck = DEVIATIONS * (miss_ratio.max(predicted) / reads).sqrt();
            let error = if curve.has_band() { point.band().error() } else { 0.0 };
            let gap = (predicted - miss_ratio).abs();
            // The running cache's band must come to hold what was logged.
            (gap > MODEL_ERROR + error.hypot(luck) + 1.0 - coverage)
                .then(|| gap.max((point.warm.miss_ratio - miss_ratio).abs()))
        });
        let mut points = curve.points().iter().filter(|point| point.resolved && point.size > 0 && is_comparable);
        let matching = points.find(|point| point.miss_ratio - credit(point.size) <= miss_ratio);
        Some(Logged {
            cache_size: config.cache_size,
            miss_ratio,
            predicted_miss_ratio: predicted,
            settled: point.is_some_and(|point| credit(point.size) < SETTLED_BELOW),
            agrees: disagreement.is_none(),
            disagreement: disagreement.unwrap_or(0.0),
            // Where the curve has levelled out, any size would match.
            matching_size: matching.map(|point| point.size).filter(|&size| size < self.census.growth.peak()),
            coverage: Some(coverage).filter(|_| !is_comparable),
            expired: totals.logged_expiries as f64 / reads,
            passed: totals.passes as f64 / reads,
            has_idle_timeout: config.idle_timeout.is_some(),
            has_ttls: self.census.saw_ttl,
        })
    }
}
