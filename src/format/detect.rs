//! Chooses a text format from the first lines, by trying each on them.

use super::blkparse::Blkparse;
use super::jsonl::JsonLines;
use super::keys::Keys;
use super::layouts::LAYOUTS;
use super::lines::Lines;
use super::memcached::Watch;
use super::row::Role;
use super::split::Separator;
use super::table::Table;
use super::text::is_comment;
use super::web::WebLog;
use super::{Discard, Ledger, Line, LineFormat, Options, Problem};
use crate::text::excerpt;

/// A header may have this many lines above it.
const MAX_TITLE: usize = 20;

/// Formats are tried on this many lines.
const TRIED: usize = 64;

/// A format must read this share of them.
const LEAST_FIT: f64 = 0.25;

const DELIMITERS: [u8; 4] = *b",\t;|";

type Built = Result<Box<dyn LineFormat>, Problem>;

struct Candidate<'a> {
    build: Box<dyn Fn() -> Built + 'a>,
    doubt: Option<&'static str>,
}

fn candidate<'a, F: LineFormat + 'static>(build: impl Fn() -> Result<F, Problem> + 'a) -> Candidate<'a> {
    Candidate { build: Box::new(move || Ok(Box::new(build()?))), doubt: None }
}

/// The share of the lines that the format reads; `None` if none is a record, good or bad.
fn fit(format: &mut dyn LineFormat, lines: &[&[u8]]) -> Option<f64> {
    let (mut good, mut bad) = (0.0, 0.0);
    for line in lines.iter().take(TRIED) {
        match format.parse(line, &mut Discard) {
            Ok(Line::Other) => {}
            Ok(_) => good += 1.0,
            Err(_) => bad += f64::from(!is_comment(line)),
        }
    }
    (good + bad > 0.0).then(|| good / (good + bad))
}

/// `lines` are whole, and none is empty.
pub fn text_format(lines: &[&[u8]], options: &Options, ledger: &mut Ledger) -> Built {
    let wanted = options.format.map(|format| format.0);
    let data: Vec<_> = lines.iter().copied().filter(|line| !is_comment(line)).collect();
    if wanted == Some("keys") {
        return Ok(Box::new(Keys::new(&data)));
    } else if data.first().is_some_and(|line| matches!(line.trim_ascii(), b"[" | b"{" | [b'[', b'{', ..])) {
        return Err("it is one JSON document, not an object on each line; `jq -c '.[]'` converts an array".to_owned());
    } else if wanted
        .map_or(2 * data.iter().filter(|line| line.trim_ascii_start().starts_with(b"{")).count() > data.len(), |name| {
            name == "jsonl"
        })
        && (wanted.is_some() || data.iter().any(|line| line.contains(&b'"')))
    {
        JsonLines::check_names(&data, options, ledger)?;
        return Ok(Box::new(JsonLines::new(&data, options)?));
    }
    if wanted.is_none_or(|name| name == "csv" || LAYOUTS.iter().any(|layout| layout.name == name))
        && let Some(table) = with_header(lines, options, ledger)
        && (wanted.is_none_or(|name| name == "csv") || table.name() == "meta")
    {
        return Ok(table);
    }

    check_header_names(lines, options)?;
    let mut best: Option<(f64, Candidate<'_>)> = None;
    let mut refusal = None;
    for candidate in candidates(&data, options) {
        match (candidate.build)() {
            Ok(mut format) if wanted.is_none_or(|name| name == format.name()) => {
                let fit = fit(&mut *format, &data).unwrap_or(0.0);
                if best.as_ref().is_none_or(|best| fit > best.0) {
                    best = Some((fit, candidate));
                }
            }
            Ok(_) => {}
            Err(problem) => refusal = Some(problem),
        }
    }
    match (best.filter(|best| best.0 >= LEAST_FIT || wanted.is_some() || options.columns.gives_key()), refusal) {
        (Some((_, best)), _) => {
            best.doubt
                .into_iter()
                .filter(|_| wanted.is_none() && options.columns.0.is_empty())
                .for_each(|doubt| ledger.note(doubt));
            (best.build)()
        }
        (None, Some(problem)) => Err(problem),
        (None, None) if wanted.is_some() => {
            Err("no header names a key column; give --columns, as in --columns key=2,size=3".to_owned())
        }
        (None, None) => plain_keys(&data, ledger),
    }
}

/// When no header was found: perhaps there is one, and `--columns` has a slip in it.
fn check_header_names(lines: &[&[u8]], options: &Options) -> Result<(), Problem> {
    let words = |line: &&[u8]| {
        let is_delimited = line.iter().any(|byte| DELIMITERS.contains(byte));
        let words = line.split(|byte| if is_delimited { DELIMITERS.contains(byte) } else { *byte == b' ' });
        words.map(|word| String::from_utf8_lossy(word).trim_matches([' ', '"', '#']).to_owned()).collect::<Vec<_>>()
    };
    let names: Vec<_> = lines.iter().take(MAX_TITLE).flat_map(words).collect();
    // A header's names match in any case, so one that differs only so is no slip.
    let is_slip = |(role, _): &(Role, Problem)| !options.columns.finds(*role, &names);
    options.columns.misspellings(&names).find(is_slip).map_or(Ok(()), |slip| Err(slip.1))
}

fn candidates<'a>(data: &'a [&[u8]], options: &'a Options) -> Vec<Candidate<'a>> {
    let occurs = |byte: &u8| 2 * data.iter().filter(|line| line.contains(byte)).count() > data.len();
    let delimiters: Vec<_> = DELIMITERS.into_iter().filter(occurs).map(Separator::Byte).collect();
    let mut candidates = vec![candidate(|| WebLog::new(options))];
    if options.columns.gives_key() && options.format.is_none_or(|format| format.0 == "csv") {
        let separators = delimiters.into_iter().chain([Separator::Blanks]);
        candidates.extend(separators.map(|separator| candidate(move || Table::of_columns(separator, options))));
        return candidates;
    }
    if options.columns.0.is_empty() {
        candidates.push(candidate(|| Ok(Watch::new(options.slabs.clone()))));
        candidates.push(candidate(|| Ok(Lines)));
        candidates.push(candidate(|| Ok(Blkparse::new(data, options))));
    }
    for layout in &LAYOUTS {
        let others = delimiters
            .iter()
            .copied()
            .filter(|&other| other != layout.separator && layout.separator != Separator::Blanks);
        for separator in std::iter::once(layout.separator).chain(others) {
            candidates.push(Candidate {
                doubt: layout.doubt,
                ..candidate(move || Table::of_layout(layout, separator, options))
            });
        }
    }
    candidates
}

/// The best reading of the first lines as a header, with or without a title above it.
fn with_header(lines: &[&[u8]], options: &Options, ledger: &mut Ledger) -> Option<Box<dyn LineFormat>> {
    let mut best: Option<(_, usize, Separator)> = None;
    for (index, line) in lines.iter().enumerate().take(MAX_TITLE) {
        let delimited = DELIMITERS.into_iter().filter(|byte| line.contains(byte));
        let is_padded = |byte| line.split(|&other| other == byte).skip(1).all(|name| name.starts_with(b" "));
        let separators =
            delimited.map(|byte| if is_padded(byte) { Separator::Padded(byte) } else { Separator::Byte(byte) });
        for separator in separators.chain([Separator::Blanks]) {
            let Some(mut table) = Table::of_header(&lines[..=index], separator, options) else { continue };
            // Words with spaces between them are more often a sentence, or `get key`, than a header.
            let is_likely = match separator {
                Separator::Blanks if table.width() == 1 => {
                    index == 0 || lines[..index].iter().all(|line| is_comment(line) || line.contains(&b' '))
                }
                Separator::Blanks => table.roles() >= 2 && 2 * table.roles() >= table.width(),
                _ => true,
            };
            let fit = if table.width() == 1 { 1.0 } else { fit(&mut table, &lines[index + 1..]).unwrap_or(1.0) };
            let merit = (fit >= LEAST_FIT, table.roles());
            let is_sure = fit >= LEAST_FIT || table.roles() >= 2;
            let is_comment_only = table.roles() == 1 && is_comment(line) && table.width() == 1;
            if is_likely && is_sure && !is_comment_only && best.as_ref().is_none_or(|best| merit > best.0) {
                best = Some((merit, index, separator));
            }
        }
    }
    let (_, index, separator) = best?;
    let table = Table::of_header(&lines[..=index], separator, options)?;
    if table.width() > 1 {
        return Some(Box::new(table));
    }
    let (word, rest) = (lines[index], &lines[index + 1..]);
    let keys = Keys::new(rest);
    if !keys.is_mostly_numbers() {
        if rest.contains(&word) {
            return Some(Box::new(keys));
        }
        ledger.note(format!("the first {} is taken for a header; --format keys reads it as a key", excerpt(word)));
    }
    Some(Box::new(keys.under(word)))
}

/// The last resort. Lines with several fields are more likely a table that we do not know.
fn plain_keys(data: &[&[u8]], ledger: &mut Ledger) -> Built {
    let fields = |line: &[u8]| {
        let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).count();
        words.max(line.split(|byte| b",;".contains(byte)).count())
    };
    let mostly = |least: usize| 2 * data.iter().filter(|line| fields(line) >= least).count() > data.len();
    if mostly(3) {
        return Err(format!(
            "its format is not one that mrctop knows (it starts {}); name the fields with --columns, as in --columns key=2,size=3, or give --format keys if each line is one key",
            excerpt(data[0])
        ));
    } else if mostly(2) {
        ledger.note("each whole line is read as one key; --columns key=1,size=2 would read two columns");
    }
    Ok(Box::new(Keys::new(data)))
}

/// Names a kind of file that is surely no trace.
pub fn foreign_kind(prefix: &[u8]) -> Option<&'static str> {
    const MAGIC: [(&[u8], &str); 10] = [
        (b"\x89PNG\r\n", "a PNG picture"),
        (b"\xff\xd8\xff", "a JPEG picture"),
        (b"GIF87a", "a GIF picture"),
        (b"GIF89a", "a GIF picture"),
        (b"%PDF-", "a PDF document"),
        (b"PK\x03\x04", "a zip archive or a spreadsheet"),
        (b"\x7fELF", "a program"),
        (b"PAR1\x15", "a Parquet file"),
        (b"<svg", "an SVG picture"),
        (b"<?xml", "an XML document"),
    ];
    let is_tar = prefix.get(257..262) == Some(b"ustar");
    MAGIC.iter().find(|magic| prefix.starts_with(magic.0)).map(|magic| magic.1).or(is_tar.then_some("a tar archive"))
}

/// Text has few control characters; every binary trace has many zeros.
pub fn is_text(prefix: &[u8]) -> bool {
    20 * prefix.iter().filter(|&&byte| byte < 0x20 && !b"\t\n\r\x1b".contains(&byte)).count() <= prefix.len()
}
