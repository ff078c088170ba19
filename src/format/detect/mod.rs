//! Chooses a text format from the first lines, by trying each on them.

mod by_values;
mod document;
mod guess;
mod header;
mod sniff;
mod unwrap;

pub use sniff::{foreign, is_text};

use super::record::split::{DELIMITERS, Separator};
use super::servers::{Klog, Watch, is_verbose_line};
use super::text::{ColumnFormat, JsonLines, Keys, Labelled, Lines, is_chatter, is_comment};
use super::traces::{Blkparse, LAYOUTS};
use super::web::{AccessLog, PatternLog, W3cLog};
use super::{Discard, Format, Line, LineFormat, Options, Problem};

/// Formats are tried on this many lines.
const TRIED: usize = 64;

/// A format must read this share of them.
const LEAST_FIT: f64 = 0.25;

/// A format that reads this share of some lines is surely theirs.
pub const GOOD_FIT: f64 = 0.9;

pub struct Found {
    pub format: Box<dyn LineFormat>,
    /// Whether it rests on little but the lack of anything better.
    is_guess: bool,
    /// How many of the lines come before the first record.
    pub lead: usize,
    pub notes: Vec<String>,
}

impl Found {
    fn new(format: impl LineFormat + 'static) -> Self {
        Self { format: Box::new(format), is_guess: false, lead: 0, notes: Vec::new() }
    }
}

/// Makes a format for some lines, or `None` if they are plainly not of it.
type Attempt<'a> = Box<dyn Fn(&[&[u8]]) -> Result<Option<Found>, Problem> + 'a>;

fn candidate<'a, F: LineFormat + 'static>(build: impl Fn(&[&[u8]]) -> Result<Option<F>, Problem> + 'a) -> Attempt<'a> {
    Box::new(move |lines| Ok(build(lines)?.map(Found::new)))
}

/// `lines` are whole, and none is empty.
pub fn text_format(lines: &[&[u8]], options: &Options) -> Result<Found, Problem> {
    unwrap::within_envelopes(lines, options, &bare_format)
}

fn bare_format(lines: &[&[u8]], options: &Options) -> Result<Found, Problem> {
    let data: Vec<_> = lines.iter().copied().filter(|line| !is_comment(line)).collect();
    let is_mostly_json = 2 * data.iter().filter(|line| JsonLines::is_object(line)).count() > data.len();
    if options.format == Some(Format::Keys) {
        return Ok(Found::new(Keys::new(&data)));
    } else if let Some(pattern) = &options.pattern {
        return PatternLog::new(pattern, &data, options).map(Found::new);
    } else if let Some(problem) = document::refusal(&data).filter(|_| !is_mostly_json || !options.columns.gives_key()) {
        return Err(problem);
    } else if 2 * data.iter().filter(|line| is_verbose_line(line)).count() > data.len() && options.columns.is_empty() {
        return Err("it is the output of `memcached -vv`, which lacks the times and most sizes; save the output of \
                    memcached's watch command, or point mrctop at the server itself, with a memcached:// address"
            .to_owned());
    } else if options.format.map_or(is_mostly_json, |format| format == Format::Jsonl) {
        let found = Found::new(JsonLines::new(&data, options)?);
        return Ok(Found { lead: lead(lines, lines.iter().position(|line| JsonLines::is_object(line))), ..found });
    } else if options.allows(Format::W3c)
        && let Some(log) = W3cLog::new(lines, options)?
    {
        return Ok(Found::new(log));
    }
    let unusable_header = match header::find(lines, options) {
        Ok(Some(found)) => return Ok(found),
        other => other.err(),
    };

    let mut refusal = None;
    let best = best_of(&candidates(&data, options), &data, &mut refusal);
    let is_asked = options.format.is_some() || options.columns.gives_key();
    if best.as_ref().is_none_or(|best| best.0 < GOOD_FIT || best.1.format.format().is_log())
        && let Some(found) = log_after_chatter(lines, options)
    {
        return Ok(found);
    }
    let is_log = best.as_ref().is_some_and(|best| best.0 >= LEAST_FIT && best.1.format.format().is_log());
    if let Some(problem) = unusable_header.filter(|_| !is_log) {
        return Err(problem);
    }
    match (best.filter(|best| best.0 >= LEAST_FIT || is_asked), refusal, options.format) {
        (Some((_, best)), _, _) => Ok(best),
        (None, Some(problem), _) => Err(problem),
        (None, None, Some(Format::W3c)) => Err("no #Fields line names its columns".to_owned()),
        (None, None, Some(Format::Pattern)) => Err("--format log-format needs --log-format".to_owned()),
        (None, None, Some(_)) => Err(format!("no header names a key column; {}", guess::remedy(&data))),
        (None, None, None) => guess::last_resort(&data, options).map(|found| Found { is_guess: true, ..found }),
    }
}

/// The candidate that reads the most, and its fit. Of equals, the first.
fn best_of(candidates: &[Attempt<'_>], data: &[&[u8]], refusal: &mut Option<Problem>) -> Option<(f64, Found)> {
    let mut best: Option<(f64, &Attempt<'_>)> = None;
    for candidate in candidates {
        match candidate(data) {
            Ok(Some(mut found)) => {
                let fit = fit(&mut *found.format, data).unwrap_or(0.0);
                if best.is_none_or(|best| fit > best.0) {
                    best = Some((fit, candidate));
                }
                if fit == 1.0 {
                    break;
                }
            }
            Ok(None) => {}
            Err(problem) => _ = refusal.get_or_insert(problem),
        }
    }
    // Anew, since the trial has left its marks.
    best.and_then(|(fit, candidate)| Some((fit, candidate(data).ok()??)))
}

/// The share of the lines that the format reads; `None` if none is a record, good or bad.
fn fit(format: &mut dyn LineFormat, lines: &[&[u8]]) -> Option<f64> {
    let (mut good, mut bad) = (0.0, 0.0);
    for line in lines.iter().take(TRIED) {
        match format.parse(line, &mut Discard) {
            Ok(Line::Other) => {}
            Ok(_) => good += 1.0,
            Err(_) => bad += f64::from(!(is_comment(line) || format.format().is_log() && is_chatter(line))),
        }
    }
    (good + bad > 0.0).then(|| good / (good + bad))
}

/// Lists the delimiters that most of the lines have outside quotes. A user agent has semicolons and commas of its own.
fn delimiters(data: &[&[u8]]) -> Vec<Separator> {
    let has = |line: &[u8], byte: u8| line.split(|&byte| byte == b'"').step_by(2).any(|part| part.contains(&byte));
    let occurs = |&byte: &u8| 2 * data.iter().filter(|line| has(line, byte)).count() > data.len();
    DELIMITERS.into_iter().filter(occurs).map(Separator::Byte).collect()
}

/// Returns how lines with no delimiter are split. In a web log, quotes and brackets hold a field together.
fn spaces(data: &[&[u8]]) -> Separator {
    let is_quoted = |line: &&&[u8]| memchr::memmem::find(line, b" \"").is_some();
    if 2 * data.iter().filter(is_quoted).count() > data.len() { Separator::WebLog } else { Separator::Blanks }
}

fn candidates<'a>(data: &[&[u8]], options: &'a Options) -> Vec<Attempt<'a>> {
    let (delimiters, mut all) = (delimiters(data), Vec::new());
    let mut add = |format, candidate| all.extend(options.allows(format).then_some(candidate));
    let access_log = |separator| candidate(move |lines| AccessLog::new(separator, lines, options));
    if options.columns.is_empty() {
        add(Format::Memcached, candidate(|_| Ok(Some(Watch::new(options.slabs.clone())))));
        add(Format::Lines, candidate(|_| Ok(Some(Lines))));
        add(Format::Klog, candidate(|_| Ok(Some(Klog::default()))));
        add(Format::Blkparse, candidate(|lines| Ok(Some(Blkparse::new(lines, options)))));
    }
    // Squid's lines have a request and a status too, and its own layout tells more.
    for layout in LAYOUTS.iter().filter(|layout| layout.format == Format::Squid && !options.columns.gives_key()) {
        add(layout.format, candidate(move |lines| layout.table(layout.separator, lines, options)));
    }
    add(Format::Combined, access_log(Separator::WebLog));
    // A damaged capture of memcached's stream is still that.
    if !options.columns.has_numbers()
        && !data.iter().any(|line| line.starts_with(b"ts=") && line.windows(5).any(|part| part == b" gid="))
    {
        add(Format::Labelled, candidate(|lines| Labelled::new(lines, options)));
    }
    if options.columns.gives_key() && options.allows(Format::Csv) {
        for separator in delimiters.into_iter().chain([spaces(data)]) {
            add(Format::Csv, candidate(move |lines| ColumnFormat::of_columns(separator, lines, options).map(Some)));
        }
        return all;
    }
    for layout in LAYOUTS.iter().filter(|layout| layout.format != Format::Squid) {
        let others =
            delimiters.iter().filter(|&&other| other != layout.separator && layout.separator != Separator::Blanks);
        for separator in std::iter::once(layout.separator).chain(others.copied()) {
            add(layout.format, candidate(move |lines| layout.table(separator, lines, options)));
        }
    }
    delimiters.into_iter().for_each(|separator| add(Format::Combined, access_log(separator)));
    all
}

/// A log may start with any amount of its program's talk. It is read from its first record, if it goes on as one.
fn log_after_chatter(lines: &[&[u8]], options: &Options) -> Option<Found> {
    let json = candidate(|lines| JsonLines::new(lines, options).map(Some));
    let access = candidate(|lines| AccessLog::new(Separator::WebLog, lines, options));
    let has_request = |line: &[u8]| memchr::memmem::find(line, b" HTTP/").is_some() && !is_chatter(line);
    let kinds =
        [(Format::Jsonl, JsonLines::is_object as fn(&[u8]) -> bool, json), (Format::Combined, has_request, access)];
    kinds.into_iter().filter(|kind| options.allows(kind.0)).find_map(|(_, is_record, candidate)| {
        let first = lines.iter().position(|line| is_record(line)).filter(|&first| first > 0)?;
        let (fit, found) = best_of(&[candidate], &lines[first..], &mut None)?;
        (fit >= GOOD_FIT).then(|| Found { lead: lead(lines, Some(first)), ..found })
    })
}

/// One bad line at the start is more likely a record that was cut, and is rejected as one.
fn lead(lines: &[&[u8]], first_record: Option<usize>) -> usize {
    first_record.filter(|&first| lines[..first].iter().filter(|line| !is_comment(line)).count() > 1).unwrap_or(0)
}
