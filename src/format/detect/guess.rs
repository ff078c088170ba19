//! The last resort, for lines of no known format: a table whose columns' values show their roles, or a list of keys.

use super::by_values::{Guess, guess};
use super::{Found, GOOD_FIT, delimiters, fit, spaces};
use crate::format::record::Preview;
use crate::format::record::split::Separator;
use crate::format::text::{ColumnFormat, Keys, is_chatter};
use crate::format::{Options, Problem};
use crate::text::excerpt;

/// The columns that some lines seem to have, and that do read them.
struct Reading {
    separator: Separator,
    guess: Guess,
}

impl Reading {
    fn of(data: &[&[u8]]) -> Option<Self> {
        let read = |separator| {
            let reading = Self { separator, guess: guess(&Preview::of_table(Vec::new(), data, separator))? };
            let mut table = reading.table(data, &Options::default()).ok()?;
            (fit(&mut table, data) >= Some(GOOD_FIT)).then_some(reading)
        };
        let readings: Vec<_> = delimiters(data).into_iter().chain([spaces(data)]).filter_map(read).collect();
        readings.into_iter().rev().max_by_key(|reading| reading.guess.is_sure)
    }

    fn table(&self, data: &[&[u8]], options: &Options) -> Result<ColumnFormat, Problem> {
        let options = Options { columns: self.guess.columns.parse()?, ..options.clone() };
        let table = ColumnFormat::of_columns(self.separator, data, &options)?;
        Ok(if let Some(width) = self.guess.width { table.with_columns(width..=width, Vec::new()) } else { table })
    }
}

/// Says how lines of no known format can be read. A flag that it shows has been tried on them.
pub fn remedy(data: &[&[u8]]) -> String {
    let columns =
        Reading::of(data).map(|reading| format!("name the fields, as in --columns {}, or ", reading.guess.columns));
    format!("{}give --format keys if each line is one key", columns.unwrap_or_default())
}

pub fn last_resort(data: &[&[u8]], options: &Options) -> Result<Found, Problem> {
    if !data.is_empty() && data.iter().all(|line| is_chatter(line)) {
        return Err(format!("it holds only a program's messages (it starts {})", excerpt(data[0])));
    }
    if let Some(reading) = Reading::of(data).filter(|reading| reading.guess.is_sure && options.columns.is_empty()) {
        let columns = &reading.guess.columns;
        let note = format!("with no header, it is read as with --columns {columns}; give your own if that is wrong");
        return Ok(Found::new(reading.table(data, options)?.with_note(note)));
    }

    let fields = |line: &[u8]| {
        let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).count();
        words.max(line.split(|byte| b",;".contains(byte)).count())
    };
    // Keys are often made of a few parts with bars between them.
    let fields = |line: &[u8]| fields(line).max(memchr::memchr_iter(b'|', line).count() / 2);
    let mostly = |least: usize| 2 * data.iter().filter(|line| fields(line) >= least).count() > data.len();
    if mostly(3) && memchr::memmem::find(data[0], b" HTTP/").is_some() {
        let start = excerpt(data[0]);
        return Err(format!("no status stands by its requests (it starts {start}); give the server's --log-format"));
    } else if mostly(3) || options.columns.has_numbers() {
        return Err(format!("its format is not known (it starts {}); {}", excerpt(data[0]), remedy(data)));
    }
    let note = "each whole line is read as one key; --columns key=1,size=2 would read two columns";
    Ok(Found { notes: mostly(2).then(|| note.to_owned()).into_iter().collect(), ..Found::new(Keys::new(data)) })
}
