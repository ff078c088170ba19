//! Decides when to give up accuracy, because the engines are behind a live source or over the CPU
//! budget, and when to take it back.

use std::time::{Duration, Instant};

use super::process::cpu_time;
use crate::sample::{LEAST_RISE, LEVELS_PER_OCTAVE, Level, level_of};

/// The CPU used and the events that came are measured over periods of this length.
const PERIOD: Duration = Duration::from_millis(500);

/// Sampling rises only so far that the load stays this many levels under what was too much.
const SPARE_LEVELS: Level = 2;

/// The host itself may have been busy, so after this many calm periods a higher rate is tried anyway.
const RETRY_AFTER: u32 = 120;

/// A lull of this share of the patience ends a backlog. It is longer than the hub's bursts, and keeps hiccups apart.
const LONGEST_LULL: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decision {
    /// The rates stay as they are.
    Go,
    /// The rates are to fall by so many levels.
    Thin(Level),
    /// The rates may rise again by so many levels.
    Relax(Level),
}

/// How things stood as a period began.
struct PeriodStart {
    time: Instant,
    cpu: Duration,
    events: u64,
}

impl PeriodStart {
    fn now(events: u64) -> Self {
        Self { time: Instant::now(), cpu: cpu_time(), events }
    }
}

pub struct Governor {
    budget: Option<f64>,
    backlog: BacklogTimer,
    period: PeriodStart,
    recovery: Recovery,
    reason: Option<String>,
}

impl Governor {
    pub fn new(budget: Option<f64>) -> Self {
        Self {
            budget,
            backlog: BacklogTimer::default(),
            period: PeriodStart::now(0),
            recovery: Recovery::default(),
            reason: None,
        }
    }

    /// Says why it last lowered the rate, if it ever has.
    pub fn reason(&self) -> Option<String> {
        self.reason.clone()
    }

    /// `patience` is how long a backlog may last, if there is one. `events` counts all the events so far, and
    /// `can_wait` tells whether the reader loses nothing by being held up.
    pub fn decide(&mut self, patience: Option<Duration>, events: u64, can_wait: impl FnOnce() -> bool) -> Decision {
        if self.backlog.has_outlasted(patience, Instant::now()) {
            return self.thin(2, "sampling lowered to keep up".to_owned());
        }
        if self.period.time.elapsed() < PERIOD {
            return Decision::Go;
        }
        let before = std::mem::replace(&mut self.period, PeriodStart::now(events));
        let elapsed = before.time.elapsed();
        // A reader that can wait is slowed down by the throttle, and keeps its accuracy.
        let budget = self.budget.filter(|_| !can_wait());
        let decision = match budget.map(|budget| (budget, over_budget(self.period.cpu - before.cpu, elapsed, budget))) {
            Some((budget, Decision::Thin(levels))) => {
                self.thin(levels, format!("sampling lowered for --cpu {}", 100.0 * budget))
            }
            _ => Decision::Go,
        };
        self.recovery
            .end_period((events - before.events) as f64 / elapsed.as_secs_f64())
            .map_or(decision, Decision::Relax)
    }

    fn thin(&mut self, levels: Level, reason: String) -> Decision {
        self.recovery.thinned(levels);
        self.reason = Some(reason);
        Decision::Thin(levels)
    }
}

/// Times a backlog. The hub takes batches in bursts, and from several readers, so a short lull does not end one.
#[derive(Default)]
struct BacklogTimer {
    since: Option<Instant>,
    lull_since: Option<Instant>,
}

impl BacklogTimer {
    /// `patience` is `None` if there is no backlog at this moment. Once it has run out, the timing starts again.
    fn has_outlasted(&mut self, patience: Option<Duration>, now: Instant) -> bool {
        let Some(patience) = patience else {
            self.lull_since.get_or_insert(now);
            return false;
        };
        if self.lull_since.take().is_some_and(|since| now - since > patience.mul_f64(LONGEST_LULL)) {
            self.since = None;
        }
        self.since.get_or_insert(now);
        self.since.take_if(|since| now - *since > patience).is_some()
    }
}

/// Tells from the pace of events when a burst has passed. A lack of backlog would not tell, since thinning itself ends
/// the backlog.
#[derive(Default)]
struct Recovery {
    /// The levels that were taken, and are not yet given back.
    taken: Level,
    /// The events a second that the present rates can just bear.
    bearable: f64,
    last_pace: f64,
    calm_periods: u32,
}

impl Recovery {
    fn thinned(&mut self, levels: Level) {
        (self.taken, self.calm_periods) = (self.taken.saturating_add(levels), 0);
    }

    /// Returns the levels to give back.
    fn end_period(&mut self, pace: f64) -> Option<Level> {
        let pace = std::mem::replace(&mut self.last_pace, pace).max(pace);
        self.calm_periods += 1;
        self.bearable = if self.calm_periods == 1 { pace } else { self.bearable.max(pace) };
        let levels = match level_of(self.bearable / pace).saturating_sub(SPARE_LEVELS) {
            _ if self.taken == 0 || self.calm_periods == 1 => return None,
            // A table may have gone past the levels that were asked for, so the last step frees it wholly.
            levels if levels >= self.taken => Level::MAX,
            levels @ LEAST_RISE.. => levels,
            _ if self.calm_periods.is_multiple_of(RETRY_AFTER) && self.taken <= LEAST_RISE => Level::MAX,
            _ if self.calm_periods.is_multiple_of(RETRY_AFTER) => LEAST_RISE,
            _ => return None,
        };
        self.taken = self.taken.saturating_sub(levels);
        self.bearable /= (f64::from(levels) / f64::from(LEVELS_PER_OCTAVE)).exp2();
        Some(levels)
    }
}

fn over_budget(used: Duration, elapsed: Duration, budget: f64) -> Decision {
    let excess = used.as_secs_f64() / elapsed.as_secs_f64() / budget;
    if excess > 1.0 { Decision::Thin((4.0 * excess.log2()).ceil().min(4.0) as u8) } else { Decision::Go }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_response_is_in_proportion() {
        let second = Duration::from_secs(1);
        assert_eq!(over_budget(second / 20, second, 0.1), Decision::Go);
        assert_eq!(over_budget(second / 9, second, 0.1), Decision::Thin(1));
        assert_eq!(over_budget(second, second, 0.1), Decision::Thin(4));
    }

    #[test]
    fn a_backlog_lasts_through_short_lulls_only() {
        let (start, patience) = (Instant::now(), Duration::from_millis(200));
        let thinned_at = |behind_every: u64| {
            let mut backlog = BacklogTimer::default();
            let mut judge = |time: u64| {
                let patience = time.is_multiple_of(behind_every).then_some(patience);
                backlog.has_outlasted(patience, start + Duration::from_millis(time))
            };
            (0..500).filter(|&time| judge(time)).collect::<Vec<_>>()
        };
        assert_eq!([1, 30, 60].map(thinned_at), [vec![201, 403], vec![210, 450], vec![]]);
    }

    #[test]
    fn levels_come_back_as_the_pace_falls_and_not_while_it_lasts() {
        let mut recovery = Recovery::default();
        recovery.thinned(20);
        assert!((0..50).all(|_| recovery.end_period(1e6).is_none()));
        assert_eq!(
            [recovery.end_period(2e5), recovery.end_period(2e5), recovery.end_period(2e5)],
            [None, Some(7), None]
        );
        assert_eq!(
            [recovery.end_period(1e3), recovery.end_period(1e3), recovery.end_period(1e3)],
            [None, Some(Level::MAX), None]
        );
    }

    #[test]
    fn a_higher_rate_is_tried_now_and_then_at_the_same_pace() {
        let mut recovery = Recovery::default();
        recovery.thinned(4);
        let given: Vec<_> = (0..3 * RETRY_AFTER).filter_map(|_| recovery.end_period(1e6)).collect();
        assert_eq!(given, [LEAST_RISE, Level::MAX]);
    }
}
