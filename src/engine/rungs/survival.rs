//! Corrects sampling's bias in policies that evict their newest object.
//!
//! A full LFU or MRU cache has about one place for a newcomer. In a sample that place stands for
//! 1/rate places, and shelters the newcomer from the unsampled misses that would have evicted it.

use super::{Fork, Mask, PerLane, RungView, lanes, lanes_where};
use crate::event::mix;

/// The weight of the latest access in a running miss ratio, which so follows bursts of about 50.
const LATEST: f32 = 0.02;

#[derive(Clone)]
pub struct Survival {
    /// This is measured over the accesses that follow a miss, because misses come in runs and a newcomer has just
    /// missed.
    miss_ratio: PerLane<f32>,
    /// The lanes whose last access was a miss.
    just_missed: Mask,
}

impl Default for Survival {
    fn default() -> Self {
        Self { miss_ratio: PerLane::from_fn(|| 0.5), just_missed: 0 }
    }
}

impl Survival {
    /// An access was sampled by some lanes, and missed in some of those.
    #[inline(always)]
    pub fn observe(&mut self, sampled: Mask, missed: Mask) {
        for lane in lanes(sampled & self.just_missed) {
            let outcome = f32::from(u8::from(missed & lane.bit() != 0));
            self.miss_ratio[lane] += LATEST * (outcome - self.miss_ratio[lane]);
        }
        self.just_missed = self.just_missed & !sampled | missed;
    }

    /// Returns the `exposed` lanes in which an unsampled miss came within `gap` accesses. The draw depends only on
    /// `tick`, so a replay is repeatable and neighbouring rungs agree.
    pub fn evicted(&self, exposed: Mask, gap: u64, tick: u64, view: &RungView) -> Mask {
        let draw = ((mix(tick) >> 11) + 1) as f64 / (1u64 << 53) as f64;
        // The object survives if each access is safe with at least this chance.
        let needed = draw.powf(1.0 / gap as f64) as f32;
        lanes_where(exposed, |lane| 1.0 - self.miss_ratio[lane] * (1.0 - 1.0 / view.weight[lane] as f32) < needed)
    }

    pub fn fork(&mut self, fork: Fork) {
        fork.values(&mut self.miss_ratio);
        self.just_missed = fork.mask(self.just_missed);
    }
}
