//! The models. They take ops and give profiles, and know nothing of I/O, threads or keys.
//! docs/architecture.md defines the terms: op, profile, rung, ladder, lane, slot and place.

mod cache;
mod estimator;
mod future;
mod kosmo;
mod minisim;
mod offline;
mod paper;
mod profile;
mod registry;
mod rungs;
mod server;
mod simulation;
mod spread;
mod stack;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod why;

use std::sync::Arc;

pub(crate) use estimator::{Counts, Estimator, Lrus, ModelKind, Profiles};
pub(crate) use profile::{Profile, Tally, around};
pub use registry::Engine;
pub(crate) use registry::Method;
pub(crate) use server::ServerSettings;
pub(crate) use spread::Spread;
pub use why::Causes;
pub(crate) use why::{
    Cause, FamilyCounts, FamilyState, Progress, TTL_SCALES, TrialCounts, WhyCounts, WhyModel, WhySettings,
};

use crate::event::{Micros, SECOND};
use crate::policy::Tuning;
use crate::sample::{Op, Rates, Slot};

/// A write so soon after a miss of its key fills that miss. The clock may tick only once a second.
const FILL_WITHIN: Micros = 2 * SECOND;

/// Who is evicted first: the lowest score, and of those the lowest tick.
type Rank = (u64, u64);

/// One engine's model of one policy.
pub(crate) trait Model: Send {
    fn apply(&mut self, ops: &[Op]);

    /// Offered each batch, for a model that works at the end.
    fn record(&mut self, _ops: &Arc<Vec<Op>>) {}

    /// The trace is over, and its curves will be read at `sizes`, which ascend.
    fn finish(&mut self, _sizes: &[u64]) {}

    fn profile(&self) -> Profile;

    /// The profile that corrects Kosmo's others, if this is its LRU on a sample by size.
    fn thin_lru(&self) -> Option<Profile> {
        None
    }

    /// Marks, by slot, the objects that a sweep must keep besides those that LRU would hold.
    fn mark_held(&mut self, _held: &mut [bool]) {}

    /// Reads that hit at one size and missed at a larger one.
    fn inclusion_violations(&self) -> Option<u64> {
        None
    }

    /// Eviction records, or the nearest thing that the engine has.
    fn records(&self) -> u64;

    /// Bytes in use. Called for each batch, so it must be quick.
    fn memory(&self) -> usize;
}

#[derive(Clone, Debug)]
pub(crate) struct ModelSettings {
    pub rates: Rates,
    /// How many slots the table expects to use, or 0 if it cannot tell.
    pub slots: usize,
    pub max_size: Option<u64>,
    /// Smaller rungs stay with the main sample.
    pub dense_from: u64,
    /// Whether a handful of rungs will do.
    pub has_few_rungs: bool,
    /// If the model is of a watched server.
    pub server: Option<ServerSettings>,
    /// Sizes at which `exact` can run as the events come, rather than at the end.
    pub live_sizes: Option<Vec<u64>>,
    pub tuning: Tuning,
    pub methods: Methods,
}

/// How RAR-CM gets its re-access ratios: from counters, or from the paper's fit of a logarithm.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum RarFit {
    Counters,
    Log,
}

/// Settings that belong to single engines.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Methods {
    pub rar_fit: RarFit,
    pub granularity: u32,
    pub pruning: bool,
    pub delta: f64,
}

impl Default for Methods {
    fn default() -> Self {
        Self { rar_fit: RarFit::Counters, granularity: 10, pruning: true, delta: 0.02 }
    }
}

/// The slot's element, after growing the vector to have one.
#[inline]
fn grown_to<T: Clone + Default>(values: &mut Vec<T>, slot: Slot) -> &mut T {
    if values.len() <= slot as usize {
        std::hint::cold_path();
        values.resize(slot as usize + 1, T::default());
    }
    &mut values[slot as usize]
}
