//! `labelled`: each field follows its name, as in LTSV's `uri:/a` and logfmt's `uri=/a`.

use smallvec::{SmallVec, smallvec};

use super::named::NamedFields;
use crate::event::Sink;
use crate::format::record::split::{Fields, Separator, labelled};
use crate::format::record::{Preview, RowReader, field};
use crate::format::{Format, Line, LineFormat, Options, Problem, Rejection};

/// What is between the fields, and between a name and its value.
const SYNTAXES: [(Separator, u8); 6] = [
    (Separator::Byte(b'\t'), b':'),
    (Separator::Byte(b'\t'), b'='),
    (Separator::WebLog, b'='),
    (Separator::Byte(b'|'), b'='),
    (Separator::Byte(b';'), b'='),
    (Separator::Byte(b','), b'='),
];

#[derive(Clone)]
pub struct Labelled {
    syntax: (Separator, u8),
    fields: Fields,
    named: NamedFields,
}

fn pairs<'a>(fields: &'a Fields, line: &'a [u8], mark: u8) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    // Traffic Server's lines begin with a time that has no name.
    let time = Some(fields.get(line, 0)).filter(|first| {
        first.first() == Some(&b'1') && first.get(10) == Some(&b'.') && field::decimal(first).is_some()
    });
    let named = (0..fields.len()).filter_map(move |place| labelled(fields.get(line, place), mark));
    time.map(|time| (&b"time"[..], time)).into_iter().chain(named)
}

/// Whether most of the line's fields, and at least two, have names.
fn is_in(syntax: (Separator, u8), line: &[u8], fields: &mut Fields) -> bool {
    fields.split(line, syntax.0).is_ok() && pairs(fields, line, syntax.1).count() >= fields.len().div_ceil(2).max(2)
}

impl Labelled {
    /// `None` if no line is labelled.
    pub fn new(lines: &[&[u8]], options: &Options) -> Result<Option<Self>, Problem> {
        let (mut fields, mut preview) = (Fields::default(), Preview::default());
        let counts = SYNTAXES.map(|syntax| {
            (lines.iter().filter(|line| line.contains(&syntax.1) && is_in(syntax, line, &mut fields)).count(), syntax)
        });
        let best = counts.into_iter().rev().max_by_key(|counted| counted.0);
        let Some((_, syntax)) = best.filter(|best| 4 * best.0 > lines.len() || options.format.is_some()) else {
            return Ok(None);
        };
        for line in lines {
            if is_in(syntax, line, &mut fields) {
                pairs(&fields, line, syntax.1)
                    .for_each(|(name, value)| preview.push_named(&String::from_utf8_lossy(name), value));
            }
        }
        Ok(Some(Self { syntax, fields, named: NamedFields::new(preview, options)? }))
    }
}

impl LineFormat for Labelled {
    fn format(&self) -> Format {
        Format::Labelled
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        self.fields.shrink();
        self.fields.split(line, self.syntax.0)?;
        let pairs = || pairs(&self.fields, line, self.syntax.1);
        let mut values: SmallVec<[_; 8]> = smallvec![None; self.named.wanted.len()];
        for (name, value) in pairs() {
            let index = self.named.wanted.iter().position(|wanted| name.eq_ignore_ascii_case(wanted.as_bytes()));
            if let Some(index) = index {
                values[index] = Some(value);
            }
        }
        let has = |wanted: &str| pairs().any(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()));
        self.named.read(line, |index| values[index], has, sink)
    }

    fn reader(&self) -> Option<&RowReader> {
        Some(&self.named.reader)
    }
}
