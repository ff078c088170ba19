//! The last resort, for lines of no known format: a small table whose columns' values show their roles, or a
//! list of keys.

use std::collections::BTreeMap;

use super::{Found, GOOD_FIT, delimiters, fit};
use crate::format::record::split::Separator;
use crate::format::record::{Preview, Role, field};
use crate::format::text::{ColumnFormat, Keys, is_chatter};
use crate::format::traces::{is_epoch, is_sorted};
use crate::format::{Options, Problem};
use crate::text::excerpt;

/// A wider table has too many numbers that may be its key or its size.
const WIDEST: usize = 5;

pub fn last_resort(data: &[&[u8]], options: &Options) -> Result<Found, Problem> {
    if !data.is_empty() && data.iter().all(|line| is_chatter(line)) {
        return Err(format!("it holds only a program's messages (it starts {})", excerpt(data[0])));
    }
    let separator = delimiters(data).first().copied().unwrap_or(Separator::Blanks);
    let preview = Preview::of_table(Vec::new(), data, separator);
    let width = (0..preview.width()).rfind(|&place| preview.values(place).count() * 2 > preview.column(0).count());
    let width = width.map_or(0, |last| last + 1);
    let columns = (width >= 2).then(|| guess_columns(&preview, width)).flatten();
    if let Some(columns) = columns.as_ref().filter(|_| width <= WIDEST && options.columns.is_empty()) {
        let options = Options { columns: columns.parse()?, ..options.clone() };
        let table = || {
            ColumnFormat::of_columns(separator, data, &options)
                .map(|table| table.with_columns(width..=width, Vec::new()))
        };
        if fit(&mut table()?, data) >= Some(GOOD_FIT) {
            let note =
                format!("with no header, it is read as with --columns {columns}; give your own if that is wrong");
            return Ok(Found::new(table()?.with_note(note)));
        }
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
    } else if mostly(3) {
        return Err(format!(
            "its format is not known (it starts {}); name the fields, as in --columns {}, or give --format keys if each line is one key",
            excerpt(data[0]),
            columns.as_deref().unwrap_or("key=2,size=3")
        ));
    }
    let note = "each whole line is read as one key; --columns key=1,size=2 would read two columns";
    Ok(Found { notes: mostly(2).then(|| note.to_owned()).into_iter().collect(), ..Found::new(Keys::new(data)) })
}

/// As `--columns` takes them. `None` unless a time or an op shows that the lines are a table.
fn guess_columns(preview: &Preview, width: usize) -> Option<String> {
    let is_number = |place: usize| preview.mostly(place, |value| field::decimal(value).is_some() || value == b"-1");
    let is_op =
        |&place: &usize| !is_number(place) && preview.share(place, |op| field::operation(op).is_ok()) >= Some(GOOD_FIT);
    let op = (0..width).find(is_op);
    // Two columns of sorted numbers are as likely a file and a block.
    let counts_time = width > 2 || !is_number(1);
    let time =
        (0..width).find(|&place| is_epoch(preview, place)).or((counts_time && is_sorted(preview, 0)).then_some(0));
    time.or(op)?;

    let rest: Vec<_> = (0..width).filter(|&place| Some(place) != op && Some(place) != time).collect();
    let key = match rest.iter().filter(|&&place| !is_number(place)).collect::<Vec<_>>()[..] {
        [] => *rest.first()?,
        [&text] => text,
        _ => return None,
    };
    let size = rest.iter().copied().find(|&place| place != key).filter(|&place| is_size(preview, key, place));
    // A number that is left over may be the real key.
    if op.is_none() && size.is_none() && rest.len() > 1 {
        return None;
    }
    let roles = [(Role::Key, Some(key)), (Role::Op, op), (Role::Time, time), (Role::Size, size)];
    let named = roles.into_iter().filter_map(|(role, place)| Some(format!("{}={}", role.name(), place? + 1)));
    Some(named.collect::<Vec<_>>().join(","))
}

/// Whether the column's values are above 0, and mostly the same each time that a key comes.
fn is_size(preview: &Preview, key: usize, place: usize) -> bool {
    let (mut last, mut kept, mut changed) = (BTreeMap::new(), 0, 0);
    for (key, size) in preview.column(key).zip(preview.column(place)) {
        match last.insert(key, size) {
            Some(before) if before == size => kept += 1,
            Some(_) => changed += 1,
            None => {}
        }
    }
    kept >= 4 * changed && preview.share(place, |size| field::digits(size) > Some(1)) >= Some(GOOD_FIT)
}
