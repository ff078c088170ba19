//! All that one curve rests on.

use crate::curve::Usage;
use crate::engine::{Counts, Engine, Method, Tally};
use crate::plan::{CurvePlan, GroupPlan, SampleKind};
use crate::policy::Policy;
use crate::sample::{Census, Moment, Totals};

/// How a curve's models and its stream stood at one moment. The default is the start of the run.
#[derive(Clone, Default)]
pub struct Mark {
    pub counts: Counts,
    pub totals: Totals,
    pub moment: Moment,
}

pub struct Evidence<'a> {
    pub engine: Engine,
    pub policy: &'a Policy,
    pub method: Method,
    /// The counts and the totals are of the stretch that the curve covers, which runs from `start` to `now`.
    pub counts: Counts,
    pub totals: Totals,
    /// The reads that the cache looked up, and those that it passed on.
    pub traffic: Tally,
    pub passed: Tally,
    pub start: Moment,
    pub now: Moment,
    pub census: &'a Census,
    pub max_size: Option<u64>,
    /// Whether its sizes are only of the room for keys that a server may evict.
    pub leaves_out_floor: bool,
    pub usage: Usage,
}

impl<'a> Evidence<'a> {
    pub fn new(
        group: &GroupPlan,
        curve: &'a CurvePlan,
        census: &'a Census,
        start: &Mark,
        end: &Mark,
        usage: Usage,
    ) -> Self {
        let totals = end.totals - start.totals;
        // The sizes and costs that events did not give are estimated from the sample.
        let uncosted_reads = totals.modelled_reads().saturating_sub(totals.costed_reads);
        let traffic = Tally {
            reads: totals.modelled_reads() as f64,
            bytes: totals.read_bytes as f64 + totals.unsized_reads as f64 * census.unsized_reads.get().unwrap_or(1.0),
            cost: totals.read_cost + uncosted_reads as f64 * census.uncosted_reads.get().unwrap_or(1.0),
        };
        Self {
            engine: curve.engine,
            policy: &curve.policy,
            method: curve.engine.method(group.model_settings.methods),
            counts: end.counts.since(&start.counts),
            totals,
            traffic,
            passed: Tally { reads: totals.passes as f64, bytes: totals.passed_bytes as f64, cost: totals.passed_cost },
            start: start.moment,
            now: end.moment,
            census,
            max_size: group.model_settings.max_size,
            leaves_out_floor: group.kind == SampleKind::Server,
            usage,
        }
    }

    /// Counts the misses that eviction caused, by taking away those that a cache which never evicts would also have.
    pub(super) fn for_lack_of_room(&self, misses: f64) -> f64 {
        (misses - (self.now.cold_reads - self.start.cold_reads)).max(0.0)
    }
}
