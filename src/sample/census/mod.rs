//! What the sample tells of the whole stream, whatever the cache's size or policy.

mod growth;
mod octaves;
mod returns;
mod reuse;
mod size_mix;

use super::Position;
use super::objects::Entry;
pub use growth::{Growth, Moment};
use octaves::{Octave, OctaveSums};
use returns::Returns;
use reuse::Reuse;
use size_mix::SizeMix;

/// Estimates for the whole stream. Each sampled object counts for as many objects as its weight.
#[derive(Clone, Debug, Default)]
pub struct Census {
    /// How far the stream had come at the last sampled event.
    pub position: Position,
    /// All the objects that were ever seen, and the sum of their last sizes.
    pub objects: f64,
    pub bytes: f64,
    /// The objects of which no event has given a size.
    pub unsized_objects: f64,
    /// The bytes that were sent as parts of objects whose sizes were not known.
    pub part_bytes: f64,
    /// The bytes of the objects that are neither deleted nor expired.
    pub live_bytes: f64,
    live_bytes_by_size: OctaveSums,
    /// The reads that a cache which never evicts would miss.
    pub cold_reads: f64,
    /// The cold reads that no model was sent, because a server had no such key and so stored nothing.
    pub absent_reads: f64,
    /// The reads that were their object's first event.
    pub first_reads: f64,
    /// The first reads that a log calls hits.
    pub first_hits: f64,
    /// The reads of objects that the idle timeout had removed.
    pub idle_reads: f64,
    /// The mean size that was assumed for reads that gave none, and the mean cost likewise.
    pub unsized_reads: Mean,
    pub uncosted_reads: Mean,
    pub has_unsized_reads: bool,
    /// The mean of the first size that was given for each object.
    pub given_sizes: Mean,
    /// The size to assume for an object that may have been seen before, and dropped from the sample since.
    pub forgotten_size: Option<f64>,
    pub saw_ttl: bool,
    /// The size of the largest object.
    pub largest: u64,
    /// The sizes of the tracked objects. Only [`recount`](Self::recount) updates them, so they may lag behind.
    pub size_mix: SizeMix,
    /// The bytes of the objects that came into the main sample by growing, and so have no history there.
    pub grown_bytes: f64,
    /// The bytes that objects have gained by changing their sizes, less those that they have lost.
    pub net_growth: f64,
    /// The reads and writes, kept apart by the sizes of their objects.
    pub accesses_by_size: OctaveSums,
    pub returns: Returns,
    pub reuse: Reuse,
    pub growth: Growth,
}

impl Census {
    /// Counts the accesses to objects larger than `size`. It may count too many, since sizes are kept by octave.
    pub fn accesses_above(&self, size: u64) -> f64 {
        if size >= self.largest { 0.0 } else { self.accesses_by_size.above(size) }
    }

    /// Tells whether any object that was used may be larger than `low`, and yet no larger than `high`.
    pub fn may_have_sizes_between(&self, low: u64, high: u64) -> bool {
        let overlaps = |octave: Octave| octave.least_size <= high && !octave.is_within(low);
        low < self.largest && self.accesses_by_size.octaves().any(overlaps)
    }

    /// A cache of this size has room for no more objects than this, however they are chosen.
    pub fn most_objects_in(&self, size: u64) -> f64 {
        (size / self.accesses_by_size.octaves().next().map_or(1, |smallest| smallest.least_size)) as f64
    }

    /// Estimates how many objects a full cache of this size holds.
    pub fn usual_objects_in(&self, size: u64) -> f64 {
        size as f64 / self.size_mix.mean_size(size).max(1.0)
    }

    pub fn mean_size(&self) -> f64 {
        self.bytes / self.objects.max(1.0)
    }

    /// Returns the present counts, in a stream that has had so many reads.
    pub fn moment(&self, reads: u64) -> Moment {
        let Self { cold_reads, absent_reads, first_reads, first_hits, idle_reads, largest, .. } = *self;
        Moment { reads, cold_reads, absent_reads, first_reads, first_hits, idle_reads, largest }
    }

    /// Adds an object to the sums if `sign` is 1, and takes it out if that is -1.
    #[inline]
    pub(super) fn count(&mut self, entry: &Entry, sign: f64) {
        let weight = sign * f64::from(entry.weight);
        let bytes = weight * entry.size as i64 as f64;
        let live_bytes = if entry.is_live() { bytes } else { 0.0 };
        self.objects += weight;
        self.unsized_objects += if entry.has_size() { 0.0 } else { weight };
        self.bytes += bytes;
        self.live_bytes += live_bytes;
        self.live_bytes_by_size.add(entry.size, live_bytes);
    }

    /// Sums the entries afresh, which also sheds the rounding errors of the running sums. An object that is sampled by
    /// its size comes into a sample in lumps of at most `largest_lump` bytes.
    pub(super) fn recount(&mut self, entries: &[Entry], largest_lump: f64) {
        (self.objects, self.unsized_objects, self.bytes, self.live_bytes) = (0.0, 0.0, 0.0, 0.0);
        self.live_bytes_by_size = OctaveSums::default();
        if entries.iter().any(|entry| entry.is_tracked) {
            self.size_mix = SizeMix::default();
        }
        for entry in entries {
            self.count(entry, 1.0);
            if entry.is_tracked {
                let size = entry.size as i64 as f64;
                let lump = if entry.size_level > 0 { size.min(largest_lump) } else { size };
                self.size_mix.add(entry.size, entry.weight.into(), lump);
            }
        }
    }

    /// Logs the growth of the live data, which may just have changed. `reads` came before the present event.
    #[inline]
    pub(super) fn log_growth(&mut self, reads: u64) {
        if self.growth.is_due(self.live_bytes, reads) {
            self.growth.record(self.live_bytes as u64, &self.live_bytes_by_size, self.moment(reads));
        }
    }
}

/// A weighted mean that is gathered one value at a time.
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
