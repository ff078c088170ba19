//! Times on a trace's own clock. They are dates, in UTC, or else count from some start.

use crate::event::{Micros, SECOND, length};

/// Times after the year 2000 are dates.
pub fn is_date(time: Micros) -> bool {
    time >= 946_684_800 * SECOND
}

/// By a `strftime` pattern.
pub fn date(time: Micros, pattern: &str) -> String {
    jiff::Timestamp::from_microsecond(time).map_or_else(|_| "?".to_owned(), |time| time.strftime(pattern).to_string())
}

/// Writes `2026-03-01 10:00:05 UTC`, or the time since the clock's start if it is no date.
pub fn moment(time: Micros) -> String {
    if is_date(time) { date(time, "%F %T UTC") } else { super::duration(length(0, time)) }
}

/// Writes a time for programs: by RFC 3339 if it is a date, and otherwise in seconds. `--from` and `--to` take both.
pub fn exact_moment(time: Micros) -> String {
    if is_date(time) { date(time, "%FT%T%.fZ") } else { (time as f64 / SECOND as f64).to_string() }
}

/// Does as [`period`] does, but gives the ends of times that are no dates too.
pub fn span(from: Micros, to: Micros) -> String {
    if is_date(from) { period(from, to) } else { format!("{} to {} ({})", moment(from), moment(to), period(from, to)) }
}

/// `2026-03-01 10:00 to 12:30 UTC (2h30m)`, or only the length if the times are no dates.
pub fn period(from: Micros, to: Micros) -> String {
    let length = super::duration(length(from, to));
    if !is_date(from) {
        return length;
    }
    let time = if to - from < 600 * SECOND { "%H:%M:%S" } else { "%H:%M" };
    let [first_day, last_day] = [from, to].map(|time| date(time, "%F "));
    let last_day = if last_day == first_day { "" } else { &last_day };
    format!("{first_day}{} to {last_day}{} UTC ({length})", date(from, time), date(to, time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_names_each_day_once() {
        let from = |start: i64, length: i64| period(start * SECOND, (start + length) * SECOND);
        assert_eq!(from(1_700_000_000, 90), "2023-11-14 22:13:20 to 22:14:50 UTC (1m30s)");
        assert_eq!(from(1_700_000_000, 7200), "2023-11-14 22:13 to 2023-11-15 00:13 UTC (2h00m)");
        assert_eq!(from(5, 90), "1m30s");
    }
}
