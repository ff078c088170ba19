//! Any format with columns: one that a layout, a header or `--columns` describes.

use std::ops::RangeInclusive;

use crate::event::Sink;
use crate::format::record::scan::{Bytes, equal};
use crate::format::record::split::{Fields, MAX_FIELDS, Separator, UNCLOSED_QUOTE};
use crate::format::record::{Backlog, Mapping, Part, Preview, Quirk, Role, RowReader, field, is_null, map_names};
use crate::format::{Format, Line, LineFormat, Options, Problem, Rejection};

#[derive(Clone)]
pub struct ColumnFormat {
    format: Format,
    separator: Separator,
    /// Unused columns that must be numbers, which helps to tell layouts apart.
    numeric: Vec<usize>,
    least_fields: usize,
    most_fields: usize,
    /// The header and any title above it, which may come again.
    preamble: Vec<Vec<u8>>,
    fields: Fields,
    /// A number of fields, and what each is to a plain record with so many, if there can be one.
    plain_parts: (usize, Option<Vec<Part>>),
    reader: RowReader,
}

/// The names in a line, if it could be a header.
pub fn header_names(line: &[u8], separator: Separator) -> Option<Vec<String>> {
    let (line, mut fields) = (line.strip_prefix(b"#").unwrap_or(line).trim_ascii_start(), Fields::default());
    fields.split(line, separator).ok()?;
    let mut names: Vec<String> = Vec::new();
    for name in (0..fields.len()).map(|place| fields.get(line, place).trim_ascii()) {
        let text = String::from_utf8_lossy(name);
        // A remark in brackets may have commas of its own.
        let is_open = |last: &&mut String| last.matches(['(', '[']).count() > last.matches([')', ']']).count();
        match names.last_mut().filter(is_open) {
            Some(last) if separator != Separator::Blanks => last.extend([",", &text]),
            _ if field::decimal(name).is_some() => return None,
            _ => names.push(text.into_owned()),
        }
    }
    Some(names)
}

impl ColumnFormat {
    pub fn new(format: Format, separator: Separator, reader: RowReader) -> Self {
        // Some programs leave out the empty cells at the end of a row.
        let mapping = &reader.mapping;
        let may_be_empty = [Role::Hit, Role::Query, Role::Host, Role::Range].map(|role| mapping.places[role]);
        let last = mapping.used().filter(|&place| !may_be_empty.contains(&Some(place))).max();
        let (least_fields, most_fields) = (last.map_or(0, |last| last + 1), usize::MAX);
        let (numeric, preamble, fields, plain_parts) = Default::default();
        Self { format, separator, numeric, least_fields, most_fields, preamble, fields, plain_parts, reader }
    }

    /// It has so many columns, and these must be numbers.
    pub fn with_columns(self, count: RangeInclusive<usize>, numeric: Vec<usize>) -> Self {
        let least_fields = if self.least_fields > *count.end() { self.least_fields } else { *count.start() };
        Self { numeric, least_fields, most_fields: least_fields.max(*count.end()), ..self }
    }

    /// Under these lines, of which the last is its header.
    pub fn under(self, preamble: &[&[u8]]) -> Self {
        Self { preamble: preamble.iter().map(|line| line.to_vec()).collect(), ..self }
    }

    pub fn of_columns(separator: Separator, lines: &[&[u8]], options: &Options) -> Result<Self, Problem> {
        let preview = Preview::of_table(Vec::new(), lines, separator);
        let mapping = Mapping::of_places(Default::default(), &preview, options)?;
        Ok(Self::new(Format::Csv, separator, RowReader::new(mapping, Quirk::None, &preview, options)))
    }

    /// `lines` are those under the header.
    pub fn of_names(
        names: Vec<String>,
        separator: Separator,
        lines: &[&[u8]],
        options: &Options,
    ) -> Result<Self, Problem> {
        let preview = Preview::of_table(names, lines, separator);
        let mapping = map_names(&preview, options, false)?;
        if !mapping.has_key() {
            return Err(mapping.no_key(&preview));
        }
        let is_meta = mapping.places[Role::Count].and(mapping.places[Role::KeySize]).is_some();
        let format = if is_meta { Format::Meta } else { Format::Csv };
        let table = Self::new(format, separator, RowReader::new(mapping, Quirk::None, &preview, options));
        Ok(Self { most_fields: preview.names.len().max(table.least_fields), ..table })
    }

    pub fn with_note(mut self, note: String) -> Self {
        self.reader.mapping.notes.push(note);
        self
    }

    /// How many roles its columns have.
    pub fn roles(&self) -> usize {
        self.reader.mapping.used().count()
    }

    fn parts_of(&self, count: usize) -> Option<Vec<Part>> {
        let has_all = self.reader.mapping.used().chain(self.numeric.iter().copied()).all(|place| place < count);
        let part = |place| match (self.reader.part_at(place)?, self.numeric.contains(&place)) {
            (Part::Unused, true) => Some(Part::UnusedNumber),
            (Part::Key | Part::Tenant | Part::Op, true) => None,
            (part, _) => Some(part),
        };
        let fits = has_all && (self.least_fields..=self.most_fields.min(MAX_FIELDS)).contains(&count);
        fits.then(|| (0..count).map(part).collect())?
    }

    #[inline]
    fn read(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        self.fields.split(line, self.separator)?;
        if self.fields.len() > self.most_fields && self.reader.quirk == Quirk::CommasInKey {
            let blanks = (self.most_fields..self.fields.len())
                .rev()
                .take_while(|&place| self.fields.get(line, place).is_empty());
            self.fields.join(1, self.most_fields + blanks.count());
        }
        let (count, field) = (self.fields.len(), |place| self.fields.get(line, place));
        if count < self.least_fields || (self.most_fields..count).any(|place| !field(place).trim_ascii().is_empty()) {
            let wanted = if count < self.least_fields { self.least_fields } else { self.most_fields };
            return Err(Rejection::new("a wrong number of fields", format!("it has {count} fields, not {wanted}")));
        }
        let is_number = |text: &[u8]| {
            field::digits(text.trim_ascii()).is_some()
                || is_null(text)
                || field::decimal(text).is_some()
                || field::grouped(text).is_some()
        };
        if let Some(&place) = self.numeric.iter().find(|&&place| !is_number(field(place))) {
            return Err(field::bad("a number", field(place)));
        }
        self.reader.read(line, |place| Some(field(place)), sink)
    }
}

impl LineFormat for ColumnFormat {
    fn format(&self) -> Format {
        self.format
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        if line.starts_with(b"# ") || self.preamble.iter().any(|known| known == line) {
            return Ok(Line::Other);
        }
        let is_blank = || line.iter().all(|byte| b",;|\t \"".contains(byte));
        let outcome = self.read(line, sink);
        self.fields.shrink();
        match outcome {
            Err(_) | Ok(Line::Skipped(_)) if is_blank() => Ok(Line::Other),
            outcome => outcome,
        }
    }

    /// Takes lines with as many fields as the last one had, and with no quotes or control characters.
    fn take_plain(&mut self, backlog: &mut Backlog<'_>) {
        if self.plain_parts.0 != self.fields.len() {
            self.plain_parts = (self.fields.len(), self.parts_of(self.fields.len()));
        }
        let (Separator::Byte(separator), (_, Some(parts))) = (self.separator, &self.plain_parts) else { return };
        let is_end = |bytes: Bytes| equal(bytes, separator) | equal(bytes, b'"') | Bytes::splat(b'\r').simd_ge(bytes);
        self.reader.read_plain_lines(backlog, |record, line| {
            let ((last, others), mut start) = (parts.split_last()?, 0);
            for &part in others {
                let end = record.take(part, line, start, || line.find(start, is_end))?;
                start = (line.byte(end) == separator).then_some(end + 1)?;
            }
            let end = record.take(*last, line, start, || line.find(start, is_end))?;
            // A comment, a byte-order mark or a header is no record, however like one it looks.
            let is_header = self.preamble.iter().any(|known| line.text(0, end) == known);
            (!is_header && !matches!(line.byte(0), b'#' | 0xef)).then_some(end)
        });
    }

    fn reader(&self) -> Option<&RowReader> {
        Some(&self.reader)
    }

    fn has_header(&self) -> bool {
        !self.preamble.is_empty()
    }

    fn continues(&self, line: &[u8]) -> bool {
        self.has_header()
            && Fields::default().split(line, self.separator).is_err_and(|problem| problem.kind == UNCLOSED_QUOTE)
    }
}
