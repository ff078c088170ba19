//! `keys`: each line is one key, read.

use crate::event::{Event, Sink};
use crate::format::record::field;
use crate::format::{Format, Line, LineFormat, Rejection};

#[derive(Clone)]
pub struct Keys {
    /// Among numbers, a line with spaces is a title, and LIRS's `*` is a separator.
    mostly_numbers: bool,
    /// Until it has passed. Among numbers it may come again, but among words it would then be a key.
    header: Option<Vec<u8>>,
}

impl Keys {
    pub fn new(sample: &[&[u8]]) -> Self {
        let numbers = sample.iter().filter(|line| field::digits(line).is_some()).count();
        Self { mostly_numbers: 10 * numbers > 8 * sample.len(), header: None }
    }

    pub fn under(self, header: &[u8]) -> Self {
        Self { header: Some(header.to_vec()), ..self }
    }

    pub fn is_mostly_numbers(&self) -> bool {
        self.mostly_numbers
    }

    /// What the line is, if it is no key.
    #[cold]
    fn other_kind(&self, line: &[u8]) -> Option<Line> {
        let is_comment = line == b"#" || (line[0] == b'#' && (self.mostly_numbers || line.contains(&b' ')));
        let is_title = line[0].is_ascii_alphabetic() && line.trim_ascii().contains(&b' ');
        if is_comment || line.trim_ascii().is_empty() {
            return Some(Line::Other);
        }
        (self.mostly_numbers && (line == b"*" || is_title))
            .then_some(Line::Skipped("it is a title or a separator among numbers"))
    }
}

impl LineFormat for Keys {
    fn format(&self) -> Format {
        Format::Keys
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        (self.header.is_none() || self.mostly_numbers).then(|| Box::new(self.clone()) as _)
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let is_odd = matches!(line[0], b'#' | b' ' | b'\t') || (self.mostly_numbers && !line[0].is_ascii_digit());
        if self.header.as_deref() == Some(line) {
            self.header.take_if(|_| !self.mostly_numbers);
            return Ok(Line::Other);
        } else if is_odd && let Some(kind) = self.other_kind(line) {
            return Ok(kind);
        }
        sink.event(&Event::read(line));
        Ok(Line::Record)
    }
}
