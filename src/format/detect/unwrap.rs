//! Finds what collectors have put around the lines, and then the format inside.

use super::{Found, TRIED};
use crate::format::text::{Envelope, Unwrapping, cleaned, is_comment};
use crate::format::{Format, Options, Problem};

/// As in `docker compose logs -t`, sent on to syslog.
const MOST_ENVELOPES: usize = 3;

type Detect<'a> = &'a dyn Fn(&[&[u8]], &Options) -> Result<Found, Problem>;

/// `bare` finds the format of lines that have no envelope.
pub fn within_envelopes(lines: &[&[u8]], options: &Options, bare: Detect<'_>) -> Result<Found, Problem> {
    unwrap(lines, options, bare, MOST_ENVELOPES)
}

fn unwrap(lines: &[&[u8]], options: &Options, bare: Detect<'_>, depth: usize) -> Result<Found, Problem> {
    let tried: Vec<_> = lines.iter().filter(|line| !is_comment(line)).take(TRIED).collect();
    let is_around =
        |envelope: &Envelope| 2 * tried.iter().filter(|line| envelope.open(line).is_some()).count() > tried.len();
    // With a key among them, the numbers in `--columns` count from the start of the line.
    let may_open = |envelope: &Envelope| {
        *envelope == Envelope::Json || !(options.columns.has_numbers() && options.columns.gives_key())
    };
    let envelope = Envelope::ALL.into_iter().find(is_around).filter(may_open);
    let Some(envelope) = envelope.filter(|_| depth > 0 && options.format != Some(Format::Keys)) else {
        return bare(lines, options);
    };
    let mut outer = bare(lines, options);
    // A prefix may also be the format's own first column, or the start of the user's pattern.
    let is_own = |outer: &mut Found| match outer.format.format() {
        _ if envelope == Envelope::BeforeJson && !outer.is_guess => true,
        Format::Jsonl | Format::Pattern | Format::TimeIdSize => super::fit(&mut *outer.format, lines) > Some(0.5),
        format => outer.format.has_header() && format != Format::Keys,
    };
    if outer.as_mut().is_ok_and(is_own) {
        return bare(lines, options);
    }

    let (texts, numbers) = contents(envelope, lines);
    match unwrap(&texts.iter().map(Vec::as_slice).collect::<Vec<_>>(), options, bare, depth - 1) {
        Ok(inner) if !inner.is_guess || envelope.is_unmistakable() => {
            let lead = if inner.lead > 0 { numbers[inner.lead] } else { 0 };
            Ok(Found { format: Box::new(Unwrapping::new(envelope, inner.format)), lead, ..inner })
        }
        Err(problem) if envelope.is_unmistakable() => Err(problem),
        _ => bare(lines, options),
    }
}

/// The lines inside, each with the place of the one in which it starts.
fn contents(envelope: Envelope, lines: &[&[u8]]) -> (Vec<Vec<u8>>, Vec<usize>) {
    let (mut all, mut is_open) = (Vec::<(Vec<u8>, usize)>::new(), false);
    for (place, opened) in lines.iter().enumerate().filter_map(|(place, line)| Some((place, envelope.open(line)?))) {
        match all.last_mut().filter(|_| is_open) {
            Some(last) => last.0.extend_from_slice(&opened.text),
            None => all.push((opened.text.into_owned(), place)),
        }
        is_open = opened.is_piece;
    }
    all.pop_if(|_| is_open);
    all.into_iter().map(|(text, place)| (cleaned(&text).to_vec(), place)).filter(|line| !line.0.is_empty()).unzip()
}
