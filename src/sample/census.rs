//! What the sample tells of the whole stream.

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
    /// The size of the lumps in which sampled bytes come. The larger they are, the less sure it is
    /// how much a cache holds.
    pub lump_size: f64,
    /// Of the objects that came into the main sample by growing, and so with no history there.
    pub grown_bytes: f64,
    pub by_size: AccessesBySize,
}

/// Reads and writes, by the log of their objects' sizes.
#[derive(Clone, Copy, Debug)]
pub struct AccessesBySize([f64; OCTAVES]);

const OCTAVES: usize = crate::event::MAX_OBJECT_SIZE.ilog2() as usize + 1;

impl Default for AccessesBySize {
    fn default() -> Self {
        Self([0.0; OCTAVES])
    }
}

impl AccessesBySize {
    #[inline]
    pub fn add(&mut self, size: u64, weight: f64) {
        self.0[((size | 1).ilog2() as usize).min(OCTAVES - 1)] += weight;
    }
}

impl Census {
    /// At most so many accesses were to objects larger than `size`.
    pub fn accesses_above(&self, size: u64) -> f64 {
        if size >= self.largest { 0.0 } else { self.by_size.0.iter().skip((size | 1).ilog2() as usize).sum() }
    }

    /// Adds an object that stands for `weight`, or takes it away if that is negative.
    #[inline]
    pub fn count(&mut self, weight: f64, size: u64, is_live: bool) {
        let bytes = weight * size as i64 as f64;
        self.objects += weight;
        self.bytes += bytes;
        self.live_bytes += if is_live { bytes } else { 0.0 };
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
