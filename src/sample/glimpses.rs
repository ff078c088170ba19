//! Picks reads at random, whatever their keys. A read that is picked is called a glimpse.
//!
//! A few hot keys are in a sample by key only by luck, and so such a sample cannot tell whose the reads are. Glimpses
//! can.

/// At most about one read in this many is a glimpse. A million reads then tell a share of them to half a point.
pub const READS_A_GLIMPSE: u32 = 64;

/// The gaps between glimpses grow by one for each so many reads, so that a short run has enough of them too.
const READS_A_STEP: u64 = 8192;

/// A window has twenty slices, and in each the gaps start over and grow so many times as fast.
const FASTER_IN_SLICE: u64 = 4;

pub struct Glimpses {
    /// The most reads that a glimpse stands for, on average.
    widest_gap: u32,
    reads_a_step: u64,
    /// The reads since the gaps last started over.
    reads: u64,
    /// The present gap, and how many of its reads are still to come.
    gap: u32,
    left: u32,
    random: fastrand::Rng,
}

impl Glimpses {
    /// If `is_exact`, every read is a glimpse.
    pub fn new(is_exact: bool) -> Self {
        let (widest_gap, random) = (if is_exact { 1 } else { READS_A_GLIMPSE }, fastrand::Rng::with_seed(0));
        Self { widest_gap, reads_a_step: READS_A_STEP, reads: 0, gap: 1, left: 1, random }
    }

    /// Counts a read. If it is a glimpse, this returns how many reads it stands for, and otherwise 0.
    #[inline(always)]
    pub fn count(&mut self) -> u32 {
        self.left -= 1;
        if self.left == 0 { self.end_gap() } else { 0 }
    }

    /// A new slice of the window has begun, or a new period of a recording.
    pub fn start_over(&mut self) {
        (self.reads, self.reads_a_step) = (0, READS_A_STEP / FASTER_IN_SLICE);
    }

    /// Gaps are of random lengths, because traffic may repeat itself at any fixed one.
    #[inline(never)]
    fn end_gap(&mut self) -> u32 {
        self.reads += u64::from(self.gap);
        let mean = (self.reads / self.reads_a_step).clamp(1, self.widest_gap.into()) as u32;
        self.left = self.random.u32(mean - mean / 2..=mean + mean / 2);
        std::mem::replace(&mut self.gap, self.left)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn glimpses_stand_for_all_the_reads_and_are_not_fooled_by_a_period() {
        let (mut glimpses, mut by_phase, mut picked) = (Glimpses::new(false), [0; 64], 0);
        for read in 0..4_000_000 {
            let stands_for = glimpses.count();
            assert!(read > 16_000 || stands_for == 1);
            by_phase[read % 64] += stands_for;
            picked += u32::from(stands_for > 0);
        }
        assert!((3_999_872..=4_000_000).contains(&by_phase.iter().sum::<u32>()) && picked < 110_000, "{picked}");
        assert!(by_phase.iter().all(|reads| (52_000..73_000).contains(reads)), "{by_phase:?}");
    }
}
