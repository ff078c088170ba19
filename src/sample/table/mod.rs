//! The table that all of a group's models share. It turns the events that readers send into ops for the models.
//!
//! The table only joins three parts, and applies the event rules to them. [`Objects`] stores what is known of each
//! object, the [`Sampler`] decides which objects those are, and the [`Census`] scales them up to the whole stream.

mod access;
mod removal;
#[cfg(test)]
mod tests;

use super::objects::{Entry, Objects};
use super::sampler::{RateChanger, Sampler, Scheme};
use super::{Census, Growth, Op, Ops, Slot};
use crate::event::Micros;
pub use access::EARLIEST_EXPIRY;
use removal::TableClock;

/// What a read does when its object does not exist.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MissRule {
    /// It fetches the object, as in a trace.
    Fetch,
    /// It stores nothing, as on a server, and no model hears of it.
    Skip,
    /// It stores nothing, but the models are sent a lookup.
    LookUp,
}

#[derive(Clone, Copy, Debug)]
pub struct TableSettings {
    pub scheme: Scheme,
    /// An object that no cache of this size would hold may be forgotten.
    pub max_size: Option<u64>,
    /// The smallest cache that the user has asked about. Much smaller ones need no dense sample.
    pub asked_size: Option<u64>,
    /// The size that the user gave for objects whose events have none.
    pub object_size: Option<u64>,
    /// The size that is assumed before any is known. It is 1 while the curves count objects.
    pub first_estimate: u64,
    /// Whether a model needs to hear of each new second, even without TTLs.
    pub report_seconds: bool,
    pub miss_rule: MissRule,
    pub idle_timeout: Option<Micros>,
}

pub struct Table {
    settings: TableSettings,
    objects: Objects,
    sampler: Sampler,
    census: Census,
    clock: TableClock,
    /// The sampler is refreshed each time that the tracked objects double, so that early estimates do not last.
    next_refresh: usize,
    /// The ops that are not yet sent to the models.
    pub ops: Ops,
}

impl Table {
    pub fn new(settings: TableSettings) -> Self {
        let TableSettings { scheme, max_size, asked_size, idle_timeout, .. } = settings;
        let keeps_all = scheme == Scheme::Uniform { initial_rate: 1.0, limit: None } && max_size.is_none();
        let objects = Objects::new(scheme.expected_slots(), idle_timeout);
        let sampler = Sampler::new(scheme, max_size, asked_size);
        let (census, clock, ops) = (Census::default(), TableClock::default(), Ops::default());
        let mut table = Self { settings, objects, sampler, census, clock, next_refresh: 1, ops };
        table.census.growth = Growth::new(keeps_all);
        table.change_rates().set_limits(scheme);
        table
    }

    pub fn census(&self) -> &Census {
        &self.census
    }

    pub fn objects(&self) -> &Objects {
        &self.objects
    }

    pub fn sampler(&self) -> &Sampler {
        &self.sampler
    }

    pub fn change_rates(&mut self) -> RateChanger<'_> {
        self.sampler.changer(&mut self.objects, &mut self.census, &mut self.ops)
    }

    /// Lists the hashes that may be sampled for their size alone.
    pub fn large_keys(&self) -> impl Iterator<Item = u64> {
        self.sampler.large_keys(&self.objects)
    }

    /// Tells whether room must be made before the next event.
    #[inline]
    pub fn is_over_limit(&self) -> bool {
        self.sampler.is_over_limit(&self.objects)
    }

    /// Sends an op to the models that know the object.
    fn tell(&mut self, slot: Slot, op: Op) {
        let entry = self.objects.get(slot);
        if self.sampler.is_thin(entry.draw(1.0)) {
            self.thin_stream().push(op.clone());
        }
        if entry.is_tracked {
            self.ops.main.push(op);
        }
    }

    /// Returns the thin op stream, ready for an op. The rungs hear of the time only along with their next op.
    #[inline]
    fn thin_stream(&mut self) -> &mut Vec<Op> {
        if let Some(clock) = self.clock_op() {
            self.ops.thin.push(clock);
        }
        &mut self.ops.thin
    }

    /// Changes an entry, and every count that it is in.
    #[inline]
    fn change(&mut self, slot: Slot, change: impl FnOnce(Entry) -> Entry) {
        let old = self.objects.get(slot);
        let new = change(old);
        self.census.count(&old, -1.0);
        self.census.count(&new, 1.0);
        self.sampler.count_change(&old, &new);
        self.objects.replace(slot, new);
    }
}
