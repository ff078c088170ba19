//! Spaces out the batches of a backlog, so that the process stays within `--cpu`.

use std::time::{Duration, Instant};

use super::process::cpu_time;

/// No rest is longer than this. Whatever else the process does, and however small the budget, a replay goes on.
const LONGEST_REST: Duration = Duration::from_secs(10);

/// Unused budget is kept this long, so that a quiet hour does not pay for a burst.
const LONGEST_CREDIT: Duration = Duration::from_millis(500);

pub struct Throttle {
    /// The budget is a share of one core.
    budget: f64,
    /// The CPU time that has been accounted for, and when the budget will have paid for it.
    used: Duration,
    paid_at: Instant,
}

impl Throttle {
    pub fn new(budget: f64) -> Self {
        Self { budget, used: cpu_time(), paid_at: Instant::now() }
    }

    /// Returns when the next batch may be taken, if that is not now.
    pub fn rest_until(&self) -> Option<Instant> {
        Some(self.paid_at).filter(|&paid_at| paid_at > Instant::now())
    }

    pub fn after_batch(&mut self) {
        self.charge(cpu_time(), Instant::now());
    }

    fn charge(&mut self, used: Duration, now: Instant) {
        let cost = used.saturating_sub(std::mem::replace(&mut self.used, used)).div_f64(self.budget);
        let from = self.paid_at.max(now.checked_sub(LONGEST_CREDIT).unwrap_or(now));
        self.paid_at = (from + cost).min(now + LONGEST_REST);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rest_is_in_proportion_and_bounded() {
        let start = Instant::now();
        let mut throttle = Throttle { budget: 0.25, used: Duration::ZERO, paid_at: start };
        let mut paid_at = |used, now| {
            throttle.charge(Duration::from_millis(used), start + Duration::from_millis(now));
            (throttle.paid_at - start).as_millis()
        };
        assert_eq!([paid_at(100, 100), paid_at(1100, 60_000), paid_at(9100, 70_000)], [400, 63_500, 80_000]);
    }
}
