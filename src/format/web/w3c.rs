//! `w3c`: the extended log format of IIS, CloudFront and others. A `#Fields:` line names the columns, and a
//! later one may change them.

use crate::event::Sink;
use crate::format::record::RowReader;
use crate::format::record::split::Separator;
use crate::format::text::{ColumnFormat, is_comment};
use crate::format::{Format, Line, LineFormat, Options, Problem, Rejection};

#[derive(Clone)]
pub struct W3cLog {
    /// Or why the latest names are of no use.
    table: Result<ColumnFormat, Problem>,
    names: Vec<String>,
    /// Whether the table has yet to see a record, from which to learn what the names leave open.
    is_new: bool,
    /// One for each change of the names or the table, and all that the earlier tables had learned.
    changes: u64,
    options: Options,
}

fn names_in(line: &[u8]) -> Option<Vec<String>> {
    let (directive, names) = line.split_at_checked(8)?;
    let names = || String::from_utf8_lossy(names).split_ascii_whitespace().map(String::from).collect();
    directive.eq_ignore_ascii_case(b"#Fields:").then(names)
}

fn table(names: &[String], records: &[&[u8]], options: &Options) -> Result<ColumnFormat, Problem> {
    let has_tabs = records.first().is_some_and(|record| record.contains(&b'\t'));
    ColumnFormat::of_names(
        names.to_vec(),
        if has_tabs { Separator::Byte(b'\t') } else { Separator::WebLog },
        records,
        options,
    )
}

impl W3cLog {
    /// `None` if no line names the fields.
    pub fn new(lines: &[&[u8]], options: &Options) -> Result<Option<Self>, Problem> {
        let Some((at, names)) = lines.iter().enumerate().find_map(|(at, line)| Some((at, names_in(line)?))) else {
            return Ok(None);
        };
        let is_under = |line: &&[u8]| names_in(line).is_none_or(|next| next == names);
        let records: Vec<_> =
            lines[at..].iter().copied().take_while(is_under).filter(|line| !is_comment(line)).collect();
        let table = Ok(table(&names, &records, options)?);
        Ok(Some(Self { table, names, is_new: records.is_empty(), changes: 0, options: options.clone() }))
    }
}

impl LineFormat for W3cLog {
    fn format(&self) -> Format {
        Format::W3c
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn learned(&self) -> u64 {
        self.changes + self.table.as_ref().map_or(0, ColumnFormat::learned)
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        if line.starts_with(b"#") {
            if let Some(names) = names_in(line).filter(|names| *names != self.names) {
                (self.names, self.is_new, self.changes) = (names, true, self.changes + 1);
            }
            return Ok(Line::Other);
        } else if std::mem::take(&mut self.is_new) {
            self.changes = self.learned() + 1;
            self.table = table(&self.names, &[line], &self.options);
        }
        self.table.as_mut().map_err(|problem| Rejection::new("useless names", problem.clone()))?.parse(line, sink)
    }

    fn reader(&self) -> Option<&RowReader> {
        self.table.as_ref().ok()?.reader()
    }

    fn has_header(&self) -> bool {
        true
    }
}
