//! `log-format`: the lines that the user's own pattern describes.

use super::pattern::{Field, Pattern};
use crate::event::Sink;
use crate::format::record::scan::find_from;
use crate::format::record::split::{Fields, closing_quote};
use crate::format::record::{Preview, Quirk, RowReader, map_pattern};
use crate::format::{Format, Line, LineFormat, Options, Problem, Rejection};
use crate::text::excerpt;

#[derive(Clone)]
pub struct PatternLog {
    pattern: Pattern,
    /// The fields after this many have no role, and may be cut off.
    needed: usize,
    fields: Fields,
    reader: RowReader,
}

impl PatternLog {
    pub fn new(pattern: &Pattern, lines: &[&[u8]], options: &Options) -> Result<Self, Problem> {
        let (mut preview, mut fields) = (Preview::default(), Fields::default());
        preview.names = pattern.fields.iter().map(|field| field.name.clone()).collect();
        for line in lines {
            if split(pattern, pattern.fields.len(), line, &mut fields).is_ok() {
                (0..fields.len()).for_each(|place| preview.push(place, fields.get(line, place)));
            }
        }
        let mapping = map_pattern(&preview, options)?;
        if !mapping.has_key() {
            return Err("--log-format has no request or URL; name the key's field, as in --columns key=NAME".to_owned());
        }
        let needed = mapping.used().max().map_or(0, |last| last + 1);
        Ok(Self {
            pattern: pattern.clone(),
            needed,
            fields,
            reader: RowReader::new(mapping, Quirk::None, &preview, options),
        })
    }
}

/// Finds the first `count` fields.
fn split(pattern: &Pattern, count: usize, line: &[u8], fields: &mut Fields) -> Result<(), Rejection> {
    let lacks = |text: &str, place: String| {
        Rejection::new("a misfit", format!("it lacks the {} of --log-format{place}", excerpt(text.as_bytes())))
    };
    if !line.starts_with(pattern.start.as_bytes()) {
        return Err(lacks(&pattern.start, String::new()));
    }
    fields.clear();
    let mut start = pattern.start.len();
    for field in pattern.fields.iter().take(count) {
        let end = end_of(field, line, start).ok_or_else(|| lacks(&field.end, format!(" after {}", field.name)))?;
        fields.push(start, end);
        start = end + field.end.len();
    }
    Ok(())
}

fn end_of(field: &Field, line: &[u8], start: usize) -> Option<usize> {
    let (text, mut from, mut spaces) = (field.end.as_bytes(), start, field.spaces);
    let Some(&first) = text.first() else { return Some(line.len()) };
    loop {
        let end = if first == b'"' { closing_quote(line, from) } else { find_from(line, from, first) };
        // nginx lists addresses and upstream servers as `a, b : c`.
        let is_in_list =
            || line[start..end].ends_with(b",") || line[start..end].ends_with(b" :") || line[end..].starts_with(b" : ");
        if end == line.len() {
            return None;
        } else if first == b' ' && spaces > 0 && &line[start..end] != b"-" {
            spaces -= 1;
        } else if line[end..].starts_with(text) && !(text == b" " && is_in_list()) {
            return Some(end);
        }
        from = end + 1;
    }
}

impl LineFormat for PatternLog {
    fn format(&self) -> Format {
        Format::Pattern
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        split(&self.pattern, self.needed, line, &mut self.fields)?;
        self.reader.read(line, |place| Some(self.fields.get(line, place)), sink)
    }

    fn reader(&self) -> Option<&RowReader> {
        Some(&self.reader)
    }
}
