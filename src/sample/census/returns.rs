//! How long after their last use dead objects are read again. That tells how long they are worth remembering.

/// A dead object's size and TTL are kept at the ages at which more than this share of the reads come back for them.
const RARE_RETURNS: f64 = 0.001;

/// Element n counts the reads of dead objects that were last used about 2^n ticks before.
#[derive(Clone, Debug)]
pub struct Returns([f64; 64]);

impl Default for Returns {
    fn default() -> Self {
        Self([0.0; 64])
    }
}

impl Returns {
    pub fn add(&mut self, age: u64, weight: f64) {
        self.0[(age | 1).ilog2() as usize] += weight;
    }

    /// Returns the age past which such reads are rare, in a stream that has had so many reads.
    pub fn longest(&self, reads: u64) -> u64 {
        let mut older = 0.0;
        let last = self.0.iter().rposition(|count| {
            older += count;
            older > RARE_RETURNS * reads as f64
        });
        last.map_or(0, |octave| (1u64 << octave).saturating_mul(2))
    }
}
