//! Models that wait for the end of the trace, because they need its future or its working set.

use std::sync::Arc;

use rayon::prelude::*;

use super::future::Future;
use super::simulation::Simulation;
use super::{Model, ModelSettings, Profile, Tally};
use crate::policy::Rule;
use crate::sample::Op;

/// The batches are shared with every other offline model.
#[derive(Default)]
struct RecordedOps(Vec<Arc<Vec<Op>>>);

impl RecordedOps {
    fn ops(&self) -> impl DoubleEndedIterator<Item = &Op> {
        self.0.iter().flat_map(|batch| batch.iter())
    }

    fn memory(&self) -> usize {
        self.0.iter().map(|batch| size_of_val(&batch[..])).sum()
    }
}

/// Runs an online model at the end, when the future is known.
pub struct Deferred<F> {
    recorded: RecordedOps,
    build: F,
    model: Option<Box<dyn Model>>,
}

impl<F: Fn(Future) -> Box<dyn Model> + Send + 'static> Deferred<F> {
    pub fn boxed(build: F) -> Box<dyn Model> {
        Box::new(Self { recorded: RecordedOps::default(), build, model: None })
    }
}

impl<F: Fn(Future) -> Box<dyn Model> + Send> Model for Deferred<F> {
    fn apply(&mut self, _ops: &[Op]) {}

    fn record(&mut self, ops: &Arc<Vec<Op>>) {
        self.recorded.0.push(ops.clone());
    }

    fn finish(&mut self, _sizes: &[u64]) {
        let model = self.model.insert((self.build)(Future::of(self.recorded.ops())));
        self.recorded.0.iter().for_each(|batch| model.apply(batch));
    }

    fn profile(&self) -> Profile {
        self.model.as_ref().map(|model| model.profile()).unwrap_or_default()
    }

    fn records(&self) -> u64 {
        self.model.as_ref().map_or(0, |model| model.records())
    }

    fn memory(&self) -> usize {
        self.model.as_ref().map_or(0, |model| model.memory() + self.recorded.memory())
    }
}

/// A full simulation at each size, in parallel.
pub struct Exact {
    rule: Rule,
    settings: ModelSettings,
    recorded: RecordedOps,
    misses: Vec<(u64, Tally)>,
    violations: Option<u64>,
    entries: u64,
    memory: usize,
}

struct Outcome {
    misses: Tally,
    /// A bit for each read.
    hits: Vec<u64>,
    entries: u64,
    memory: usize,
}

impl Exact {
    pub fn new(rule: Rule, settings: ModelSettings) -> Self {
        Self {
            rule,
            settings,
            recorded: RecordedOps::default(),
            misses: Vec::new(),
            violations: None,
            entries: 0,
            memory: 0,
        }
    }

    fn simulate(&self, size: u64, future: Future) -> Outcome {
        let mut simulation = Simulation::new(self.rule, size, &self.settings, future);
        let (mut hits, mut reads) = (Vec::new(), 0usize);
        for op in self.recorded.ops() {
            let hit = simulation.step(op);
            if matches!(op, Op::Access(access) if access.is_read()) {
                if reads.is_multiple_of(64) {
                    hits.push(0);
                }
                hits[reads / 64] |= u64::from(hit) << (reads % 64);
                reads += 1;
            }
        }
        Outcome { misses: simulation.misses, hits, entries: simulation.entries(), memory: simulation.memory() }
    }
}

impl Model for Exact {
    fn apply(&mut self, _ops: &[Op]) {}

    fn record(&mut self, ops: &Arc<Vec<Op>>) {
        self.recorded.0.push(ops.clone());
    }

    fn finish(&mut self, sizes: &[u64]) {
        let future = if self.rule == Rule::Opt { Future::of(self.recorded.ops()) } else { Future::default() };
        // For each read: whether a smaller cache hit it, and whether a larger one then missed it.
        let mut reads: Vec<(u64, u64)> = Vec::new();
        let threads = rayon::current_num_threads();
        for sizes in sizes.chunks(8 * threads) {
            let outcomes: Vec<_> =
                sizes.par_iter().with_max_len(1).map(|&size| self.simulate(size, future.clone())).collect();
            for (&size, outcome) in sizes.iter().zip(outcomes) {
                reads.resize(outcome.hits.len(), (0, 0));
                for ((hit_below, violated), hits) in reads.iter_mut().zip(outcome.hits) {
                    *violated |= *hit_below & !hits;
                    *hit_below |= hits;
                }
                self.misses.push((size, outcome.misses));
                self.entries += outcome.entries;
                self.memory = self.memory.max(outcome.memory * threads + self.recorded.memory());
            }
        }
        self.violations = Some(reads.iter().map(|bits| u64::from(bits.1.count_ones())).sum());
    }

    fn profile(&self) -> Profile {
        Profile::at_sizes(self.misses.clone())
    }

    fn inclusion_violations(&self) -> Option<u64> {
        self.violations
    }

    fn records(&self) -> u64 {
        self.entries
    }

    fn memory(&self) -> usize {
        self.memory
    }
}
