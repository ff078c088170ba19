//! Numbers for people, and other people's text made safe to show.

mod dates;
mod printable;
mod spelling;
mod unit;

use std::time::Duration;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub use dates::{date, exact_moment, is_date, moment, period, span};
pub use printable::{printable, printable_name};
pub use spelling::{nearest, unknown_name};
pub use unit::Unit;

/// Three significant digits, or fewer where the rest are zeros.
fn rounded(value: f64) -> String {
    let decimals = if value < 9.995 { 2 } else { usize::from(value < 99.95) };
    let digits = format!("{value:.decimals$}");
    if decimals == 0 { digits } else { digits.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

fn scaled(mut value: f64, base: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= base - 0.5 && unit + 1 < units.len() {
        (value, unit) = (value / base, unit + 1);
    }
    format!("{}{}", rounded(value), units[unit])
}

pub fn bytes(size: u64) -> String {
    scaled(size as f64, 1024.0, &[" B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB"])
}

pub fn count(count: u64) -> String {
    scaled(count as f64, 1000.0, &["", "k", "M", "G", "T", "P", "E"])
}

/// A rate, which may be less than one.
pub fn per_second(rate: f64) -> String {
    if rate < 100.0 { rounded(rate) } else { count(rate.round() as u64) }
}

pub fn nanoseconds(nanoseconds: u64) -> String {
    scaled(nanoseconds as f64, 1000.0, &[" ns", " us", " ms", " s"])
}

/// Every digit, in groups of three.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub fn percent(ratio: f64) -> String {
    format!("{:.1}%", 100.0 * ratio)
}

/// Writes a share in whole percents. Only 0 itself is written as none, and only 1 as all.
pub fn whole_percent(share: f64) -> String {
    match share {
        _ if share > 0.0 && share < 0.005 => "<1%".to_owned(),
        0.995..1.0 => ">99%".to_owned(),
        _ => format!("{:.0}%", 100.0 * share),
    }
}

/// A sampling rate, which may be tiny.
pub fn rate(rate: f64) -> String {
    if rate >= 0.001 || rate == 0.0 {
        format!("{}%", rounded(100.0 * rate))
    } else {
        format!("1 in {}", count((1.0 / rate) as u64))
    }
}

pub fn duration(duration: Duration) -> String {
    match duration.as_secs() {
        0..10 => format!("{}s", rounded((duration.as_secs_f64() * 10.0).round() / 10.0)),
        seconds @ 10..60 => format!("{seconds}s"),
        seconds @ 60..3600 if seconds % 60 == 0 => format!("{}m", seconds / 60),
        seconds @ 60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        seconds @ 3600..86_400 => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{}d{:02}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

/// The smallest round step for an axis that is at least `least`.
pub fn round_step(least: u64, unit: Unit) -> u64 {
    let decade = 10u64.pow(least.max(1).ilog10());
    let decimal = [1, 2, 5, 10].map(|digit| decade.saturating_mul(digit)).into_iter().find(|&step| step >= least);
    if unit == Unit::Bytes { least.min(1 << 62).next_power_of_two() } else { decimal.unwrap_or(u64::MAX) }
}

/// At most `limit` characters, keeping the end, where a path has its name.
pub fn shortened(text: &str, limit: usize) -> String {
    let length = text.chars().count();
    if length <= limit {
        text.to_owned()
    } else {
        "..".chars().chain(text.chars().skip(length + 2 - limit.max(2))).collect()
    }
}

/// Cuts text to so many columns of a terminal, and keeps both of its ends.
pub fn elided(text: &str, width: usize) -> String {
    fn within(characters: impl Iterator<Item = char>, width: usize) -> impl Iterator<Item = char> {
        characters.scan(width, |left, character| {
            *left = left.checked_sub(character.width().unwrap_or(0))?;
            Some(character)
        })
    }
    if text.width() <= width {
        return text.to_owned();
    }
    let end: Vec<_> = within(text.chars().rev(), width / 2).collect();
    within(text.chars(), width.saturating_sub(width / 2 + 1)).chain(['…']).chain(end.into_iter().rev()).collect()
}

impl Unit {
    /// A size on an axis or in a column, where the unit is named elsewhere.
    pub(crate) fn short(self, size: u64) -> String {
        if self == Self::Bytes { bytes(size) } else { count(size) }
    }

    /// A size in a sentence.
    pub(crate) fn long(self, size: u64) -> String {
        if self == Self::Bytes { bytes(size) } else { format!("{} {}", count(size), self.name()) }
    }
}

/// Writes two figures with a sign between them. A unit that both have is written once, as in `3/12 MiB`.
pub fn pair(first: &str, sign: char, second: &str) -> String {
    match (first.split_once(' '), second.split_once(' ')) {
        (Some((number, unit)), Some((_, same))) if unit == same => format!("{number}{sign}{second}"),
        _ => format!("{first}{sign}{second}"),
    }
}

/// Joins names for a sentence. Of many, it gives the first two and counts the rest.
pub fn listed(names: &[&str]) -> String {
    match names {
        [] | [_] | [_, _] => names.join(" and "),
        [first, second, third] => format!("{first}, {second} and {third}"),
        [first, second, rest @ ..] => format!("{first}, {second} and {} more", rest.len()),
    }
}

/// The start of some input, for an error message.
pub fn excerpt(text: &[u8]) -> String {
    // With its cause before it, an excerpt then fills about one line.
    const LIMIT: usize = 60;
    format!("\"{}{}\"", printable(&text[..text.len().min(LIMIT)]), if text.len() > LIMIT { "..." } else { "" })
}

/// Writes a note as it stands at the end of a report for people.
pub fn note_line(note: impl std::fmt::Display) -> String {
    format!("note: {note}")
}

/// One word of a shell's command.
pub fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-:+@=,".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

/// A CSV field that a spreadsheet shows as text, never as a formula.
pub fn csv_field(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', '"', ';']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// `90`, `0.5`, `250ms`, `5m`, `1h 30m`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    duration
        .filter(|duration| (0.001..1e10).contains(&duration.as_secs_f64()))
        .ok_or("expected a duration such as 500ms, 90s or 5m")
}

/// A size as typed: `512`, `64MiB`, `1.5GB`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub value: u64,
    /// Whether it was given in bytes, and so cannot be a count of objects.
    pub in_bytes: bool,
}

impl std::str::FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match parse_size::parse_size(text.trim()) {
            Ok(value) if value <= 1 << 60 => Ok(Self { value, in_bytes: text.trim().ends_with(['b', 'B', 'i', 'I']) }),
            Ok(_) | Err(parse_size::Error::PosOverflow) => Err("the largest size is 1024 PiB".to_owned()),
            Err(_) => Err("expected a size such as 512, 64MiB or 1.5GB".to_owned()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_parse() {
        let parse = |text: &str| text.parse::<Size>().map(|size| (size.value, size.in_bytes));
        assert_eq!(parse("512"), Ok((512, false)));
        assert_eq!(parse("10k"), Ok((10_000, false)));
        assert_eq!(parse("64MiB"), Ok((64 << 20, true)));
        assert_eq!(parse("1.5 GB"), Ok((1_500_000_000, true)));
        for bad in ["", "MiB", "-1", "1.2.3", "5 apples", "18446744073709551615", "99999999999PB", "1é"] {
            assert!(parse(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn numbers_round_up_into_the_next_unit() {
        assert_eq!([bytes(1023), bytes(1536), bytes((1 << 20) - 1)], ["1023 B", "1.5 KiB", "1 MiB"]);
        assert_eq!([count(100), count(999_999), grouped(1_234_567)], ["100", "1M", "1,234,567"]);
    }

    #[test]
    fn hostile_text_stays_text() {
        assert_eq!([shell_word("a/b.log"), shell_word("it's $(x)")], ["a/b.log", r"'it'\''s $(x)'"]);
        assert_eq!(csv_field("=cmd(\"x\",1)"), "\"'=cmd(\"\"x\"\",1)\"");
    }
}
