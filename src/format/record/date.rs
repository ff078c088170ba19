//! Dates and times of day, as servers, people and spreadsheets write them. One with no zone is in UTC.

use jiff::civil::Date;
use smallvec::SmallVec;

use super::field::digits;
use super::months::month;
use crate::event::{Micros, SECOND};

/// No date is longer, even with its weekday and its zone spelled out.
const LONGEST: usize = 96;

/// A date with no year, such as syslog's, is put in this one. It has a leap day, and is too early to be shown as a
/// date.
const UNKNOWN_YEAR: u64 = 1972;

/// Spreadsheets count days from the end of 1899. These are the years 2000 to 2099.
pub(super) const SPREADSHEET_DAYS: std::ops::Range<f64> = 36_526.0..73_051.0;
pub(super) const DAYS_BEFORE_1970: Micros = 25_569;

/// Hours east of UTC, of the zones whose names have one meaning. Any other counts as UTC.
const ZONES: [(&str, i64); 14] = [
    ("WEST", 1),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("EST", -5),
    ("EDT", -4),
    ("CDT", -5),
    ("CST", -6),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// How to read `03/04/2025`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum DateOrder {
    #[cfg_attr(feature = "cli", value(name = "dmy"))]
    DayFirst,
    #[default]
    #[cfg_attr(feature = "cli", value(name = "mdy"))]
    MonthFirst,
}

impl DateOrder {
    pub(super) fn other(self) -> Self {
        if self == Self::DayFirst { Self::MonthFirst } else { Self::DayFirst }
    }

    /// In words, and as `--date-order` takes it.
    pub(super) fn names(self) -> (&'static str, &'static str) {
        if self == Self::DayFirst { ("day first", "dmy") } else { ("month first", "mdy") }
    }
}

/// Tells whether it has both a day and a time of day.
pub fn is_date(text: &[u8]) -> bool {
    let has_day = |order| parse(text, order).is_some_and(|time| time >= 86_400 * SECOND || text.len() > 18);
    clock_start(text).is_some() && (has_day(DateOrder::MonthFirst) || has_day(DateOrder::DayFirst))
}

/// Tells whether it starts with a day and a month as numbers, which may be in either order.
pub(super) fn has_open_order(text: &[u8]) -> bool {
    let mut parts = text.split(|byte| b"/-".contains(byte));
    parts.by_ref().take(2).all(|part| part.len() <= 2 && digits(part).is_some()) && parts.next().is_some()
}

/// A time of day alone counts from midnight.
pub(super) fn parse(text: &[u8], order: DateOrder) -> Option<Micros> {
    if text.len() > LONGEST {
        return None;
    }
    let text = if let [b'[', inner @ .., b']'] = text { inner } else { text };
    let Some(start) = clock_start(text) else { return day(text, b"", order).or_else(|| compact(text)) };
    let (before, mut rest) = text.split_at(start);
    let time = time_of_day(&mut rest)? - zone(&mut rest)? * SECOND;
    if before.trim_ascii().is_empty() && rest.is_empty() {
        return Some(time);
    }
    Some(day(before, rest, order)? + time)
}

/// `20250303100000`, `20250303T100000Z` or `2025-03-03T10Z`.
pub(super) fn compact(text: &[u8]) -> Option<Micros> {
    let text = std::str::from_utf8(text).ok()?;
    let civil = match text.len() {
        14 if text.starts_with("20") && digits(text.as_bytes()).is_some() => {
            format!("{}T{}", &text[..8], &text[8..]).parse()
        }
        _ => text.parse::<jiff::civil::DateTime>(),
    };
    let stamp = text.parse().or_else(|_| jiff::tz::Offset::UTC.to_timestamp(civil?));
    stamp.ok().map(jiff::Timestamp::as_microsecond)
}

/// Finds where `H:MM` starts. In `03/Mar/2025:10:00:00` the first colon follows the year.
fn clock_start(text: &[u8]) -> Option<usize> {
    (1..text.len()).filter(|&at| text[at] == b':').find_map(|colon| {
        let hour = text[..colon].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        (1..=2).contains(&hour).then_some(colon - hour)
    })
}

/// Takes the bytes that `text` starts with.
fn take<'a>(text: &mut &'a [u8], is_wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
    let taken;
    (taken, *text) = text.split_at(text.iter().take_while(|byte| is_wanted(byte)).count());
    taken
}

/// Takes one of `marks` and the digits after it, if they come next.
fn digits_after<'a>(text: &mut &'a [u8], marks: &[u8]) -> Option<&'a [u8]> {
    text.first_chunk().filter(|[mark, digit]| marks.contains(mark) && digit.is_ascii_digit())?;
    *text = &text[1..];
    Some(take(text, u8::is_ascii_digit))
}

fn time_of_day(text: &mut &[u8]) -> Option<Micros> {
    let (mut hour, minute) = (digits(take(text, u8::is_ascii_digit))?, digits(digits_after(text, b":")?)?);
    let (mut second, mut micros) = (0, 0);
    if let Some(seconds) = digits_after(text, b":") {
        second = digits(seconds)?;
        let fraction = digits_after(text, b".,:").unwrap_or(b"0");
        let kept = fraction.len().min(6);
        micros = digits(&fraction[..kept])? * 10u64.pow(6 - kept as u32);
    }
    // Some systems put a narrow space before `PM`.
    let mut rest = text.strip_prefix("\u{202f}".as_bytes()).unwrap_or(text).trim_ascii_start();
    match take(&mut rest, |byte| byte.is_ascii_alphabetic() || *byte == b'.') {
        [half @ (b'a' | b'A' | b'p' | b'P'), b'm' | b'M'] | [half @ (b'a' | b'p'), b'.', b'm', b'.'] if hour <= 12 => {
            (hour, *text) = (hour % 12 + if half.eq_ignore_ascii_case(&b'p') { 12 } else { 0 }, rest);
        }
        _ => {}
    }
    (hour < 24 && minute < 60 && second <= 60).then(|| ((hour * 3600 + minute * 60 + second) * 1_000_000 + micros) as _)
}

/// Reads a time zone, and returns its seconds east of UTC.
fn zone(text: &mut &[u8]) -> Option<i64> {
    take(text, u8::is_ascii_whitespace);
    let mut rest = *text;
    let name = take(&mut rest, u8::is_ascii_uppercase);
    if !rest.first().is_some_and(u8::is_ascii_lowercase) {
        *text = rest;
    }
    let sign = if text.starts_with(b"-") { -1 } else { 1 };
    let Some(first) = digits_after(text, b"+-") else {
        return Some(ZONES.iter().find(|zone| zone.0.as_bytes() == name).map_or(0, |zone| zone.1 * 3600));
    };
    let (hours, minutes) = match first.len() {
        4 => first.split_at(2),
        _ => (first, digits_after(text, b":").unwrap_or(b"0")),
    };
    let (hours, minutes) =
        (digits(hours).filter(|&hours| hours < 24)?, digits(minutes).filter(|&minutes| minutes < 60)?);
    // The zone's name may follow: `+0100 CET`, `+01:00[Europe/Paris]`.
    take(text, |byte| !byte.is_ascii_digit());
    Some(sign * (hours * 3600 + minutes * 60) as i64)
}

/// Returns the midnight of the day that the text on the two sides of a time of day names.
fn day(before: &[u8], after: &[u8], order: DateOrder) -> Option<Micros> {
    // Each number, with its count of digits.
    let (mut numbers, mut named, mut words) = (SmallVec::<[(u64, usize); 4]>::new(), None, 0);
    let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || !byte.is_ascii();
    for mut text in [before, after] {
        while !text.is_empty() {
            let (number, word) = (take(&mut text, u8::is_ascii_digit), take(&mut text, is_letter));
            if word == "月".as_bytes() || word == "월".as_bytes() {
                named = i8::try_from(digits(number)?).ok();
            } else if !number.is_empty() {
                numbers.push((digits(number)?, number.len()));
            }
            // The last, since a weekday comes first and may look like a month: French `mar.` is Tuesday.
            named = if word.len() >= 3 { month(word).or(named) } else { named };
            words += usize::from(!word.is_empty());
            if take(&mut text, |byte| b" /-.,:_".contains(byte)).is_empty() && number.is_empty() && word.is_empty() {
                return None;
            }
        }
    }
    let in_full = |(year, length): (u64, usize)| match length {
        2 => Some(year + if year < 70 { 2000 } else { 1900 }),
        4 => Some(year),
        _ => None,
    };
    let named = named.map(|month| month as u64);
    let (year, month, day) = match (&numbers[..], named) {
        _ if words > 4 => return None,
        (&[(days, 5)], _) if words == 0 && SPREADSHEET_DAYS.contains(&(days as f64)) => {
            return Some((days as Micros - DAYS_BEFORE_1970) * 86_400 * SECOND);
        }
        (&[(year, 4), (month, _), (day, _)], _) => (year, month, day),
        // No country writes the month first with dots.
        (&[(day, _), (month, _), year], _) if order == DateOrder::DayFirst || before.contains(&b'.') => {
            (in_full(year)?, month, day)
        }
        (&[(month, _), (day, _), year], _) => (in_full(year)?, month, day),
        (&[(year, 4), (day, _)], Some(month)) => (year, month, day),
        (&[(day, _), year], Some(month)) => (in_full(year)?, month, day),
        (&[(day, _)], Some(month)) => (UNKNOWN_YEAR, month, day),
        _ => return None,
    };
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs() * SECOND)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(text: &str) -> Option<f64> {
        parse(text.as_bytes(), DateOrder::MonthFirst).map(|time| time as f64 / 1e6)
    }

    #[test]
    fn one_moment_in_many_spellings() {
        let spellings = [
            "2025-03-13T14:05:00Z",
            "2025-03-13 15:05:00+01:00[Europe/Paris]",
            "2025-03-13 09:05:00.000 -0500 EST",
            "2025/03/13 14:05",
            "20250313T140500Z",
            "20250313140500",
            "13/Mar/2025:19:35:00 +0530",
            "13/Mär/2025:14:05:00 +0000",
            "13/мар/2025:14:05:00",
            "13/3月/2025:14:05:00",
            "2025年3月13日 14:05:00",
            "jeudi 13 mars 2025 15:05:00 CET",
            "13 de marzo de 2025, 14:05",
            "Thu, 13 Mar 2025 14:05:00 GMT",
            "Thu Mar 13 14:05:00 UTC 2025",
            "March 13th, 2025 at 2:05 pm",
            "3/13/25 2:05:00\u{202f}PM",
            "13.03.2025 14:05:00,000",
            "13-Mar-25 14:05",
            "14:05:00 13 Mar 2025",
        ];
        spellings.iter().for_each(|text| assert_eq!(seconds(text), Some(1_741_874_700.0), "{text}"));
        assert_eq!(seconds("mar. 4 nov. 2025"), seconds("4. marraskuuta 2025"));
        assert_eq!([seconds("12:00:01.25 AM"), seconds("1970-01-02")], [Some(1.25), Some(86_400.0)]);
    }

    #[test]
    fn what_is_no_date_is_refused() {
        let others =
            ["", "13/13/2025", "2025-02-30", "24:00:00", "1.2.3", "10.0.0.1:80", "/a/1/2/2025?x", "12/Xyz/2025"];
        others.iter().for_each(|text| assert_eq!(seconds(text), None, "{text}"));
    }

    #[test]
    fn it_agrees_with_jiff() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let time = jiff::Timestamp::from_microsecond(random.i64(0..4_000_000_000 * SECOND)).unwrap();
            let zone = jiff::tz::Offset::from_seconds(900 * random.i32(-48..56)).unwrap();
            let mut parts = jiff::fmt::strtime::BrokenDownTime::from(zone.to_datetime(time));
            parts.set_offset(Some(zone));
            for pattern in ["%FT%T%.f%:z", "%d/%b/%Y:%T%.f %z", "%A, %B %-d, %Y %-I:%M:%S%.f %p %z"] {
                let text = parts.to_string(pattern).unwrap();
                assert_eq!(parse(text.as_bytes(), DateOrder::DayFirst), Some(time.as_microsecond()), "{text}");
            }
        }
    }
}
