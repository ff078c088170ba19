//! From what the models counted to curves that know their own error: bands, warm figures, windows and
//! history. It is all arithmetic on profiles, so no engine knows of any of it.

mod band;
mod estimate;
mod history;
mod logged;
mod lost_history;
mod notes;
mod points;
mod recall;
mod server;
mod warm;
mod window;

pub(crate) use history::{History, PeriodEnd};
pub(crate) use notes::{Facts, notes};
pub(crate) use server::{Anchor, Filling, Measured, Servers};
pub(crate) use warm::is_warming_up;
pub(crate) use window::{Checkpoints, slice_length};

use std::sync::Arc;

use crate::engine::{Engine, Method, Profile, Tally};
use crate::policy::Policy;
use crate::sample::{Census, Growth, Moment};

/// What one model counted, and the two LRUs that correct it if it is Kosmo on a sample by size.
#[derive(Clone, Debug, Default)]
pub(crate) struct Counts {
    pub own: Arc<Profile>,
    pub lrus: Option<Lrus>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lrus {
    /// RAR-CM's, which follows every object that the table tracks.
    pub dense: Arc<Profile>,
    /// On the same rungs and samples as the model.
    pub thin: Arc<Profile>,
}

impl Counts {
    /// The misses that came after `earlier` was taken.
    pub fn since(&self, earlier: &Self) -> Self {
        let lrus = self.lrus.as_ref().map(|now| match &earlier.lrus {
            Some(then) => Lrus { dense: now.dense.since(&then.dense).into(), thin: now.thin.since(&then.thin).into() },
            None => now.clone(),
        });
        Self { own: self.own.since(&earlier.own).into(), lrus }
    }
}

/// All that one curve rests on.
pub(crate) struct Evidence<'a> {
    pub engine: Engine,
    pub policy: &'a Policy,
    pub method: Method,
    /// Of the period that the curve covers, which runs from `start` to `now`.
    pub counts: Counts,
    /// The reads that the cache looked up, and those that it passed on.
    pub traffic: Tally,
    pub passed: Tally,
    pub start: Moment,
    pub now: Moment,
    pub census: &'a Census,
    pub growth: &'a Growth,
    pub max_size: Option<u64>,
    /// Whether its sizes are only of the room for keys that a server may evict.
    pub leaves_out_floor: bool,
}

impl Evidence<'_> {
    /// Counts the misses that eviction caused, by taking away those that a cache which never evicts would also have.
    fn for_lack_of_room(&self, misses: f64) -> f64 {
        (misses - (self.now.cold_reads - self.start.cold_reads)).max(0.0)
    }
}
