//! Corrects sampling's bias in policies that evict their newest object.
//!
//! A full LFU or MRU cache has about one place for a newcomer. In a sample that place stands for
//! 1/rate places, and shelters the newcomer from the unsampled misses that would have evicted it.

use super::misses::Misses;
use super::{Fork, Mask, PerLane, View, lanes, lanes_where};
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
    #[inline(always)]
    pub fn observe(&mut self, tick: u64, misses: &Misses, view: &View) {
        match self.countdown.checked_sub(1) {
            Some(left) => self.countdown = left,
            None => self.measure(tick, misses, view),
        }
    }

    #[cold]
    fn measure(&mut self, tick: u64, misses: &Misses, view: &View) {
        let ticks = (tick - self.tick_before).max(1) as f64;
        for lane in lanes(Mask::MAX) {
            let misses = misses.total(lane, 1.0).reads;
            let miss_ratio = ((misses - self.misses_before[lane]) / ticks).clamp(0.0, 1.0);
            let unsampled = 1.0 - 1.0 / view.weight[lane].max(1.0);
            self.log_chance[lane] = f64::from(((1.0 - miss_ratio * unsampled) as f32).log2());
            self.misses_before[lane] = misses;
        }
        (self.tick_before, self.countdown) = (tick, PERIOD);
    }

    /// The `exposed` lanes in which an unsampled miss came within `gap` accesses. The draw depends
    /// only on `tick`, so a replay is repeatable and neighbouring rungs agree.
    pub fn evicted(&self, exposed: Mask, gap: u64, tick: u64) -> Mask {
        let draw = (((mix(tick) >> 11) + 1) as f64 / (1u64 << 53) as f64).log2();
        lanes_where(exposed, |lane| draw > self.log_chance[lane] * gap as f64)
    }

    pub fn fork(&mut self, fork: Fork) {
        fork.values(&mut self.log_chance);
        fork.values(&mut self.misses_before);
    }
}
