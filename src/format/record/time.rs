//! A stream's times: numbers in some unit, or dates.

use std::str::FromStr;

use super::date::{self, DAYS_BEFORE_1970, DateOrder, SPREADSHEET_DAYS};
use super::field::{bad, decimal, digits, surely_grouped};
use crate::event::{Micros, SECOND};
use crate::format::Rejection;
use crate::status::{Note, NoteKind};

const DAY: Micros = 86_400 * SECOND;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    /// Days are counted from the end of 1899, as in spreadsheets.
    Days,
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
            Self::Days => return times(DAY as u64) as Micros - DAYS_BEFORE_1970 * DAY,
            Self::Seconds => times(1_000_000),
            Self::Millis => times(1000),
            Self::Micros => times(1),
            Self::Filetime => time / 10,
            Self::Nanos => time / 1000,
        }) as Micros
    }

    fn name(self) -> &'static str {
        match self {
            Self::Days => "a spreadsheet's days",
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
            "days" => Ok(Self::Days),
            _ => Err("expected s, ms, us, 100ns, ns or days"),
        }
    }
}

/// Reads a stream's times. Without a unit, it guesses one from the first that is not zero.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    unit: Option<TimeUnit>,
    guessed: bool,
    /// Whether numbers are dates with no punctuation.
    pub(super) is_compact: bool,
    order: DateOrder,
    /// Whether every date so far could be read either way, and whether one then showed the guess wrong.
    is_order_guessed: bool,
    was_order_wrong: bool,
    /// The last date read, since neighbouring records often share one.
    last_date: (Vec<u8>, Micros),
}

impl Clock {
    pub fn new(unit: Option<TimeUnit>) -> Self {
        Self { unit, ..Self::default() }
    }

    /// Makes a clock for a stream that starts with these times.
    pub(super) fn fitted(unit: Option<TimeUnit>, order: Option<DateOrder>, times: &[Vec<u8>]) -> Self {
        let all = |passes: &dyn Fn(&[u8]) -> bool| !times.is_empty() && times.iter().all(|time| passes(time));
        if unit.is_none() && all(&is_spreadsheet_time) && times.iter().any(|time| time.len() > 9) {
            return Self { guessed: true, ..Self::new(Some(TimeUnit::Days)) };
        }
        let is_compact = unit.is_none() && all(&|time| time.len() == 14 && date::compact(time).is_some());
        let read = |order| times.iter().filter_map(|time| date::parse(time, order)).collect::<Vec<_>>();
        let (month_first, day_first) = (read(DateOrder::MonthFirst), read(DateOrder::DayFirst));
        // The right order reads more of them, and makes a day's step of what the wrong one makes a month's.
        let faults = |read: &[Micros]| {
            let span = read.iter().max().zip(read.iter().min()).map(|(last, first)| last - first);
            (times.len() - read.len(), span)
        };
        let likelier =
            if faults(&day_first) < faults(&month_first) { DateOrder::DayFirst } else { DateOrder::MonthFirst };
        let is_open = month_first.len() == day_first.len() && times.iter().any(|time| date::has_open_order(time));
        Self {
            is_compact,
            order: order.unwrap_or(likelier),
            is_order_guessed: order.is_none() && is_open,
            ..Self::new(unit)
        }
    }

    #[inline]
    pub fn of_number(&mut self, time: u64) -> Micros {
        if self.unit.is_none() && time > 0 {
            (self.unit, self.guessed) = (Some(TimeUnit::guess(time)), true);
        }
        self.unit.map_or(0, |unit| unit.micros(time))
    }

    #[inline]
    pub fn parse(&mut self, text: &[u8]) -> Result<Micros, Rejection> {
        match digits(text).filter(|_| !self.is_compact) {
            Some(time) => Ok(self.of_number(time)),
            None => self.parse_other(text).ok_or_else(|| bad("a time", text)),
        }
    }

    fn parse_other(&mut self, text: &[u8]) -> Option<Micros> {
        if self.last_date.0 == text && !text.is_empty() {
            return Some(self.last_date.1);
        } else if let Some(time) = self.seconds_with_fraction(text) {
            return Some(time);
        } else if !self.is_compact
            && !text.contains(&b':')
            && let Some(time) = decimal(text)
        {
            return Some(self.fractional(time));
        } else if !text.contains(&b':')
            && let Some(time) = surely_grouped(text)
        {
            return Some(self.of_number(time));
        }
        let time = date::parse(text, self.order).or_else(|| self.in_other_order(text))?;
        self.last_date.0.clear();
        self.last_date.0.extend_from_slice(text);
        self.last_date.1 = time;
        Some(time)
    }

    /// Reads seconds with a fraction, as most logs give their times. This is quicker than a float, and loses no digit.
    #[inline]
    fn seconds_with_fraction(&self, text: &[u8]) -> Option<Micros> {
        let point = text.iter().rposition(|&byte| byte == b'.').filter(|_| self.unit == Some(TimeUnit::Seconds))?;
        let (whole, fraction) = (&text[..point], &text[point + 1..]);
        let scale = 10u64.pow(6u32.checked_sub(fraction.len() as u32)?);
        Some(TimeUnit::Seconds.micros(digits(whole)?) + (digits(fraction)? * scale) as Micros)
    }

    fn fractional(&mut self, time: f64) -> Micros {
        let (whole, unit) = (self.of_number(time as u64), self.unit.unwrap_or(TimeUnit::Seconds));
        // A spreadsheet saves too few digits for anything finer than a millisecond.
        let step = if unit == TimeUnit::Days { 1000 } else { 1 };
        whole + (time.fract() * ((unit.micros(1) - unit.micros(0)) / step) as f64).round() as Micros * step
    }

    #[cold]
    fn in_other_order(&mut self, text: &[u8]) -> Option<Micros> {
        let time = date::parse(text, self.order.other()).filter(|_| self.is_order_guessed)?;
        (self.order, self.is_order_guessed, self.was_order_wrong) = (self.order.other(), false, true);
        Some(time)
    }

    /// Returns how many of these it has found out: the unit, the true order of days and months, and that times may be
    /// dates.
    pub fn learned(&self) -> u64 {
        u64::from(self.unit.is_some()) + u64::from(self.was_order_wrong) + u64::from(!self.last_date.0.is_empty())
    }

    pub fn describe(&self) -> Option<String> {
        match self.unit {
            _ if !self.last_date.0.is_empty() => Some("times are dates".to_owned()),
            Some(unit) if self.guessed => Some(format!("times in {} (a guess; see --time-unit)", unit.name())),
            unit => Some(format!("times in {}", unit?.name())),
        }
    }

    /// Says what was guessed, where another reading is as plausible.
    pub(super) fn guess_note(&self) -> Option<Note> {
        let ((taken, own_flag), (other, flag)) = (self.order.names(), self.order.other().names());
        if self.was_order_wrong {
            Some(Note::warning(
                NoteKind::Source,
                format!("its first dates were read {other}, but later ones are {taken}; give --date-order {own_flag}"),
            ))
        } else if self.is_order_guessed {
            Some(format!("its dates are read {taken}; --date-order {flag} reads them {other}").into())
        } else {
            let is_days = self.guessed && self.unit == Some(TimeUnit::Days);
            is_days.then(|| "its times are read as a spreadsheet's dates; --time-unit s reads them as seconds".into())
        }
    }
}

fn is_spreadsheet_time(text: &[u8]) -> bool {
    // A whole second, to within the digits that were saved.
    let error = 86_400.0 * 0.1f64.powi(text.len().min(32) as i32 - 6).max(1e-9);
    let is_whole_second = |days: f64| (days * 86_400.0 - (days * 86_400.0).round()).abs() <= error;
    decimal(text).is_some_and(|days| SPREADSHEET_DAYS.contains(&days) && is_whole_second(days))
}
