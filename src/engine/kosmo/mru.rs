//! MRU: LRU's records, taken from the other end.

use super::queue::{Queue, one_queue};
use crate::engine::rungs::{Fork, Lane, Mask, RungView, Rungs, lanes_where};
use crate::sample::Access;

#[derive(Default)]
pub struct Mru {
    queue: Queue<true>,
    /// The last sampled access, if any: its object is each rung's next victim.
    previous: Option<Access>,
}

impl Rungs for Mru {
    const FREEZES: bool = true;
    const MISSES_HOT_OBJECTS: bool = true;

    one_queue!();

    fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
    }

    fn exposed(&mut self, access: &Access, held: Mask, view: &RungView) -> (Mask, u64) {
        let Some(previous) = self.previous.replace(*access).filter(|previous| previous.slot == access.slot) else {
            return (0, 0);
        };
        let full = lanes_where(held, |lane| self.queue.used(lane) > view.room_beside(access, lane));
        (full, (access.tick - previous.tick - 1).min(1))
    }

    fn evict(&mut self, lane: Lane, view: &RungView) {
        let slot = self.queue.log.pop_newest(lane);
        self.queue.members.take(slot, lane, view);
    }

    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView) {
        self.queue.admit(lane, view.space_taken(access, lane));
    }

    fn end(&mut self, access: &Access, hit: Mask, fetch: Mask) {
        self.queue.push(access.slot, hit, fetch);
    }

    fn fork(&mut self, fork: Fork, _view: &RungView) {
        self.queue.fork(fork);
    }

    fn memory(&self) -> usize {
        self.queue.memory()
    }
}
