//! The limits on a group whose sample does not bound its memory, as with `exact`, `opt` or `--sample off`.

use super::memory_limit::{Forecast, MemoryLimit};
use crate::Error;
use crate::config::Sample;
use crate::plan::{GroupPlan, Plan, SampleKind};
use crate::policy::Rule;
use crate::sample::{Op, Table};

/// `exact` and `opt` keep every op until the end, at 32 bytes each.
const MAX_RECORDED: u64 = 1 << 28;

/// A model numbers its objects and its records with 32 bits.
const MAX_TRACKED: usize = 1 << 26;

/// A uniform sample of up to this many objects takes some tens of MiB at most, and is not watched.
const SMALL_SAMPLE: usize = 1 << 16;

/// A full simulation takes about this many bytes for each object that it holds, and 4 for each that it does not.
const SIMULATED_OBJECT: f64 = 64.0;

/// `opt` notes the next use of each access, in this many bytes.
const NEXT_USE: u64 = 16;

pub struct GrowthGuard {
    /// Whether the models see every object, whatever `--sample` says.
    is_unsampled: bool,
    /// Whether they keep the ops until the end, and whether they then look into the future.
    records_ops: bool,
    needs_future: bool,
    /// This is `None` if the sample bounds the memory.
    limit: Option<MemoryLimit>,
    recorded: u64,
    /// How many full simulations will run at a time at the end, and the largest of their sizes.
    simulations: usize,
    largest_size: u64,
}

impl GrowthGuard {
    pub fn new(plan: &Plan, group: &GroupPlan) -> Self {
        let (is_unsampled, records_ops) = (group.kind == SampleKind::Unsampled, group.records_ops);
        let is_small = matches!(plan.config.sample, Sample::Auto | Sample::Objects(..=SMALL_SAMPLE));
        Self {
            is_unsampled,
            records_ops,
            needs_future: group.curves.iter().any(|curve| curve.policy.rule == Rule::Opt),
            limit: if is_small && !is_unsampled && !records_ops { None } else { MemoryLimit::of_process() },
            recorded: 0,
            simulations: if records_ops && is_unsampled { rayon::current_num_threads() } else { records_ops.into() },
            largest_size: plan.config.sizes.iter().flatten().copied().max().or(plan.max_size).unwrap_or(u64::MAX),
        }
    }

    /// Counts a batch of `ops` ops, and fails if the group is then past its limit on events, objects or memory.
    pub fn admit(&mut self, ops: usize, table: &Table) -> Result<(), Error> {
        self.recorded += if self.records_ops { ops as u64 } else { 0 };
        let remedy = match self {
            Self { is_unsampled: true, .. } => "use part of the trace, or an engine that samples, such as minisim",
            Self { records_ops: true, .. } => "use part of the trace, or a smaller --sample",
            _ => "let --sample bound the objects that are tracked",
        };
        if self.recorded > MAX_RECORDED {
            return Err(Error::Failed(format!("exact and opt hold at most {MAX_RECORDED} events; {remedy}")));
        } else if table.objects().tracked() >= MAX_TRACKED {
            return Err(Error::Failed(format!("more than {MAX_TRACKED} objects are tracked; {remedy}")));
        }
        self.limit.as_ref().map_or(Ok(()), |limit| limit.check(self.forecast(table), remedy))
    }

    fn forecast(&self, table: &Table) -> Forecast {
        let objects = table.objects().tracked() as f64;
        let held = objects.min(table.census().usual_objects_in(self.largest_size));
        // A thread keeps the results of eight simulations, at one bit for each read, and so a byte for each op.
        let simulation = (held * SIMULATED_OBJECT + objects * 4.0) as u64 + self.recorded;
        let future = if self.needs_future { self.recorded * NEXT_USE } else { 0 };
        Forecast {
            recorded: self.recorded * size_of::<Op>() as u64,
            at_end: self.simulations as u64 * simulation + future,
        }
    }
}
