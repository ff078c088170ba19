//! The history's periods laid along an axis: the trace's own clock, or failing that, its reads.

use std::sync::Arc;
use std::time::Duration;

use crate::Unit;
use crate::event::{Micros, SECOND};
use crate::report::Axis;
use crate::snapshot::{Period, Span};
use crate::text::{count, date, duration, is_date, moment, period};
use crate::ui::chart::Ruler;

const DAY: i64 = 86_400;

/// In seconds. Longer steps are whole days.
const STEPS: [i64; 17] = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

/// Where times are whole seconds, a rate is taken over this long, and so is at most a tenth off.
const COARSE_RATE_SPAN: Micros = 10 * SECOND;

pub fn described(span: Span) -> String {
    match span {
        Span::Times(from, to) => crate::text::span(from, to),
        Span::Reads(from, to) => format!("reads {} to {}", count(from), count(to)),
    }
}

pub struct Timeline<'a> {
    periods: &'a [Arc<Period>],
    /// Where each period begins and ends on the axis.
    places: Vec<(i64, i64)>,
    pub is_timed: bool,
}

impl<'a> Timeline<'a> {
    /// A backlog with no times is left out, once there are periods that have them.
    pub fn of(all: &'a [Arc<Period>]) -> Option<Self> {
        let timed = &all[all.iter().rposition(|period| period.times.is_none()).map_or(0, |last| last + 1)..];
        let places: Vec<_> = timed.iter().filter_map(|period| period.times).collect();
        if places.len() > usize::from(timed.len() < all.len()) && places[0].0 < places[places.len() - 1].1 {
            return Some(Self { periods: timed, places, is_timed: true });
        }
        let places: Vec<_> = all.iter().map(|period| (period.reads().0 as i64, period.reads().1 as i64)).collect();
        (!all.is_empty()).then_some(Self { periods: all, places, is_timed: false })
    }

    fn ends(&self) -> (i64, i64) {
        (self.places[0].0, self.places[self.places.len() - 1].1)
    }

    pub fn place(&self, position: i64) -> f64 {
        let (from, to) = self.ends();
        (position - from) as f64 / (to - from).max(1) as f64
    }

    pub fn last(&self) -> &Period {
        &self.periods[self.periods.len() - 1]
    }

    /// Returns the index of the period at a position, or of the nearest one before it.
    pub fn index_at(&self, position: i64) -> usize {
        self.places.partition_point(|ends| ends.0 <= position).saturating_sub(1)
    }

    pub fn period(&self, index: usize) -> &Period {
        &self.periods[index]
    }

    /// Returns the middle of a period, which stays in that period as it is joined to others.
    pub fn middle(&self, index: usize) -> i64 {
        self.places[index].0.midpoint(self.places[index].1)
    }

    /// Returns the position at a place, where 0 is the left edge and 1 the right.
    pub fn position(&self, place: f64) -> i64 {
        let (from, to) = self.ends();
        from + ((to - from) as f64 * place.clamp(0.0, 1.0)) as i64
    }

    pub fn count(&self) -> usize {
        self.periods.len()
    }

    /// Returns the span from one period to another, both included and in either order.
    pub fn span(&self, one: usize, other: usize) -> Span {
        let (from, to) = (self.places[one.min(other)].0, self.places[one.max(other)].1);
        if self.is_timed { Span::Times(from, to) } else { Span::Reads(from as u64, to as u64) }
    }

    /// Names a period by its start, in as few characters as the axis needs.
    pub fn label(&self, index: usize) -> String {
        let ((from, to), start) = (self.ends(), self.places[index].0);
        match to - from {
            _ if !self.is_timed => count(start as u64),
            _ if !is_date(from) => moment(start),
            whole if whole > DAY * SECOND => date(start, "%b %-d %H:%M"),
            whole if whole > 3600 * SECOND => date(start, "%H:%M"),
            _ => date(start, "%H:%M:%S"),
        }
    }

    /// Tells whether no period lies within a stretch of the axis, given by its middle and its width.
    pub fn is_blank(&self, place: f64, width: f64) -> bool {
        let next = self.places.get(self.places.partition_point(|ends| self.place(ends.1) < place - width / 2.0));
        next.is_some_and(|next| self.place(next.0) > place + width / 2.0)
    }

    /// The periods that touch a stretch of the axis, given by its middle and its width.
    fn within(&self, place: f64, width: f64) -> std::ops::Range<usize> {
        let first =
            self.places.partition_point(|ends| self.place(ends.1) < place - width / 2.0).min(self.places.len() - 1);
        first..self.places.partition_point(|ends| self.place(ends.0) <= place + width / 2.0).max(first + 1)
    }

    /// Weighted by reads, so that a burst counts in full however short it was.
    pub fn mean(&self, place: f64, width: f64, value: impl Fn(&Period) -> Option<f64>) -> Option<f64> {
        let periods = self.periods[self.within(place, width)].iter().filter(|_| !self.is_blank(place, width));
        let weighted = periods.filter_map(|period| {
            let reads = period.counts.reads.max(1) as f64;
            Some((value(period)? * reads, reads))
        });
        weighted.reduce(|a, b| (a.0 + b.0, a.1 + b.1)).map(|(sum, reads)| sum / reads.max(1.0))
    }

    pub fn reads_per_second(&self, place: f64, width: f64) -> Option<f64> {
        let is_coarse = self.places.iter().all(|ends| ends.1 % SECOND == 0);
        let least = if is_coarse { COARSE_RATE_SPAN } else { 1 };
        let range = self.within(place, width);
        let (mut first, mut last) = (range.start, range.end - 1);
        while self.places[last].1 - self.places[first].0 < least && last - first + 1 < self.places.len() {
            (first, last) = (first.saturating_sub(1), (last + 1).min(self.places.len() - 1));
        }
        let seconds = (self.places[last].1 - self.places[first].0) as f64 / SECOND as f64;
        let reads = self.periods[last].reads().1 - self.periods[first].reads().0;
        (self.is_timed && seconds > 0.0 && !self.is_blank(place, width)).then(|| reads as f64 / seconds)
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
    use crate::snapshot::EventCounts;

    /// Each has 1,000 reads, and ends at one of these seconds.
    fn periods(ends: impl Iterator<Item = i64>) -> Vec<Arc<Period>> {
        let mut start = 0;
        let period = |(place, end): (u64, i64)| Period {
            reads_before: 1000 * place,
            counts: EventCounts { reads: 1000, ..EventCounts::default() },
            times: Some((std::mem::replace(&mut start, end) * SECOND, end * SECOND)),
            first_touches: place as f64,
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
        let mean = |place| Timeline::of(&periods).unwrap().mean(place, 0.01, |period| Some(period.first_touches));
        assert_eq!([0.2, 0.5, 0.8].map(mean), [0.0, 1.5, 3.0].map(Some));
    }
}
