//! Corrects sampling's bias in policies that evict their newest object.
//!
//! A full LFU or MRU cache has about one place for a newcomer. In a sample that place stands for
//! 1/rate places, and shelters the newcomer from the unsampled misses that would have evicted it.

use crate::engine::rungs::{Fork, Lane, Mask, PerLane, View, lanes};
use crate::sample::mix;

/// Sampled accesses between updates of the recent miss ratios.
const PERIOD: u32 = 256;

#[derive(Default)]
pub struct Survival {
    /// log2 of the chance of getting through one access with no unsampled miss.
    log_chance: PerLane<f64>,
    misses_before: PerLane<f64>,
    tick_before: u64,
    countdown: u32,
}

impl Survival {
    #[inline]
    pub fn observe(&mut self, tick: u64, view: &View) {
        match self.countdown.checked_sub(1) {
            Some(left) => self.countdown = left,
            None => self.measure(tick, view),
        }
    }

    #[cold]
    fn measure(&mut self, tick: u64, view: &View) {
        let ticks = (tick - self.tick_before).max(1) as f64;
        for lane in lanes(Mask::MAX) {
            let misses = view.misses[lane].reads;
            let miss_ratio = ((misses - self.misses_before[lane]) / ticks).clamp(0.0, 1.0);
            let unsampled = 1.0 - 1.0 / view.weight[lane].max(1.0);
            self.log_chance[lane] = (1.0 - miss_ratio * unsampled).log2();
            self.misses_before[lane] = misses;
        }
        (self.tick_before, self.countdown) = (tick, crate::knob!("PERIOD", PERIOD as f64) as u32);
    }

    /// Whether the rung's next victim gets through `gap` accesses. The draw depends only on `tick`,
    /// so a replay is repeatable and neighbouring rungs agree.
    #[inline]
    pub fn survives(&self, lane: Lane, tick: u64, gap: u64, _view: &View) -> bool {
        let draw = (mix(tick) >> 11) as f64 / (1u64 << 53) as f64;
        draw.log2() <= self.log_chance[lane] * gap as f64
    }

    pub fn fork(&mut self, fork: Fork) {
        fork.values(&mut self.log_chance);
        fork.values(&mut self.misses_before);
    }
}
