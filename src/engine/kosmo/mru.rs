//! MRU: LRU's records, taken from the other end.

use super::queue::{Queue, one_queue};
use super::survival::Survival;
use crate::engine::rungs::{Fork, Lane, Mask, Rungs, View, lanes, lanes_where};
use crate::sample::Access;

#[derive(Default)]
pub struct Mru {
    queue: Queue,
    survival: Survival,
    /// The last sampled access, if any: its object is each rung's next victim.
    previous: Option<Access>,
}

impl Mru {
    fn evict_to(&mut self, lane: Lane, limit: u64, view: &View) {
        while self.queue.used(lane) > limit {
            let slot = self.queue.log.pop_newest(lane);
            self.queue.members.take(slot, lane, view.size(slot));
        }
    }
}

impl Rungs for Mru {
    const FREEZES: bool = true;

    one_queue!();

    fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
    }

    fn overstayed(&mut self, access: &Access, held: Mask, view: &View) -> Mask {
        self.survival.observe(access.tick, view);
        let Some(previous) = self.previous.replace(*access).filter(|previous| previous.slot == access.slot) else {
            return 0;
        };
        if crate::knob!("MRUFIX", 1.0) == 0.0 {
            return 0;
        }
        let gap = (access.tick - previous.tick - 1).min(1);
        lanes_where(held, |lane| {
            self.queue.used(lane) + access.size > view.room[lane]
                && !self.survival.survives(lane, access.tick, gap, view)
        })
    }

    fn access(&mut self, access: &Access, hit: Mask, fetch: Mask, view: &View) {
        for lane in lanes(fetch) {
            self.evict_to(lane, view.room[lane].saturating_sub(access.size), view);
            self.queue.members.used[lane] += access.size;
        }
        self.queue.push(access.slot, hit, fetch);
    }

    fn trim(&mut self, lane: Lane, view: &View) {
        self.evict_to(lane, view.room[lane], view);
    }

    fn fork(&mut self, fork: Fork, _view: &View) {
        self.queue.fork(fork);
        self.survival.fork(fork);
    }

    fn memory(&self) -> usize {
        self.queue.memory()
    }
}
