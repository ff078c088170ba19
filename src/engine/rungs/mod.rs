//! Models a policy on a growing ladder of cache sizes.
//!
//! [`Laddered`] does what every policy shares: births, sampling, the event rules and the counting
//! of misses. A [`Rungs`] decides who is evicted: from eviction records in `kosmo`, and from one
//! plain cache a rung in `minisim`.

mod ladder;
mod laddered;
mod lanes;
mod misses;
mod places;
mod survival;
mod timers;
mod traffic;

pub use ladder::STEPS;
pub use laddered::Laddered;
pub use lanes::{Fork, LANES, Lane, Mask, PerLane, lanes, lanes_where};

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
}

impl View {
    #[inline]
    pub fn size(&self, slot: Slot) -> u64 {
        self.sizes[slot as usize]
    }

    /// The most that the lane may hold for the object to fit.
    #[inline]
    pub fn room_beside(&self, access: &Access, lane: Lane) -> u64 {
        self.room[lane].saturating_sub(access.size)
    }
}

/// One policy's contents at every rung.
pub trait Rungs: Send {
    /// Whether the policy evicts its newest objects, and so freezes the rest. A hole left by
    /// thinning the sample would shelter newcomers there, so full rungs shrink by exactly what
    /// they lose.
    const FREEZES: bool = false;

    /// Whether even the hottest objects keep missing. See [`traffic`].
    const MISSES_HOT_OBJECTS: bool = false;

    /// Makes room for slots below `slots`.
    fn reserve(&mut self, slots: usize);

    /// The lanes in which the object is resident.
    fn held(&self, slot: Slot) -> Mask;

    /// The lanes that remember the object at all, ghosts included.
    fn known(&self, slot: Slot) -> Mask {
        self.held(slot)
    }

    fn used(&self, lane: Lane) -> u64;

    /// The lanes of `held` in which the object is the next victim of any miss, and the accesses
    /// for which it has been. Only a policy that freezes is asked.
    fn exposed(&mut self, _access: &Access, _held: Mask, _view: &View) -> (Mask, u64) {
        (0, 0)
    }

    /// An access begins: the object is used in the lanes `hit`, and is about to enter `fetch`.
    fn begin(&mut self, _access: &Access, _hit: Mask, _fetch: Mask) {}

    /// Makes room in one lane of `fetch`, and counts the object in.
    fn admit(&mut self, access: &Access, lane: Lane, view: &View);

    /// Every lane of `fetch` has admitted the object.
    fn end(&mut self, _access: &Access, _hit: Mask, _fetch: Mask) {}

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
