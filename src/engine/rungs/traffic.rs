//! Scales misses up by the share of the traffic that was sampled, not by the share of the keys.
//!
//! Under MRU a hot key misses as often as any other, so whether it happens to be in the sample
//! would otherwise move the whole curve.

use crate::sample::{Access, Level};

/// A period has this many sampled accesses, and each period is scaled by itself.
const PERIOD: u32 = 8192;

#[derive(Clone)]
pub struct Traffic {
    /// The sampled accesses of this period are counted by their objects' level.
    sampled: [u32; 256],
    count: u32,
    first_tick: u64,
    tick: u64,
}

impl Default for Traffic {
    fn default() -> Self {
        Self { sampled: [0; 256], count: 0, first_tick: 0, tick: 0 }
    }
}

impl Traffic {
    pub fn observe(&mut self, access: &Access) {
        self.sampled[usize::from(access.draw.level)] += 1;
        (self.count, self.tick) = (self.count + 1, access.tick);
    }

    pub fn is_due(&self) -> bool {
        self.count >= PERIOD
    }

    /// Returns how many accesses each one sampled at `level` has stood for in this period.
    pub fn weight(&self, level: Level) -> f64 {
        (self.tick - self.first_tick) as f64 / f64::from(self.sampled[usize::from(level)..].iter().sum::<u32>().max(1))
    }

    pub fn begin_period(&mut self) {
        *self = Self { first_tick: self.tick, tick: self.tick, ..Self::default() };
    }
}
