//! Tells when a report with no stream has an answer that more time would hardly change.

use std::time::Duration;

use crate::Snapshot;
use crate::text::duration;

/// The large samples are taken within this time, so no answer is given sooner.
const SHORTEST: Duration = Duration::from_secs(10);

/// A server that is too quiet for an answer is given up on after this long.
const LONGEST: Duration = Duration::from_secs(120);

/// An answer has settled once no figure of it has moved by more than this, for this long.
const TOLERANCE: f64 = 0.005;
const STEADY_FOR: Duration = Duration::from_secs(5);

/// The ends of the bands at half the limit and at the limit, and whether it may shrink.
#[derive(Clone, Copy)]
struct Answer {
    figures: [f64; 4],
    may_shrink: bool,
}

impl Answer {
    /// Returns `None` while there are too few reads to advise by.
    fn of(snapshot: &Snapshot) -> Option<Self> {
        let curve = snapshot.curves.first().filter(|curve| curve.traffic.reads >= snapshot.context().enough_reads())?;
        let limit = snapshot.real.server()?.base_limit;
        let (half, now) = (curve.at(limit / 2)?.warm, curve.at(limit)?.warm);
        Some(Self {
            figures: [half.low, half.high, now.low, now.high],
            may_shrink: snapshot.advice()?.shrink_to.is_some(),
        })
    }

    fn is_like(self, other: Self) -> bool {
        let mut pairs = self.figures.into_iter().zip(other.figures);
        self.may_shrink == other.may_shrink && pairs.all(|(a, b)| (a - b).abs() <= TOLERANCE)
    }
}

#[derive(Default)]
pub struct Settling {
    /// An answer that all the later ones have been like, and when it was given.
    steady: Option<(Answer, Duration)>,
    has_given_up: bool,
}

impl Settling {
    /// Takes in the latest snapshot, and tells whether the run may end.
    pub fn is_over(&mut self, snapshot: &Snapshot) -> bool {
        self.has_settled(Answer::of(snapshot), snapshot.process.elapsed) || self.has_given_up
    }

    fn has_settled(&mut self, answer: Option<Answer>, now: Duration) -> bool {
        self.steady =
            answer.map(|answer| self.steady.filter(|steady| steady.0.is_like(answer)).unwrap_or((answer, now)));
        let has_settled = now >= SHORTEST && self.steady.is_some_and(|(_, since)| now >= since + STEADY_FOR);
        self.has_given_up = !has_settled && now >= LONGEST;
        has_settled
    }

    /// Returns a note if the run has ended without a settled answer.
    pub fn note(&self) -> Option<String> {
        self.has_given_up
            .then(|| format!("the answer had not settled after {}; --duration looks for longer", duration(LONGEST)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the second at which a run ends, if its answer at each second is this, and whether it has a note.
    fn end(figure: impl Fn(u64) -> Option<f64>) -> (u64, bool) {
        let mut settling = Settling::default();
        let answer = |second| figure(second).map(|figure| Answer { figures: [figure; 4], may_shrink: false });
        let mut seconds = 1..;
        let last = seconds
            .find(|&second| settling.has_settled(answer(second), Duration::from_secs(second)) || settling.has_given_up);
        (last.unwrap(), settling.note().is_some())
    }

    #[test]
    fn a_run_ends_once_its_answer_holds_still_or_after_two_minutes() {
        assert_eq!(end(|_| Some(0.3)), (10, false));
        assert_eq!(end(|second| Some(0.01 * second.min(20) as f64)), (25, false));
        assert_eq!(end(|second| (second >= 40).then_some(0.3)), (45, false));
        assert_eq!([end(|_| None), end(|second| Some(0.002 * second as f64))], [(120, true); 2]);
    }
}
