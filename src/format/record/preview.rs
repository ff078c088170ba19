//! The fields of the first few records. Their values are the evidence for what each one is.

use super::split::{Fields, MAX_FIELDS, Separator};
use super::time::Clock;
use crate::event::Micros;

/// So many records tell what a field holds, and so much of each value.
const RECORDS: usize = 128;
const LONGEST_VALUE: usize = 512;

/// Traces that were merged from several hosts are not quite in order. Of random numbers, half are.
const SORTED: f64 = 0.8;

/// These are how R, SQL and Python write that there is no value.
const NULLS: [&str; 5] = ["NA", "NULL", "\\N", "NaN", "None"];
const OTHER_BLANKS: [&str; 5] = ["N/A", "n/a", "null", "nan", "<NA>"];

/// Numbered fields, and as many again that have only names.
const MAX_PLACES: usize = 2 * MAX_FIELDS;

#[derive(Default)]
pub struct Preview {
    /// The name of the field at each place. A field that has no name has an empty one.
    pub names: Vec<String>,
    /// The places of the fields that hold lists, in a syntax that has those.
    pub lists: Vec<usize>,
    columns: Vec<Vec<Box<[u8]>>>,
}

impl Preview {
    pub fn of_table(names: Vec<String>, lines: &[&[u8]], separator: Separator) -> Self {
        let (mut preview, mut fields) = (Self { names, ..Self::default() }, Fields::default());
        for line in lines.iter().take(RECORDS) {
            if fields.split(line, separator).is_ok() && (0..fields.len()).any(|at| !fields.get(line, at).is_empty()) {
                (0..fields.len()).for_each(|place| preview.push(place, fields.get(line, place)));
            }
        }
        preview
    }

    /// A new name gets the next place, while there are any.
    pub fn place_of(&mut self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name).or_else(|| {
            (self.names.len() < MAX_PLACES).then(|| self.names.push(name.to_owned()))?;
            Some(self.names.len() - 1)
        })
    }

    pub fn push(&mut self, place: usize, value: &[u8]) {
        self.columns.resize_with(self.columns.len().max(place + 1), Vec::new);
        if self.columns[place].len() < RECORDS {
            self.columns[place].push(value[..value.len().min(LONGEST_VALUE)].trim_ascii().into());
        }
    }

    pub fn push_named(&mut self, name: &str, value: &[u8]) {
        if let Some(place) = self.place_of(name) {
            self.push(place, value);
        }
    }

    pub fn width(&self) -> usize {
        self.names.len().max(self.columns.len())
    }

    /// Lists a field's values in the order of the records, with the blank ones.
    pub fn column(&self, place: usize) -> impl Iterator<Item = &[u8]> + Clone {
        self.columns.get(place).into_iter().flatten().map(|value| &**value)
    }

    pub fn values(&self, place: usize) -> impl Iterator<Item = &[u8]> + Clone {
        self.column(place).filter(|value| !is_blank(value))
    }

    /// Returns the share of a field's values that pass, if it has any.
    pub fn share(&self, place: usize, fits: impl Fn(&[u8]) -> bool) -> Option<f64> {
        let all = self.values(place).count();
        (all > 0).then(|| self.values(place).filter(|value| fits(value)).count() as f64 / all as f64)
    }

    /// Tells whether it has values, and most of them pass.
    pub fn mostly(&self, place: usize, fits: impl Fn(&[u8]) -> bool) -> bool {
        self.share(place, fits).is_some_and(|share| share > 0.5)
    }

    pub fn varies(&self, place: usize) -> bool {
        self.values(place).zip(self.values(place).skip(1)).any(|(value, next)| value != next)
    }

    pub fn distinct(&self, place: usize) -> usize {
        self.values(place).collect::<ahash::AHashSet<_>>().len()
    }

    pub fn has_records(&self) -> bool {
        self.columns.iter().any(|column| !column.is_empty())
    }

    /// Tells whether the field holds times that seldom go back.
    pub fn is_sorted(&self, place: usize) -> bool {
        let times = self.times(place);
        let in_order = times.windows(2).filter(|pair| pair[0] <= pair[1]).count();
        2 * times.len() > self.values(place).count() && in_order as f64 >= SORTED * (times.len() - 1) as f64
    }

    /// Tells whether it holds dates, or numbers that are dates of this century and lie close together.
    pub fn is_epoch(&self, place: usize) -> bool {
        let times = self.times(place);
        let is_near = |pair: &&[Micros]| crate::text::is_date(pair[0]) && pair[0].abs_diff(pair[1]) < 3_600_000_000;
        times.len() > 1 && times.windows(2).filter(is_near).count() as f64 >= SORTED * (times.len() - 1) as f64
    }

    fn times(&self, place: usize) -> Vec<Micros> {
        let mut clock = Clock::default();
        self.values(place).filter_map(|time| clock.parse(time).ok()).collect()
    }

    /// Returns the field's name, or else its number.
    pub fn label(&self, place: usize) -> String {
        let name = self.names.get(place).filter(|name| !name.is_empty());
        name.map_or((place + 1).to_string(), crate::text::printable)
    }
}

/// Tells whether a field has no value.
#[inline(always)]
pub fn is_blank(value: &[u8]) -> bool {
    match value {
        [] | [b'-'] => true,
        [b'N' | b'n' | b'\\' | b'<', ..] => is_among(value, &NULLS) || is_among(value, &OTHER_BLANKS),
        _ => false,
    }
}

/// Tells whether it is a word for no value that is not even a key.
#[inline(always)]
pub fn is_null(value: &[u8]) -> bool {
    matches!(value, [b'N' | b'\\', ..]) && is_among(value, &NULLS)
}

#[inline(never)]
fn is_among(value: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| word.as_bytes() == value)
}
