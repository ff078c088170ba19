//! The sizes that are modelled: round binary numbers, dense at the top and sparser below.

use super::lanes::{Lane, Mask, PerLane, lanes, lanes_where};
use crate::sample::scale::STEPS;

/// Going down from the top: (how many steps, every which one is kept). The strides divide one
/// another, so a rung that is wanted now was wanted at every moment since its birth.
type Spacing = [(u32, u32)];

const FINE: &Spacing = &[(16, 1), (32, 2), (48, 4), (64, 8), (192, 16)];

/// Sampling blurs a rung of n objects by about one part in the square root of n, so rungs any closer
/// than this would only cost time.
const COARSE: &Spacing = &[(64, 4), (64, 8), (64, 16), (160, 32)];

/// For a sample by size, whose small rungs have rates of their own and stay however far the top moves on.
const WIDE: &Spacing = &[(64, 4), (64, 8), (512, 16), (192, 32)];

/// This spacing is for policies that are shown beside a server's own, and must cost its host little.
const FEW: &Spacing = &[(64, 16), (96, 32)];

/// No rung is larger than this, since sums of sizes could then overflow.
const LARGEST_SIZE: u64 = 1 << 62;

#[derive(Clone)]
pub struct Ladder {
    steps: PerLane<u32>,
    in_use: Mask,
    top: Lane,
    /// No rung is kept below the first, or born above the last.
    first_step: u32,
    last_step: u32,
    bands: &'static Spacing,
}

impl Ladder {
    /// Makes a ladder of one rung, of size 1, that stops growing once it reaches `max_size`.
    pub fn new(max_size: Option<u64>) -> Self {
        let last_step = STEPS.step_at_least(max_size.unwrap_or(u64::MAX).min(LARGEST_SIZE));
        Self {
            steps: PerLane::from_fn(|| 1),
            in_use: Lane::FIRST.bit(),
            top: Lane::FIRST,
            first_step: 0,
            last_step,
            bands: FINE,
        }
    }

    pub fn top(&self) -> Lane {
        self.top
    }

    pub fn in_use(&self) -> Mask {
        self.in_use
    }

    pub fn size(&self, lane: Lane) -> u64 {
        STEPS.size(self.steps[lane])
    }

    pub fn can_grow(&self) -> bool {
        self.steps[self.top] < self.last_step
    }

    /// Adds the next rung on the way to `size`, which becomes the top. It takes the lane of a rung
    /// that has fallen too far behind, once there are as many as the bands ask for.
    pub fn grow_toward(&mut self, size: u64) -> Lane {
        let next = self.steps[self.top] + 1;
        let stride = if next < 64 { 1 } else { self.bands[0].1 };
        let goal = STEPS.step_at_least(size.min(LARGEST_SIZE)).max(next).next_multiple_of(stride).min(self.last_step);
        let step = (next..goal).find(|&step| goal < 64 || self.is_wanted(step, goal)).unwrap_or(goal);
        let is_short = ![WIDE, FEW].contains(&self.bands)
            && self.in_use.count_ones() < self.bands.iter().map(|(length, stride)| length / stride).sum();
        let unwanted =
            lanes(self.unwanted(goal)).min_by_key(|&lane| (self.size(lane).trailing_zeros(), self.steps[lane]));
        let free = lanes(!self.in_use).next();
        let lane = free.filter(|_| is_short).or(unwanted).or(free).unwrap_or(self.top);
        self.steps[lane] = step;
        self.in_use |= lane.bit();
        self.top = lane;
        lane
    }

    fn set_bands(&mut self, bands: &'static Spacing) {
        self.bands = if self.bands == FEW { FEW } else { bands };
        self.in_use &= !self.unwanted(self.steps[self.top]);
    }

    /// Keeps the ladder to a few rungs for good, with none below `smallest`. The ladder must be new.
    pub fn keep_few(&mut self, smallest: u64) {
        self.steps[self.top] = STEPS.step_at_least(smallest).min(self.last_step);
        self.first_step = self.steps[self.top];
        self.set_bands(FEW);
    }

    /// Gives up the rungs that a sample cannot tell from their neighbours.
    pub fn coarsen(&mut self) {
        self.set_bands(COARSE);
    }

    /// Does as `coarsen` does, but keeps rungs as far down as the first at or below `smallest`.
    pub fn widen(&mut self, smallest: u64) {
        self.first_step = self.first_step.max(STEPS.step_at_most(smallest).saturating_sub(WIDE[2].1 - 1));
        self.set_bands(WIDE);
    }

    fn unwanted(&self, top: u32) -> Mask {
        lanes_where(self.in_use & !self.top.bit(), |lane| !self.is_wanted(self.steps[lane], top))
    }

    fn is_wanted(&self, step: u32, top: u32) -> bool {
        let mut depth = top - step;
        for &(length, stride) in self.bands {
            if depth < length {
                return step.is_multiple_of(stride) && step >= self.first_step;
            }
            depth -= length;
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_wanted_rung_is_there_however_it_grew() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut ladder = Ladder::new(None);
        let mut size = 1;
        while size < 1 << 50 {
            size += 1 + size * random.u64(0..4) * random.u64(0..4).pow(4) / 40;
            while ladder.size(ladder.top()) < size {
                ladder.grow_toward(size);
            }
            if size > 1 << 25 {
                ladder.coarsen();
            }
            let top = ladder.steps[ladder.top()];
            for step in (1..=top).filter(|&step| ladder.is_wanted(step, top)) {
                assert!(lanes(ladder.in_use).any(|lane| ladder.steps[lane] == step), "{step} below {top}");
            }
        }
    }
}
