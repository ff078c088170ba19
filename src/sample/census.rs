//! What the sample tells of the whole stream.

/// Estimates for the whole stream, scaled up from the sample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Census {
    pub objects: f64,
    pub bytes: f64,
    /// Objects whose first event was a read.
    pub first_reads: f64,
    /// Sampled reads that gave no size, and the sizes that they were given; likewise for costs.
    pub unsized_reads: Mean,
    pub uncosted_reads: Mean,
    pub saw_ttl: bool,
    pub largest: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    pub fn get(&self) -> f64 {
        if self.count > 0 { self.sum / self.count as f64 } else { 1.0 }
    }
}
