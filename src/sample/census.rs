//! What the sample tells of the whole stream.

use super::octaves::{Octave, OctaveSums};
use super::size_mix::SizeMix;

/// Estimates for the whole stream, scaled up from the sample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Census {
    /// All that were ever seen, and their last sizes.
    pub objects: f64,
    pub bytes: f64,
    /// Of the objects that are not deleted or expired.
    pub live_bytes: f64,
    /// Reads that a cache that never evicts would miss.
    pub cold_reads: f64,
    /// Those of them that no model was sent, since a server had no such key and so stored nothing.
    pub absent_reads: f64,
    /// Objects whose first event was a read.
    pub first_reads: f64,
    /// Those of them that a log calls hits.
    pub first_hits: f64,
    /// Reads of objects that the idle timeout had removed.
    pub idle_reads: f64,
    /// Sampled reads that gave no size, and the sizes that they were given; likewise for costs.
    pub unsized_reads: Mean,
    pub uncosted_reads: Mean,
    pub saw_ttl: bool,
    pub largest: u64,
    /// The sizes of the tracked objects. Only a recount of the table updates them, so they may lag behind.
    pub size_mix: SizeMix,
    /// Of the objects that came into the main sample by growing, and so with no history there.
    pub grown_bytes: f64,
    /// The bytes that objects have gained by changing their sizes, less those that they have lost.
    pub net_growth: f64,
    /// Reads and writes, by the sizes of their objects.
    pub accesses_by_size: OctaveSums,
    pub live_bytes_by_size: OctaveSums,
}

impl Census {
    /// Counts the accesses to objects larger than `size`. It may count too many, since sizes are kept by octave.
    pub fn accesses_above(&self, size: u64) -> f64 {
        if size >= self.largest { 0.0 } else { self.accesses_by_size.above(size) }
    }

    /// Whether any object that was used may be larger than `low`, and yet no larger than `high`.
    pub fn may_have_sizes_between(&self, low: u64, high: u64) -> bool {
        let overlaps = |octave: Octave| octave.least_size <= high && !octave.is_within(low);
        low < self.largest && self.accesses_by_size.octaves().any(overlaps)
    }

    /// A cache of this size has room for no more objects than this, however they are chosen.
    pub fn most_objects_in(&self, size: u64) -> f64 {
        (size / self.accesses_by_size.octaves().next().map_or(1, |smallest| smallest.least_size)) as f64
    }

    /// About how many objects a full cache of this size holds.
    pub fn usual_objects_in(&self, size: u64) -> f64 {
        size as f64 / self.size_mix.mean_size(size).max(1.0)
    }

    /// Adds an object that stands for `weight`, or takes it away if that is negative.
    #[inline]
    pub fn count(&mut self, weight: f64, size: u64, is_live: bool) {
        let bytes = weight * size as i64 as f64;
        self.objects += weight;
        self.bytes += bytes;
        let live_bytes = if is_live { bytes } else { 0.0 };
        self.live_bytes += live_bytes;
        self.live_bytes_by_size.add(size, live_bytes);
    }

    pub fn mean_size(&self) -> f64 {
        self.bytes / self.objects.max(1.0)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    pub fn add(&mut self, value: f64, weight: f64) {
        self.sum += value * weight;
        self.weight += weight;
    }

    pub fn get(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}
