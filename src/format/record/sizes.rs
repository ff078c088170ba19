//! Tells a column of sizes from other numbers. A size stays the same each time that its key comes, and differs widely
//! from one key to another.

use ahash::AHashMap;

use super::field;

/// A response's headers make its size differ by up to this share from one request to the next.
const NEAR: f64 = 0.05;

/// A number is steady if it stays the same on this share of its keys' returns.
const STEADY: f64 = 0.7;

/// Sizes differ by at least this factor, and ports or the lengths of requests seldom do.
const WIDE: f64 = 4.0;

/// How a column of whole numbers goes with the keys beside it.
#[derive(Clone, Copy, Default)]
pub struct Steadiness {
    /// How often a key came again, and how often its number was then the same or nearly so.
    pub returns: usize,
    same: usize,
    near: usize,
    /// The least and the most, apart from zeros.
    least: u64,
    pub most: u64,
}

impl Steadiness {
    /// Takes each record's key and value. Returns `None` unless nearly all the values are whole numbers.
    pub fn of<'a>(records: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Option<Self> {
        let (mut found, mut last) = (Self { least: u64::MAX, ..Self::default() }, AHashMap::new());
        let (mut numbers, mut others) = (0, 0);
        for (key, value) in records.filter(|(_, value)| !super::is_blank(value) && *value != b"0") {
            let Some(number) = field::digits(value).or_else(|| field::labelled_size(value)) else {
                others += 1;
                continue;
            };
            (numbers, found.least, found.most) = (numbers + 1, found.least.min(number), found.most.max(number));
            if let Some(before) = last.insert(key, number) {
                found.returns += 1;
                found.same += usize::from(before == number);
                found.near += usize::from(before.abs_diff(number) as f64 <= NEAR * number as f64);
            }
        }
        (numbers > 9 * others && found.most <= crate::event::MAX_OBJECT_SIZE).then_some(found)
    }

    /// Tells whether the returns so far, if any, bear out that each key has one number.
    pub fn is_steady(self) -> bool {
        self.same as f64 >= STEADY * self.returns as f64
    }

    pub fn is_nearly_steady(self) -> bool {
        self.near as f64 >= STEADY * self.returns as f64
    }

    pub fn spread(self) -> f64 {
        self.most as f64 / self.least as f64
    }
}

/// Returns the place of the column that is likeliest to be the size, and that of a rival if the evidence cannot decide.
pub fn likeliest_size(columns: impl Iterator<Item = (usize, Steadiness)>) -> Option<(usize, Option<usize>)> {
    // An account's number is the same throughout, and a flag or a count of tries is small.
    let may_be_size = |column: &Steadiness| column.is_nearly_steady() && column.spread() > 1.0 && column.most >= 16;
    let mut columns: Vec<_> = columns.filter(|(_, column)| may_be_size(column)).collect();
    columns.sort_by(|(_, a), (_, b)| b.spread().total_cmp(&a.spread()));
    let &(_, best) = columns.first()?;
    // A second column of about the same numbers, such as a Content-Length, would give the same curves.
    let differs = |other: &Steadiness| other.most.abs_diff(best.most) as f64 > NEAR * best.most as f64;
    let is_rival = |other: &Steadiness| best.returns == 0 && other.spread() >= WIDE && differs(other);
    let place = columns.iter().filter(|(_, column)| !differs(column)).map(|&(place, _)| place).min()?;
    Some((place, columns.iter().find(|(_, other)| is_rival(other)).map(|&(place, _)| place)))
}
