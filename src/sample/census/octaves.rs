//! Sums that are kept apart by the size of their objects, one for each power of two.

use crate::event::MAX_OBJECT_SIZE;

const OCTAVES: usize = MAX_OBJECT_SIZE.ilog2() as usize + 1;

/// Element n is the sum for objects of at least 2^n bytes, and fewer than twice that.
#[derive(Clone, Copy, Debug)]
pub struct OctaveSums([f64; OCTAVES]);

impl Default for OctaveSums {
    fn default() -> Self {
        Self([0.0; OCTAVES])
    }
}

#[inline]
fn octave_of(size: u64) -> usize {
    ((size | 1).ilog2() as usize).min(OCTAVES - 1)
}

impl OctaveSums {
    #[inline]
    pub fn add(&mut self, size: u64, amount: f64) {
        self.0[octave_of(size)] += amount;
    }

    /// Returns the sum for the octave that this size is in.
    pub fn at(&self, size: u64) -> f64 {
        self.0[octave_of(size)]
    }

    /// Returns the sum over the octaves that may have an object larger than `size`.
    pub fn above(&self, size: u64) -> f64 {
        self.0[octave_of(size)..].iter().sum()
    }

    /// Gives the least size and the sum of each octave that has anything in it, from the smallest.
    pub fn octaves(&self) -> impl Iterator<Item = Octave> {
        let all = self.0.iter().enumerate().map(|(log, &sum)| Octave { least_size: 1 << log, sum });
        all.filter(|octave| octave.sum > 0.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Octave {
    pub least_size: u64,
    pub sum: f64,
}

impl Octave {
    /// Tells whether none of its objects can be larger than `size`.
    pub fn is_within(self, size: u64) -> bool {
        2 * self.least_size - 1 <= size
    }
}
