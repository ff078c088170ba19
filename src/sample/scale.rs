//! A log-linear scale of whole numbers, like a float's: exact when small, then evenly relative.

#[derive(Clone, Copy, Debug)]
pub struct Scale {
    bits: u32,
}

/// The sizes that a rung can have: 32 an octave.
pub const STEPS: Scale = Scale::with_bits(5);

impl Scale {
    /// Makes a scale with 2^bits steps in each octave.
    pub const fn with_bits(bits: u32) -> Self {
        Self { bits }
    }

    pub fn size(self, step: u32) -> u64 {
        let shift = (step >> self.bits).saturating_sub(1);
        u64::from(step - (shift << self.bits)) << shift
    }

    #[inline]
    pub fn step_at_most(self, size: u64) -> u32 {
        let shift = (size | 1).ilog2().saturating_sub(self.bits);
        (shift << self.bits) + (size >> shift) as u32
    }

    pub fn step_at_least(self, size: u64) -> u32 {
        size.checked_sub(1).map_or(0, |below| self.step_at_most(below) + 1)
    }
}

/// Lists a hundred even sizes up to `largest`, or every size if there are fewer.
pub(crate) fn even_sizes(largest: u64) -> Vec<u64> {
    let mut sizes: Vec<_> =
        (1..=100).map(|step| (u128::from(largest) * step / 100) as u64).filter(|&size| size > 0).collect();
    sizes.dedup();
    sizes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_and_sizes_agree() {
        let scale = Scale::with_bits(5);
        for step in 1..1800 {
            let size = scale.size(step);
            assert!(scale.size(step - 1) < size);
            assert_eq!((scale.step_at_most(size), scale.step_at_least(size)), (step, step));
            assert_eq!((scale.step_at_most(size - 1), scale.step_at_least(size + 1)), (step - 1, step + 1));
        }
    }
}
