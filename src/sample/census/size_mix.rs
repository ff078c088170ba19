//! The sizes of the tracked objects. A few huge ones can decide the mean, and yet mean nothing to a cache that is too
//! small to hold them, so each answer here is for one size of cache.

use super::octaves::OctaveSums;

/// The usual objects get at least this share of the accesses.
const USUAL_SHARE: f64 = 0.9;

/// An object is huge if it is this many times the mean size of the usual ones. It is then larger than the
/// smallest cache that is worth modelling for them.
const HUGE: f64 = 256.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct SizeMix {
    objects: OctaveSums,
    bytes: OctaveSums,
    /// The bytes again, each times the size of the lump in which it is sampled.
    lumps: OctaveSums,
}

impl SizeMix {
    /// Adds an object that stands for `weight`, and comes into a sample in lumps of `lump` bytes.
    #[inline]
    pub fn add(&mut self, size: u64, weight: f64, lump: f64) {
        let bytes = weight * size as i64 as f64;
        self.objects.add(size, weight);
        self.bytes.add(size, bytes);
        self.lumps.add(size, bytes * lump);
    }

    /// Sums over the octaves whose mean object fits in the cache. The smallest octave always counts.
    fn within(&self, sums: &OctaveSums, cache_size: u64) -> f64 {
        let sizes = self.objects.octaves().map(|octave| octave.least_size).enumerate();
        let fitting = sizes
            .filter(|&(index, size)| index == 0 || self.bytes.at(size) <= self.objects.at(size) * cache_size as f64);
        fitting.map(|(_, size)| sums.at(size)).sum()
    }

    /// Returns the mean size of the objects that fit in a cache of this size, or 0 if no object is tracked.
    pub fn mean_size(&self, cache_size: u64) -> f64 {
        self.within(&self.bytes, cache_size) / self.within(&self.objects, cache_size).max(f64::MIN_POSITIVE)
    }

    /// Returns the size of the lumps in which this cache's sampled bytes come. The larger they are, the less sure it is
    /// how much the cache holds.
    pub fn lump_size(&self, cache_size: u64) -> f64 {
        self.within(&self.lumps, cache_size) / self.within(&self.bytes, cache_size).max(f64::MIN_POSITIVE)
    }

    /// Returns the mean size, without the huge objects.
    pub fn usual_size(&self, accesses: &OctaveSums) -> f64 {
        let all_accesses = accesses.above(0);
        let is_huge = |&size: &u64| {
            accesses.above(size) <= (1.0 - USUAL_SHARE) * all_accesses && size as f64 >= HUGE * self.mean_size(size - 1)
        };
        let huge = self.objects.octaves().map(|octave| octave.least_size).find(is_huge);
        self.mean_size(huge.map_or(u64::MAX, |size| size - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_huge_objects_count_only_for_caches_that_can_hold_them() {
        let (mut mix, mut accesses) = (SizeMix::default(), OctaveSums::default());
        for (size, objects, reads) in [(10, 100.0, 100.0), (4000, 900.0, 100_000.0), (300_000_000, 1000.0, 1000.0)] {
            mix.add(size, objects, size as f64);
            accesses.add(size, reads);
        }
        assert_eq!([1, 1 << 28, 1 << 29].map(|size| mix.mean_size(size)), [10.0, 3601.0, 150_001_800.5]);
        assert_eq!((mix.usual_size(&accesses), mix.lump_size(1 << 28).round()), (3601.0, 3999.0));
        accesses.add(300_000_000, 50_000.0);
        assert_eq!(mix.usual_size(&accesses), 150_001_800.5);
    }
}
