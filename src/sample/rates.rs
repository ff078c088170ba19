//! Sampling rates, and what they make of one object.
//!
//! An object's hash stands for a random number u between 0 and 1. A sample at rate r takes the object if u < r. A
//! sample by size also takes it if u < size x b, for a rate b by the byte, so that a large object is never left to
//! luck. Rates move in steps, called levels. A higher level is a lower rate, and so a thinner sample.

use std::f64::consts::SQRT_2;

/// Level n is 2^(-n/4) of the initial rate.
pub type Level = u8;

pub const LEVELS_PER_OCTAVE: Level = 4;

/// This is one object in 2^40, and no stream needs a thinner sample.
pub const MAX_LEVEL: Level = 40 * LEVELS_PER_OCTAVE;

/// Element k is 2^(k/4). They are spelled out because `powf` may differ between platforms. Each is the least number
/// that comes to 2^k when squared twice.
const STEPS: [f64; LEVELS_PER_OCTAVE as usize] = [1.0, 1.189_207_115_002_721_2, SQRT_2, 1.681_792_830_507_429_2];

/// Returns 2^(level/4), the factor by which this level thins a sample.
pub fn scale_of(level: Level) -> f64 {
    STEPS[usize::from(level % LEVELS_PER_OCTAVE)] * (1u64 << (level / LEVELS_PER_OCTAVE)) as f64
}

/// Returns the highest level whose scale is at most `scale`, or 0.
#[inline]
pub fn level_of(scale: f64) -> Level {
    // Four times the log is the exponent of the fourth power.
    let square = if scale > 1.0 { scale * scale } else { 1.0 };
    (((square * square).to_bits() >> 52) - 1023).min(u64::from(Level::MAX) - 1) as Level
}

/// Returns the factor by which `initial_rate` could be divided and still take this hash.
#[inline]
pub fn odds(hash: u64, initial_rate: f64) -> f64 {
    initial_rate * (1u64 << 63) as f64 / (hash >> 1) as i64 as f64
}

/// An object's luck, which tells at once whether any given rate takes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Draw {
    /// The highest level that takes the object for its hash alone.
    pub level: Level,
    /// The highest level by the byte that takes it for its size. This is 0 if it is not sampled by size.
    pub size_level: Level,
}

impl Draw {
    #[inline]
    pub fn uniform(hash: u64, initial_rate: f64) -> Self {
        Self { level: level_of(odds(hash, initial_rate)).min(MAX_LEVEL), size_level: 0 }
    }

    #[inline]
    pub fn by_size(hash: u64, size: u64) -> Self {
        Self { size_level: level_of(odds(hash, 1.0) * size as i64 as f64), ..Self::uniform(hash, 1.0) }
    }

    /// Returns the size that counts toward the object's chance of being sampled.
    #[inline]
    pub fn counted(self, size: u64) -> u64 {
        if self.size_level == 0 { 0 } else { size }
    }
}

/// A rate by the object, and a rate by the byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    pub level: Level,
    pub size_level: Level,
}

impl Rate {
    /// Objects of every size have the same chance.
    pub const fn uniform(level: Level) -> Self {
        Self { level, size_level: Level::MAX }
    }

    #[inline]
    pub fn takes(self, draw: Draw) -> bool {
        (draw.level >= self.level) | (draw.size_level >= self.size_level)
    }

    /// Returns the densest rate that takes only what both of these do.
    pub fn within(self, other: Self) -> Self {
        Self { level: self.level.max(other.level), size_level: self.size_level.max(other.size_level) }
    }
}

/// How many objects each sampled one stands for: one over its chance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weights {
    /// The weight of a small object, which has no better chance for its size.
    pub most: f64,
    /// An object of this size is always sampled.
    pub certain_size: f64,
}

impl Weights {
    /// `size` is 0 for an object that is not sampled by size.
    #[inline]
    pub fn of(self, size: u64) -> f64 {
        let size = size as i64 as f64;
        // Whether an object is large is as good as random, and a division costs less than a mispredicted branch.
        let by_size = self.certain_size / size;
        let by_size = if by_size > 1.0 { by_size } else { 1.0 };
        if by_size < self.most { by_size } else { self.most }
    }
}

/// The objects last used from this tick on, up to the next zone's, are sampled at this rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Zone {
    pub from_tick: u64,
    pub rate: Rate,
}

/// Returns the index of the zone that a tick is in. The zones run from the oldest, which begins at tick 0.
#[inline]
pub fn zone_at(zones: &[Zone], tick: u64) -> usize {
    zones.iter().rposition(|zone| zone.from_tick <= tick).unwrap_or(0)
}

/// What the models are told of the sample. The dense LRU goes by the zones instead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    /// The share of the keys that level 0 takes.
    pub initial: f64,
    /// The rate of the main sample, which the largest rungs use.
    pub main: Rate,
    /// The highest rate that a small rung may have. This is `None` in a uniform sample, which has only one rate.
    pub densest: Option<Rate>,
    /// Objects larger than this level's scale have a better chance, in proportion.
    pub pivot: Level,
    pub mean_size: f64,
    /// A few huge objects can raise the mean size far above the usual size. The ratio of the two is stored as a level,
    /// because an [`Op`](super::Op) has room for only one more byte.
    pub skew: Level,
}

impl Rates {
    pub fn uniform(initial: f64) -> Self {
        Self { initial, main: Rate::uniform(0), densest: None, pivot: 0, mean_size: 0.0, skew: 0 }
    }

    pub fn at(&self, level: Level) -> f64 {
        self.initial / scale_of(level)
    }

    /// Returns the mean size of the objects that small caches hold.
    pub fn usual_size(&self) -> f64 {
        self.mean_size / scale_of(self.skew)
    }

    pub fn main_rate(&self) -> f64 {
        self.at(self.main.level)
    }

    pub fn weights(&self, rate: Rate) -> Weights {
        Weights { most: scale_of(rate.level) / self.initial, certain_size: scale_of(rate.size_level) }
    }

    /// Returns the room in a miniature of a cache of `size`, in a uniform sample.
    ///
    /// An object that is asked for is always in the sample and so stands only for itself. The
    /// extra room makes up for that, which matters once a miniature holds only dozens.
    pub fn miniature(&self, size: u64) -> u64 {
        let rate = self.main_rate();
        if rate == 1.0 {
            return size;
        }
        ((size as f64 * rate + self.mean_size * (1.0 - rate)) as u64).min(size)
    }

    /// Returns the smallest cache whose miniature at `level` holds enough objects to be believed.
    pub fn smallest_resolved(&self, level: Level) -> u64 {
        // A sample by size leaves no large object to luck, and the dense LRU corrects it, so fewer will do.
        let enough = if self.densest.is_some() { 4.0 * self.usual_size() } else { 24.0 * self.mean_size };
        let rate = self.at(level);
        if rate == 1.0 { 0 } else { (enough / rate) as u64 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_and_scales_agree() {
        for level in 1..Level::MAX {
            assert_eq!([level_of(scale_of(level)), level_of(scale_of(level).next_down())], [level, level - 1]);
        }
        assert_eq!([level_of(0.5), level_of(f64::INFINITY)], [0, Level::MAX - 1]);
    }

    #[test]
    fn a_weight_is_one_over_the_share_of_draws_that_are_taken() {
        let rate = Rate { level: 20, size_level: 60 };
        for size in [1, 1000, 5000, 40_000] {
            let draw = |step| 1e5 / (f64::from(step) + 0.5);
            let draws = (0..100_000)
                .map(draw)
                .map(|odds| Draw { level: level_of(odds), size_level: level_of(odds * size as f64) });
            let share = draws.filter(|&draw| rate.takes(draw)).count() as f64 / 1e5;
            assert!((share * Rates::uniform(1.0).weights(rate).of(size) - 1.0).abs() < 1e-3, "{size}");
        }
    }
}
