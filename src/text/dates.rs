//! Times on a trace's own clock. They are dates, in UTC, or else count from some start.

use std::time::Duration;

use crate::event::{Micros, SECOND};

/// Times after the year 2000 are dates.
pub fn is_date(time: Micros) -> bool {
    time >= 946_684_800 * SECOND
}

/// By a `strftime` pattern.
pub fn date(time: Micros, pattern: &str) -> String {
    jiff::Timestamp::from_microsecond(time).map_or_else(|_| "?".to_owned(), |time| time.strftime(pattern).to_string())
}

/// `2026-03-01 10:00 to 12:30 UTC (2h30m)`, or only the length if the times are no dates.
pub fn period(from: Micros, to: Micros) -> String {
    let length = super::duration(Duration::from_micros(to.saturating_sub(from).max(0) as u64));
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
