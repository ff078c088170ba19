//! The times that people type, and the spans that they mean in a recording.

use std::str::FromStr;
use std::time::Duration;

use super::index::Listing;
use crate::Error;
use crate::event::{Micros, SECOND, micros};
use crate::text::{is_date, parse_duration, span};

const DAY: Micros = 86_400 * SECOND;

/// A change is sought only where each side of it has this share of the reads.
const LEAST_SIDE: f64 = 0.01;

/// The two ends of a stretch of time.
pub type Times = (Micros, Micros);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Date(Micros),
    /// It is this long after midnight, in UTC, on some day.
    OfDay(Micros),
    /// It is a bare number or duration, which is a reading of the trace's own clock.
    OnClock(Micros),
    BeforeEnd(Duration),
    AfterStart(Duration),
}

impl FromStr for Moment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (text, length) =
            (text.trim(), |text: &str| if text == "0" { Ok(Duration::ZERO) } else { parse_duration(text) });
        // A time with no offset is in UTC, as all the times that we show are.
        let stamp = |text: &str| {
            let with_offset = [text.to_owned(), format!("{text}Z"), format!("{text}T00:00Z")];
            with_offset
                .iter()
                .find_map(|text| text.parse::<jiff::Timestamp>().ok())
                .map(jiff::Timestamp::as_microsecond)
        };
        let of_day = |text: &str| {
            let zero = if text.find(':')? == 1 { "0" } else { "" };
            stamp(&format!("1970-01-01T{zero}{text}")).map(|time| Self::OfDay(time.rem_euclid(DAY)))
        };
        let plain = text.strip_suffix(" UTC").unwrap_or(text);
        let moment = match (text.strip_prefix('-'), text.strip_prefix('+')) {
            (Some(ago), _) => length(ago).ok().map(Self::BeforeEnd),
            (_, Some(later)) => length(later).ok().map(Self::AfterStart),
            _ => length(text)
                .ok()
                .map(|time| Self::OnClock(micros(time)))
                .or_else(|| of_day(plain))
                .or_else(|| stamp(plain).map(Self::Date)),
        };
        moment.ok_or("expected a time such as 14:00, 2026-03-01T14:00:00Z, -2h before the end, or +10m after the start")
    }
}

impl Moment {
    /// Returns the time, if it is known before anything has been read.
    pub fn fixed(self) -> Option<Micros> {
        if let Self::Date(time) | Self::OnClock(time) = self { Some(time) } else { None }
    }

    /// Returns the time in a recording with these ends. A time of day is the last one up to `latest`.
    fn resolve(self, (start, end): Times, latest: Micros) -> Result<Micros, Error> {
        Ok(match self {
            Self::OnClock(time) if is_date(start) && !is_date(time) => {
                return Err(Error::usage("these events have dates, so give a time such as 14:00, -2h or +10m"));
            }
            Self::Date(time) | Self::OnClock(time) => time,
            Self::OfDay(time) => latest.saturating_sub(latest.saturating_sub(time).rem_euclid(DAY)),
            Self::BeforeEnd(time) => end.saturating_sub(micros(time)),
            Self::AfterStart(time) => start.saturating_add(micros(time)),
        })
    }
}

/// What the user asked for with `--from`, `--to`, `--at` and `--busiest`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    pub from: Option<Moment>,
    pub at: Option<Moment>,
    pub to: Option<Moment>,
    pub busiest: Option<Duration>,
}

impl Bounds {
    /// Returns the span, and the time of `at` if that was given. `timeline` has the shortest periods, in the order of
    /// their starts. An end that was not given is left open, so that the span grows with the recording.
    pub(super) fn resolve(self, timeline: &[Listing]) -> Result<(Times, Option<Micros>), Error> {
        let Some(extent) = timeline.first().map(|first| first.from).zip(timeline.iter().map(|each| each.to).max())
        else {
            return Ok(((Micros::MIN, Micros::MAX), None));
        };
        let resolve = |moment: Option<Moment>, latest| moment.map(|moment| moment.resolve(extent, latest)).transpose();
        // A time of day is the last one before whichever later time is fixed, or else before the end.
        let fixed_to = resolve(self.to.filter(|to| !matches!(to, Moment::OfDay(_))), extent.1)?;
        let latest = fixed_to.unwrap_or(extent.1).min(extent.1).saturating_sub(1);
        let at = resolve(self.at, latest)?;
        let from = resolve(self.from, at.map_or(latest, |at| at.saturating_sub(1)))?;
        let to = resolve(self.to, at.or(from).map_or(extent.1, |time| time.saturating_add(DAY)))?;
        let times = (from.unwrap_or(Micros::MIN), to.unwrap_or(Micros::MAX));
        if times.0 >= times.1 {
            return Err(Error::usage("--from must be before --to"));
        }
        let sides = at.map_or([times; 2], |at| [(times.0, at.min(times.1)), (at.max(times.0), times.1)]);
        for (side, name) in sides.into_iter().zip(["before --at", "after --at"]) {
            if side.0 >= side.1 || !timeline.iter().any(|period| period.overlaps(side)) {
                let (name, extent) = (if at.is_some() { name } else { "in that span" }, span(extent.0, extent.1));
                return Err(Error::Failed(format!("there is nothing {name}; the events are of {extent}")));
            }
        }
        let inside: Vec<_> = timeline.iter().copied().filter(|period| period.overlaps(times)).collect();
        let busiest = self.busiest.map(|length| busiest(&inside, micros(length)));
        Ok((busiest.map_or(times, |(from, to)| (from.max(times.0), to.min(times.1))), at))
    }
}

/// Finds the stretch of this length that has the most reads. It starts with one of the periods, which must not be none.
fn busiest(timeline: &[Listing], length: Micros) -> Times {
    let (first, last) = (timeline[0].from, timeline.iter().map(|period| period.to).fold(Micros::MIN, Micros::max));
    let mut reads_before = vec![0.0];
    timeline.iter().for_each(|period| reads_before.push(reads_before[reads_before.len() - 1] + period.reads as f64));
    // A period's reads are taken to come evenly through it.
    let reads_until = |time: Micros| {
        let index = timeline.partition_point(|period| period.from < time).saturating_sub(1);
        let Listing { from, to, reads, .. } = timeline[index];
        let share = time.saturating_sub(from) as f64 / to.saturating_sub(from).max(1) as f64;
        reads_before[index] + reads as f64 * share.clamp(0.0, 1.0)
    };
    let stretch = |period: &Listing| {
        let from = period.from.min(last.saturating_sub(length)).max(first);
        (from, from.saturating_add(length))
    };
    let reads_in = |(from, to): Times| reads_until(to) - reads_until(from);
    timeline.iter().map(stretch).max_by(|&a, &b| reads_in(a).total_cmp(&reads_in(b))).unwrap_or((first, last))
}

#[derive(Clone, Copy, Default, derive_more::Add, derive_more::Sub)]
struct Counts {
    reads: f64,
    misses: f64,
    doubtful: f64,
}

/// Finds the start of a period at which the miss ratio changed most. That is where splitting the timeline in two leaves
/// the least variance within the sides. A change that the doubtful reads could explain, as at the start of a look,
/// counts only if there is no other.
pub(super) fn largest_change(timeline: &[Listing]) -> Option<Micros> {
    let counts =
        |period: &Listing| Counts { reads: period.reads as f64, misses: period.misses, doubtful: period.doubtful };
    let all = timeline.iter().fold(Counts::default(), |sum, period| sum + counts(period));
    let splits = timeline.iter().scan(Counts::default(), |sum, period| {
        let before = std::mem::replace(sum, *sum + counts(period));
        let after = all - before;
        let ([least_before, least_after], [most_before, most_after]) = (
            [before, after].map(|side| (side.misses - side.doubtful) / side.reads),
            [before, after].map(|side| side.misses / side.reads),
        );
        let sure = (least_after - most_before).max(least_before - most_after).max(0.0);
        let scores = [sure, least_after - least_before].map(|step| before.reads * after.reads * step * step);
        Some((before.reads.min(after.reads) > LEAST_SIDE * all.reads).then_some((period.from, scores)))
    });
    splits.flatten().max_by(|(_, a), (_, b)| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1]))).map(|split| split.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Micros = 3600 * SECOND;

    /// It is 2026-03-01 00:00 UTC.
    const START: Micros = 1_772_323_200 * SECOND;

    /// Makes 39 hours, which end at 15:00 on the second day.
    fn hours(figures: impl Fn(i64) -> (u64, f64)) -> Vec<Listing> {
        let hour = |hour: i64| {
            let (from, (reads, ratio)) = (START + hour * HOUR, figures(hour));
            Listing {
                id: hour,
                level: 3,
                watch: 0,
                from,
                to: from + HOUR,
                reads,
                misses: reads as f64 * ratio,
                doubtful: 0.0,
            }
        };
        (0..39).map(hour).collect()
    }

    fn resolved(from: &str, to: &str) -> Result<(f64, f64), String> {
        let bounds = Bounds { from: from.parse().ok(), to: to.parse().ok(), ..Bounds::default() };
        let ((from, to), _) = bounds.resolve(&hours(|_| (100, 0.1))).map_err(|error| error.to_string())?;
        let in_hours = |time: Micros| (time.saturating_sub(START) as f64 / HOUR as f64).clamp(-99.0, 99.0);
        Ok((in_hours(from), in_hours(to)))
    }

    #[test]
    fn each_way_of_writing_a_time_means_the_latest_span_that_fits() {
        for (from, to, expected) in [
            ("14:00", "15:30", (38.0, 39.5)),
            ("16:00", "17:00", (16.0, 17.0)),
            ("23:00", "1:00", (23.0, 25.0)),
            ("", "16:00", (-99.0, 16.0)),
            ("14:00+02:00", "", (36.0, 99.0)),
            ("-2h", "-30m", (37.0, 38.5)),
            ("+90m", "03:00:00", (1.5, 3.0)),
            ("10:00", "2026-03-01T12:00:00Z", (10.0, 12.0)),
            ("2026-03-01T03:00:00+01:00", "2026-03-02", (2.0, 24.0)),
            ("2026-03-01 05:00 UTC", "1772344800", (5.0, 6.0)),
        ] {
            assert_eq!(resolved(from, to), Ok(expected), "{from} to {to}");
        }
        assert!(resolved("14", "").unwrap_err().contains("have dates"));
        assert!(resolved("-1h", "-2h").unwrap_err().contains("before --to"));
        assert!(resolved("2026-04-01", "").unwrap_err().contains("2026-03-01 00:00 to 2026-03-02 15:00 UTC"));
        assert!(["25:00", "noon", "-", "2026-02-30", "14:00 CET"].iter().all(|text| text.parse::<Moment>().is_err()));
    }

    #[test]
    fn the_busiest_stretch_and_the_largest_change_are_found() {
        let timeline = hours(|hour| {
            (
                [100, 150, 400][usize::from(hour == 7) * 2 + usize::from((20..24).contains(&hour))],
                if hour < 30 { 0.1 } else { 0.12 },
            )
        });
        assert_eq!(busiest(&timeline, HOUR), (START + 7 * HOUR, START + 8 * HOUR));
        assert_eq!(busiest(&timeline[8..], 4 * HOUR), (START + 20 * HOUR, START + 24 * HOUR));
        assert_eq!(busiest(&timeline, 99 * HOUR).0, START);
        assert_eq!(largest_change(&timeline), Some(START + 30 * HOUR));
        assert_eq!(largest_change(&timeline[..1]), None);
    }
}
