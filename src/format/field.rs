//! Numbers, times and operations, as traces spell them.

use std::str::FromStr;

use super::Problem;
use crate::event::{Action, MAX_OBJECT_SIZE, Micros};
use crate::text::excerpt;

/// Digits and nothing else.
#[inline]
pub fn digits(text: &[u8]) -> Option<u64> {
    let digit = |byte: &u8| Some(u64::from(byte.wrapping_sub(b'0'))).filter(|&digit| digit < 10);
    match text.len() {
        0 => None,
        1..20 => text.iter().try_fold(0, |number, byte| Some(number * 10 + digit(byte)?)),
        _ => text.iter().try_fold(0u64, |number, byte| number.checked_mul(10)?.checked_add(digit(byte)?)),
    }
}

/// A finite number that is not negative. A decimal comma will do, unless it may mark thousands.
pub fn decimal(text: &[u8]) -> Option<f64> {
    let text = std::str::from_utf8(text).ok()?;
    let number = match text.split_once(',') {
        Some((whole, fraction)) if fraction.len() != 3 || whole.len() > 3 || whole == "0" => {
            text.replacen(',', ".", 1).parse()
        }
        _ => text.parse::<f64>(),
    };
    number.ok().filter(|number| number.is_finite() && *number >= 0.0).map(f64::abs)
}

#[cold]
pub fn bad(what: &str, text: &[u8]) -> Problem {
    format!("{} is not {what}", excerpt(text))
}

/// A whole number, also as a spreadsheet saves one: `12.0`, `1.2E+3`.
#[inline]
pub fn whole(what: &str, text: &[u8]) -> Result<u64, Problem> {
    // `1.000` is a thousand in much of the world.
    let may_be_thousands = || text.len() <= 7 && text.ends_with(b".000");
    let spelled_out = || decimal(text).filter(|number| number.fract() == 0.0 && *number < 1e19 && !may_be_thousands());
    digits(text).or_else(|| spelled_out().map(|number| number as u64)).ok_or_else(|| bad(what, text))
}

#[inline]
pub fn checked_size(size: u64) -> Result<u64, Problem> {
    if size <= MAX_OBJECT_SIZE { Ok(size) } else { Err(format!("the size {size} is over the limit of 1 TiB")) }
}

#[inline]
pub fn size(text: &[u8]) -> Result<u64, Problem> {
    checked_size(whole("a size", text)?)
}

/// A TTL or a cost.
#[inline]
pub fn amount(what: &str, text: &[u8]) -> Result<f32, Problem> {
    let number = digits(text).map(|number| number as f64).or_else(|| decimal(text));
    number.map(|number| number as f32).filter(|number| number.is_finite()).ok_or_else(|| bad(what, text))
}

/// `None` is an operation that does not touch the cache.
#[inline]
pub fn operation(text: &[u8]) -> Result<Option<Action>, Problem> {
    let mut buffer = [0; 12];
    let word = buffer.get_mut(..text.len()).ok_or_else(|| bad("an operation", text))?;
    word.iter_mut().zip(text).for_each(|(lower, byte)| *lower = byte.to_ascii_lowercase());
    Ok(Some(match &*word {
        b"get" | b"gets" | b"read" | b"r" | b"get_lease" | b"head" | b"load" | b"l" | b"hit" | b"miss" | b"lookup" => {
            Action::Read
        }
        b"set" | b"write" | b"w" | b"put" | b"add" | b"replace" | b"cas" | b"set_lease" | b"store" | b"s"
        | b"insert" => Action::Write,
        b"append" | b"prepend" | b"incr" | b"decr" | b"update" => Action::Update,
        b"del" | b"delete" | b"remove" | b"purge" | b"discard" | b"trim" | b"d" => Action::Delete,
        // SCSI opcodes.
        b"08" | b"28" | b"a8" | b"88" | b"0x28" => Action::Read,
        b"0a" | b"2a" | b"aa" | b"8a" | b"0x2a" => Action::Write,
        b"post" | b"connect" | b"options" | b"patch" | b"trace" | b"none" => return Ok(None),
        _ => return Err(bad("an operation", text)),
    }))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    Seconds,
    Millis,
    Micros,
    /// Windows's 100 nanoseconds.
    Filetime,
    Nanos,
}

impl TimeUnit {
    /// Dates of this century in each unit are far apart. Small numbers are taken as seconds.
    fn guess(time: u64) -> Self {
        match time.checked_ilog10() {
            None | Some(..11) => Self::Seconds,
            Some(11..14) => Self::Millis,
            Some(14..17) => Self::Micros,
            Some(17) => Self::Filetime,
            Some(_) => Self::Nanos,
        }
    }

    #[inline]
    fn micros(self, time: u64) -> Micros {
        let times = |factor: u64| time.min(Micros::MAX as u64 / 2 / factor) * factor;
        (match self {
            Self::Seconds => times(1_000_000),
            Self::Millis => times(1000),
            Self::Micros => times(1),
            Self::Filetime => time / 10,
            Self::Nanos => time / 1000,
        }) as Micros
    }

    fn name(self) -> &'static str {
        match self {
            Self::Seconds => "seconds",
            Self::Millis => "milliseconds",
            Self::Micros => "microseconds",
            Self::Filetime => "units of 100 ns",
            Self::Nanos => "nanoseconds",
        }
    }
}

impl FromStr for TimeUnit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "s" | "sec" | "secs" | "seconds" => Ok(Self::Seconds),
            "ms" | "millis" | "milliseconds" => Ok(Self::Millis),
            "us" | "µs" | "micros" | "microseconds" => Ok(Self::Micros),
            "100ns" => Ok(Self::Filetime),
            "ns" | "nanos" | "nanoseconds" => Ok(Self::Nanos),
            _ => Err("expected s, ms, us, 100ns or ns"),
        }
    }
}

/// `None` is a method that a cache passes on.
pub fn http_method(method: &[u8]) -> Result<Option<Action>, Problem> {
    match method {
        _ if method.eq_ignore_ascii_case(b"GET") || method.eq_ignore_ascii_case(b"HEAD") => Ok(Some(Action::Read)),
        b"PURGE" | b"DELETE" => Ok(Some(Action::Delete)),
        [_, ..] if method.iter().all(|byte| byte.is_ascii_uppercase() || b"_-".contains(byte)) => Ok(None),
        _ => Err(bad("an HTTP method", method)),
    }
}

/// Reads a stream's times. Without a unit, it guesses one from the first that is not zero.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    unit: Option<TimeUnit>,
    guessed: bool,
    /// The last date read, since neighbouring records often share one.
    last_date: (Vec<u8>, Micros),
}

impl Clock {
    pub fn new(unit: Option<TimeUnit>) -> Self {
        Self { unit, ..Self::default() }
    }

    /// What `of_number` does, without its branches, if the unit is known and is a whole number of
    /// microseconds.
    #[inline]
    pub fn scale(&self) -> Option<impl Fn(u64) -> Micros + use<>> {
        let factor = Some(self.unit?.micros(1)).filter(|&factor| factor > 0)?;
        let latest = (Micros::MAX / 2 / factor) as u64;
        Some(move |time: u64| time.min(latest) as Micros * factor)
    }

    #[inline]
    pub fn of_number(&mut self, time: u64) -> Micros {
        if self.unit.is_none() && time > 0 {
            (self.unit, self.guessed) = (Some(TimeUnit::guess(time)), true);
        }
        self.unit.map_or(0, |unit| unit.micros(time))
    }

    #[inline]
    pub fn parse(&mut self, text: &[u8]) -> Result<Micros, Problem> {
        match digits(text) {
            Some(time) => Ok(self.of_number(time)),
            None => self.fractional(text).or_else(|| self.date(text)).ok_or_else(|| bad("a time", text)),
        }
    }

    fn fractional(&mut self, text: &[u8]) -> Option<Micros> {
        let time = decimal(text)?;
        let whole = self.of_number(time as u64);
        let per_unit = self.unit.unwrap_or(TimeUnit::Seconds).micros(1);
        Some(whole + (time.fract() * per_unit as f64).round() as Micros)
    }

    fn date(&mut self, text: &[u8]) -> Option<Micros> {
        if self.last_date.0 != text || text.is_empty() {
            let date = std::str::from_utf8(text).ok()?;
            let as_utc = || {
                date.trim_end_matches(" UTC")
                    .parse::<jiff::civil::DateTime>()
                    .and_then(|civil| jiff::tz::Offset::UTC.to_timestamp(civil))
            };
            let stamp =
                date.parse().or_else(|_| as_utc()).or_else(|_| jiff::Timestamp::strptime("%d/%b/%Y:%H:%M:%S %z", date));
            self.last_date = (text.to_vec(), stamp.ok()?.as_microsecond());
        }
        Some(self.last_date.1)
    }

    pub fn describe(&self) -> Option<String> {
        match self.unit {
            _ if !self.last_date.0.is_empty() => Some("times are dates".to_owned()),
            Some(unit) if self.guessed => Some(format!("times in {} (a guess; see --time-unit)", unit.name())),
            unit => Some(format!("times in {}", unit?.name())),
        }
    }
}
