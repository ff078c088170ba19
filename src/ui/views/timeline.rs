//! The history's periods laid along an axis: the trace's own clock, or failing that, its reads.

use std::sync::Arc;
use std::time::Duration;

use crate::Unit;
use crate::event::{Micros, SECOND};
use crate::report::Axis;
use crate::snapshot::Period;
use crate::text::{count, date, duration, is_date, period};
use crate::ui::chart::Ruler;

const DAY: i64 = 86_400;

/// In seconds. Longer steps are whole days.
const STEPS: [i64; 17] = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

/// Where times are whole seconds, a rate is taken over this long, and so is at most a tenth off.
const COARSE_RATE_SPAN: Micros = 10 * SECOND;

pub struct Timeline<'a> {
    periods: &'a [Arc<Period>],
    /// Where each begins and ends.
    spans: Vec<(i64, i64)>,
    pub is_timed: bool,
}

impl<'a> Timeline<'a> {
    /// A backlog with no times is left out, once there are periods that have them.
    pub fn of(all: &'a [Arc<Period>]) -> Option<Self> {
        let timed = &all[all.iter().rposition(|period| period.times.is_none()).map_or(0, |last| last + 1)..];
        let spans: Vec<_> = timed.iter().filter_map(|period| period.times).collect();
        if spans.len() > 1 && spans[0].0 < spans[spans.len() - 1].1 {
            return Some(Self { periods: timed, spans, is_timed: true });
        }
        let spans: Vec<_> = all.iter().map(|period| (period.reads.0 as i64, period.reads.1 as i64)).collect();
        (!all.is_empty()).then_some(Self { periods: all, spans, is_timed: false })
    }

    fn ends(&self) -> (i64, i64) {
        (self.spans[0].0, self.spans[self.spans.len() - 1].1)
    }

    fn place(&self, position: i64) -> f64 {
        let (from, to) = self.ends();
        (position - from) as f64 / (to - from).max(1) as f64
    }

    pub fn last(&self) -> &Period {
        &self.periods[self.periods.len() - 1]
    }

    /// The periods that touch a stretch of the axis, given by its middle and its width.
    fn within(&self, place: f64, width: f64) -> std::ops::Range<usize> {
        let first =
            self.spans.partition_point(|span| self.place(span.1) < place - width / 2.0).min(self.spans.len() - 1);
        first..self.spans.partition_point(|span| self.place(span.0) <= place + width / 2.0).max(first + 1)
    }

    /// Weighted by reads, so that a burst counts in full however short it was.
    pub fn mean(&self, place: f64, width: f64, value: impl Fn(&Period) -> Option<f64>) -> Option<f64> {
        let weighted = self.periods[self.within(place, width)].iter().filter_map(|period| {
            let reads = (period.reads.1 - period.reads.0) as f64;
            Some((value(period)? * reads, reads))
        });
        weighted.reduce(|a, b| (a.0 + b.0, a.1 + b.1)).map(|(sum, reads)| sum / reads.max(1.0))
    }

    pub fn reads_per_second(&self, place: f64, width: f64) -> Option<f64> {
        let is_coarse = self.spans.iter().all(|span| span.1 % SECOND == 0);
        let least = if is_coarse { COARSE_RATE_SPAN } else { 1 };
        let range = self.within(place, width);
        let (mut first, mut last) = (range.start, range.end - 1);
        while self.spans[last].1 - self.spans[first].0 < least && last - first + 1 < self.spans.len() {
            (first, last) = (first.saturating_sub(1), (last + 1).min(self.spans.len() - 1));
        }
        let seconds = (self.spans[last].1 - self.spans[first].0) as f64 / SECOND as f64;
        let reads = self.periods[last].reads.1 - self.periods[first].reads.0;
        (self.is_timed && seconds > 0.0).then(|| reads as f64 / seconds)
    }

    pub fn description(&self) -> String {
        let (from, to) = self.ends();
        match self.is_timed {
            true if is_date(from) => period(from, to),
            true => format!("over {}", period(from, to)),
            false => format!("over {} reads", count((to - from) as u64)),
        }
    }

    /// With at most about `ticks` ticks.
    pub fn ruler(&self, ticks: u64) -> Ruler {
        let (from, to) = self.ends();
        if !self.is_timed {
            let reads = Axis { from: from as u64, to: to as u64, log: false }.ticks(ticks, Unit::Objects);
            let ticks = reads.into_iter().map(|reads| (self.place(reads as i64), count(reads))).collect();
            return Ruler { ticks, markers: Vec::new(), unit: "reads" };
        }
        let least = 1 + (to - from) / SECOND / (ticks.max(2) as i64 - 1);
        let step = STEPS.into_iter().find(|&step| step >= least).unwrap_or((least + DAY - 1) / DAY * DAY);
        let label = |second: i64| match step {
            _ if !is_date(from) => duration(Duration::from_secs(second.unsigned_abs())),
            _ if second % DAY == 0 => date(second * SECOND, "%b %-d"),
            ..60 => date(second * SECOND, "%H:%M:%S"),
            _ => date(second * SECOND, "%H:%M"),
        };
        let seconds = (from / SECOND / step..=to / SECOND / step).map(|tick| tick * step);
        let ticks = seconds.map(|second| (self.place(second * SECOND), label(second))).collect();
        Ruler { ticks, markers: Vec::new(), unit: if is_date(from) { "UTC" } else { "time" } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each has 1,000 reads, and ends at one of these seconds.
    fn periods(ends: impl Iterator<Item = i64>) -> Vec<Arc<Period>> {
        let mut start = 0;
        let period = |(place, end): (u64, i64)| Period {
            reads: (1000 * place, 1000 * (place + 1)),
            times: Some((std::mem::replace(&mut start, end) * SECOND, end * SECOND)),
            working_set: place,
            ..Period::default()
        };
        (0..).zip(ends).map(period).map(Arc::new).collect()
    }

    #[test]
    fn whole_seconds_do_not_make_a_steady_rate_swing() {
        let periods = periods((1..100).map(|place| place * 3 / 2));
        let timeline = Timeline::of(&periods).unwrap();
        for place in 0..100 {
            let rate = timeline.reads_per_second(f64::from(place) / 100.0, 0.01).unwrap();
            assert!((600.0..734.0).contains(&rate), "{rate}");
        }
    }

    #[test]
    fn a_burst_within_one_second_is_not_skipped() {
        let periods = periods([500, 500, 500, 1000].into_iter());
        let mean = |place| Timeline::of(&periods).unwrap().mean(place, 0.01, |period| Some(period.working_set as f64));
        assert_eq!([0.2, 0.5, 0.8].map(mean), [0.0, 1.5, 3.0].map(Some));
    }
}
