//! Models a policy at many cache sizes at once. Each size is called a rung, and the rungs make up a ladder that grows
//! with the data. A rung occupies one lane: a bit in a [`Mask`], and an element of each [`PerLane`] array.
//!
//! [`Laddered`] does what every policy shares: adding rungs, sampling, the event rules and the counting of misses. A
//! [`Rungs`] decides who is evicted: from eviction records in `kosmo`, and from one plain cache a rung in `minisim`.
//!
//! A model numbers the objects in its rungs itself, and calls such a number a place. Every `slot` that a [`Rungs`] is
//! given is a place, unless its method says that it is the table's slot.

mod ladder;
mod laddered;
mod lanes;
mod misses;
mod outsized;
mod places;
mod samples;
mod survival;
mod timers;
mod traffic;
mod view;

pub use laddered::Laddered;
pub use lanes::{Fork, LANES, Lane, Mask, PerLane, lanes, lanes_where};
pub use view::{ObjectSize, RungView, Variety};

use crate::event::Micros;
use crate::sample::{Access, Slot};

/// One policy's contents at every rung.
pub trait Rungs: Send {
    /// Whether the policy evicts its newest objects, and so freezes the rest. A hole left by
    /// thinning the sample would shelter newcomers there, so full rungs shrink by exactly what
    /// they lose.
    const FREEZES: bool = false;

    /// Whether even the hottest objects keep missing. See [`traffic`].
    const MISSES_HOT_OBJECTS: bool = false;

    /// Only LRU needs the code for [`outsized`].
    const IS_LRU: bool = false;

    /// Whether `admit` makes its own room, as a plain cache does.
    const ADMIT_EVICTS: bool = false;

    /// Makes room for slots below `slots`.
    fn reserve(&mut self, slots: usize);

    /// From now on this place is that of the object in this slot of the table.
    fn placed(&mut self, _place: Slot, _slot: Slot) {}

    /// The object in this slot of the table has left the sample.
    fn forget(&mut self, _slot: Slot, _lanes: Mask) {}

    /// Returns the least room in which a cache that holds so much acts as any larger one does.
    #[inline(always)]
    fn room_needed(&self, used: u64) -> u64 {
        used
    }

    /// Returns the lanes in which the object is resident.
    fn held(&self, slot: Slot) -> Mask;

    /// Returns the lanes that remember the object at all, ghosts included.
    fn known(&self, slot: Slot) -> Mask {
        self.held(slot)
    }

    fn used(&self, lane: Lane) -> u64;

    /// Returns the lanes of `held` in which the object is the next victim of any miss, and the accesses for which it
    /// has been. Only a policy that freezes is asked.
    fn exposed(&mut self, _access: &Access, _held: Mask, _view: &RungView) -> (Mask, u64) {
        (0, 0)
    }

    /// An access begins: the object is used in the lanes `hit`, and is about to enter `fetch`.
    fn begin(&mut self, _access: &Access, _hit: Mask, _fetch: Mask, _view: &RungView) {}

    /// Takes one step toward making room in a lane that is not empty. It need not free anything.
    fn evict(&mut self, lane: Lane, view: &RungView);

    /// Evicts until the lane holds no more than `limit`.
    #[inline(always)]
    fn evict_to(&mut self, lane: Lane, limit: u64, view: &RungView) {
        while self.used(lane) > limit {
            self.evict(lane, view);
        }
    }

    /// Counts the object into one lane of `fetch`, which has room for it.
    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView);

    /// Every lane of `fetch` has admitted the object.
    fn end(&mut self, _access: &Access, _hit: Mask, _fetch: Mask) {}

    /// Does as `evict_to` does, when no object is coming in.
    fn trim(&mut self, lane: Lane, limit: u64, view: &RungView) {
        self.evict_to(lane, limit, view);
    }

    /// Does the evictions that it has put off in these lanes. It must come before any change of what an object takes
    /// up there.
    fn catch_up(&mut self, _lanes: Mask, _view: &RungView) {}

    /// Accounts for the object's new size, which is in `view`, and evicts nothing.
    fn resize(&mut self, slot: Slot, old: ObjectSize, view: &RungView);

    /// What large objects take up in these lanes has changed. It never does in a uniform sample.
    fn recount(&mut self, _lanes: Mask, _view: &RungView) {}

    fn remove(&mut self, slot: Slot, lanes: Mask, view: &RungView);

    /// Copies a lane that has never evicted. The copy has its own room in `view` already.
    fn fork(&mut self, fork: Fork, view: &RungView);

    /// The lane's room has changed.
    fn rescale(&mut self, _lane: Lane, _view: &RungView) {}

    fn set_clock(&mut self, _now: Micros) {}

    fn records(&self) -> u64;

    fn memory(&self) -> usize;
}
