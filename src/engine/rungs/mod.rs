//! Models a policy on a growing ladder of cache sizes.
//!
//! [`Laddered`] does what every policy shares: births, sampling, the event rules and the counting
//! of misses. A [`Rungs`] decides who is evicted: from eviction records in `kosmo`, and from one
//! plain cache a rung in `minisim`.

mod ladder;
mod laddered;
mod lanes;
mod timers;

pub use ladder::STEPS;
pub use laddered::Laddered;
pub use lanes::{Fork, LANES, Lane, Mask, PerLane, lanes, lanes_where};

use super::Tally;
use crate::event::Micros;
use crate::sample::{Access, Slot};

/// What a policy may know of the objects and the rungs.
#[derive(Default)]
pub struct View {
    /// By slot.
    pub sizes: Vec<u64>,
    pub size_of_rung: PerLane<u64>,
    /// Each rung's size, scaled by its sampling rate.
    pub room: PerLane<u64>,
    /// One over each rung's sampling rate.
    pub weight: PerLane<f64>,
    pub misses: PerLane<Tally>,
}

impl View {
    #[inline]
    pub fn size(&self, slot: Slot) -> u64 {
        self.sizes[slot as usize]
    }
}

/// One policy's contents at every rung.
pub trait Rungs: Send {
    /// Whether the policy evicts its newest objects, and so freezes the rest. A hole left by
    /// thinning the sample would shelter newcomers there, so full rungs shrink by exactly what
    /// they lose.
    const FREEZES: bool = false;

    /// Makes room for slots below `slots`.
    fn reserve(&mut self, slots: usize);

    /// The lanes in which the object is resident.
    fn held(&self, slot: Slot) -> Mask;

    /// The lanes that remember the object at all, ghosts included.
    fn known(&self, slot: Slot) -> Mask {
        self.held(slot)
    }

    fn used(&self, lane: Lane) -> u64;

    /// The lanes of `held` from which an unsampled miss would have evicted the object by now.
    fn overstayed(&mut self, _access: &Access, _held: Mask, _view: &View) -> Mask {
        0
    }

    /// The object is used in the lanes `hit`, and enters the lanes `fetch`, which make room first.
    fn access(&mut self, access: &Access, hit: Mask, fetch: Mask, view: &View);

    /// Evicts until the lane fits its room.
    fn trim(&mut self, lane: Lane, view: &View);

    /// Accounts for a new size, and evicts nothing.
    fn resize(&mut self, slot: Slot, old: u64, new: u64);

    fn remove(&mut self, slot: Slot, lanes: Mask, size: u64);

    /// Copies a lane that has never evicted. The copy has its own room in `view` already.
    fn fork(&mut self, fork: Fork, view: &View);

    /// The lane's room has changed.
    fn rescale(&mut self, _lane: Lane, _view: &View) {}

    fn set_clock(&mut self, _now: Micros) {}

    fn records(&self) -> u64;

    fn memory(&self) -> usize;
}
