//! Sampling rates fall in steps, called levels, so that thinning needs no heap of hashes.

/// Level 0 is the initial rate. An object's level is the highest that still samples it.
pub type Level = u8;

pub const LEVELS_PER_OCTAVE: Level = 4;

/// One object in 2^40: no stream needs less.
pub const MAX_LEVEL: Level = 40 * LEVELS_PER_OCTAVE;

/// 2^(-k/4), spelled out because `powf` may differ between platforms.
const STEPS: [f64; LEVELS_PER_OCTAVE as usize] =
    [1.0, 0.840_896_415_253_714_5, std::f64::consts::FRAC_1_SQRT_2, 0.594_603_557_501_360_5];

/// The state of the sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    pub initial: f64,
    /// The level of the main sample, which every engine sees.
    pub main: Level,
    /// The level of the denser sample that serves small sizes. No object below it is tracked.
    pub dense: Level,
    pub mean_size: f64,
}

impl Rates {
    pub fn new(initial: f64) -> Self {
        Self { initial, main: 0, dense: 0, mean_size: 0.0 }
    }

    pub fn at(&self, level: Level) -> f64 {
        let octaves = 1u64 << (level / LEVELS_PER_OCTAVE);
        self.initial * STEPS[usize::from(level % LEVELS_PER_OCTAVE)] / octaves as f64
    }

    pub fn main_rate(&self) -> f64 {
        self.at(self.main)
    }

    /// The largest hash that `level` samples.
    pub fn threshold(&self, level: Level) -> u64 {
        (self.at(level) * u64::MAX as f64) as u64
    }

    /// The room in a miniature of a cache of `size`, sampled at `level`.
    ///
    /// An object that is asked for is always in the sample and so stands only for itself. The
    /// extra room makes up for that, which matters once a miniature holds only dozens.
    pub fn miniature(&self, size: u64, level: Level) -> u64 {
        let rate = self.at(level);
        if rate == 1.0 {
            return size;
        }
        ((size as f64 * rate + self.mean_size * (1.0 - rate)) as u64).min(size)
    }

    /// The smallest cache whose miniature at `level` holds enough objects to be believed.
    pub fn smallest_resolved(&self, level: Level) -> u64 {
        const ENOUGH_OBJECTS: f64 = 24.0;
        let rate = self.at(level);
        if rate == 1.0 { 0 } else { (ENOUGH_OBJECTS * self.mean_size / rate) as u64 }
    }
}
