//! Finds a table's header among its first lines, with or without a title above it.

use super::{Found, LEAST_FIT, fit};
use crate::format::record::roles_named;
use crate::format::record::split::{DELIMITERS, Separator};
use crate::format::text::{ColumnFormat, Keys, header_names, is_comment};
use crate::format::traces::{LAYOUTS, is_tencent_header};
use crate::format::{Format, LineFormat, Options, Problem};
use crate::text::excerpt;

/// A header may have this many lines above it.
const MAX_TITLE: usize = 20;

/// A line, read as a header.
struct Header {
    index: usize,
    separator: Separator,
    names: Vec<String>,
}

/// An error is of a line that is surely a header, but of no use.
pub fn find(lines: &[&[u8]], options: &Options) -> Result<Option<Found>, Problem> {
    let (mut best, mut problem) = (None::<(_, Header)>, None);
    for header in headers(lines) {
        let (named, names_key) = roles_named(&header.names);
        let missing = options.columns.missing(&header.names).count();
        let asked = options.columns.missing(&[]).count() - missing;
        let is_worded = header.separator == Separator::Blanks;
        // Words with spaces between them are more often a sentence, or `get key`, than a header.
        let is_likely = match header.names.len() {
            1 => is_worded && lines[..header.index].iter().all(|line| is_comment(line) || line.contains(&b' ')),
            width if is_worded => named + asked >= 2 && 2 * (named + asked) >= width,
            _ => true,
        };
        if !is_likely || header.names.len() == 1 && is_comment(lines[header.index]) {
            continue;
        }
        problem = problem.or_else(|| options.columns.misspellings(&header.names).next().map(|slip| slip.1));
        if named + asked == 0 || !(names_key || named >= 2 || options.columns.gives_key()) {
            continue;
        }
        match header.table(lines, options) {
            Ok(mut table) => {
                let fit = if header.names.len() == 1 {
                    1.0
                } else {
                    fit(&mut table, &lines[header.index + 1..]).unwrap_or(1.0)
                };
                let merit = (fit >= LEAST_FIT, table.roles());
                let is_wanted = options.allows(Format::Csv) || options.allows(table.format());
                if is_wanted && (merit.0 || merit.1 >= 2) && best.as_ref().is_none_or(|best| merit > best.0) {
                    best = Some((merit, header));
                }
            }
            Err(cause) if (named >= 2 || names_key) && options.allows(Format::Csv) => problem = problem.or(Some(cause)),
            Err(_) => {}
        }
    }
    match best {
        Some((_, header)) if header.names.len() == 1 => {
            Ok(Some(keys_under(lines[header.index], &lines[header.index + 1..])))
        }
        Some((_, header)) => header.table(lines, options).map(Found::new).map(Some),
        None => problem.map_or(Ok(None), Err),
    }
}

fn headers<'a>(lines: &'a [&[u8]]) -> impl Iterator<Item = Header> + 'a {
    lines.iter().enumerate().take(MAX_TITLE).flat_map(|(index, line)| {
        let is_padded = |byte| line.split(|&other| other == byte).skip(1).all(|name| name.starts_with(b" "));
        let delimited = DELIMITERS.into_iter().filter(|byte| line.contains(byte));
        let separators =
            delimited.map(move |byte| if is_padded(byte) { Separator::Padded(byte) } else { Separator::Byte(byte) });
        let header = move |separator| Some(Header { index, separator, names: header_names(line, separator)? });
        separators.chain([Separator::Blanks]).filter_map(header)
    })
}

impl Header {
    fn table(&self, lines: &[&[u8]], options: &Options) -> Result<ColumnFormat, Problem> {
        let (preamble, rest) = lines.split_at(self.index + 1);
        let records: Vec<_> =
            rest.iter().copied().filter(|line| !preamble.contains(line) && !line.starts_with(b"# ")).collect();
        let has_flags = records.iter().take(1).all(|record| !record.iter().any(|byte| b"rRwW".contains(byte)));
        let is_tencent = is_tencent_header(&self.names) && has_flags && options.columns.missing(&[]).next().is_none();
        let layout = LAYOUTS.iter().find(|layout| is_tencent && layout.format == Format::Tencent);
        let table = match layout.map(|layout| layout.table(self.separator, &records, options)).transpose()?.flatten() {
            Some(table) => table,
            None => ColumnFormat::of_names(self.names.clone(), self.separator, &records, options)?,
        };
        Ok(table.under(preamble))
    }
}

/// A word such as `item` above a list of keys may be one of them.
fn keys_under(word: &[u8], rest: &[&[u8]]) -> Found {
    let keys = Keys::new(rest);
    if keys.is_mostly_numbers() {
        return Found::new(keys.under(word));
    } else if rest.contains(&word) {
        return Found { is_guess: true, ..Found::new(keys) };
    }
    let note = format!("the first {} is taken for a header; --format keys reads it as a key", excerpt(word));
    Found { notes: vec![note], is_guess: true, ..Found::new(keys.under(word)) }
}
