//! How soon reads come back for their objects. If hardly any come back soon, a small cache misses nearly all of them,
//! and a thin sample is enough to tell that.

/// Reuse is rare if no more than this share of the reads have it.
const RARE_SHARE: f64 = 0.05;

/// The reads are judged in rounds of this many, so that the answer follows the traffic. At the thinnest floor a round
/// has some 8,000 sampled reads, which tell a share to about 1%.
const ROUND: u64 = 1 << 18;

#[derive(Clone, Debug)]
pub struct Reuse {
    /// Element n counts the round's reads that came from 2^n to 2^(n+1) ticks after their objects' last use. The last
    /// element counts the reads of objects that were new or dead.
    by_gap: [f64; 64],
    /// The stream's reads when the round began.
    round_start: u64,
    rare_within: u64,
}

impl Default for Reuse {
    fn default() -> Self {
        Self { by_gap: [0.0; 64], round_start: 0, rare_within: 0 }
    }
}

impl Reuse {
    /// Counts a sampled read. `gap` is the ticks since its object's last use, if that object is live. `reads` is the
    /// number of reads in the whole stream so far.
    #[inline]
    pub fn add(&mut self, gap: Option<u64>, weight: f64, reads: u64) {
        self.by_gap[(gap.unwrap_or(u64::MAX) | 1).ilog2() as usize] += weight;
        if reads >= self.round_start + ROUND {
            self.end_round(reads);
        }
    }

    /// Returns the most ticks within which reads rarely came back in the last round, or 0 before one has ended.
    pub fn rare_within(&self) -> u64 {
        self.rare_within
    }

    /// A hot key is in the sample only by luck, so the reads that came back soon may show only as reads that the sample
    /// lacks. Therefore the others are counted, and held against the true number of reads as well as the sampled one.
    #[cold]
    fn end_round(&mut self, reads: u64) {
        let all = self.by_gap.iter().sum::<f64>().max((reads - self.round_start) as f64);
        let mut later = 0.0;
        let octave = self.by_gap.iter().rposition(|count| {
            later += count;
            later >= (1.0 - RARE_SHARE) * all
        });
        *self = Self { round_start: reads, rare_within: octave.map_or(0, |octave| 1 << octave), ..Self::default() };
    }
}
