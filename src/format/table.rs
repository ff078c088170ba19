//! Any format with columns: one from `layouts`, or one that a header or `--columns` describes.

use super::header::usual_places;
use super::layouts::Layout;
use super::row::{ByRole, Quirk, Role, RowReader};
use super::split::{Fields, Separator, UNCLOSED_QUOTE};
use super::{Line, LineFormat, Options, Problem, field};
use crate::event::Sink;

pub struct Table {
    name: &'static str,
    separator: Separator,
    quirk: Quirk,
    places: ByRole<Option<usize>>,
    /// Unused columns that must be numbers, which helps to tell layouts apart.
    numeric: Vec<usize>,
    least_fields: usize,
    most_fields: usize,
    /// The header and any title above it, which may come again.
    preamble: Vec<Vec<u8>>,
    names: Vec<Vec<u8>>,
    fields: Fields,
    reader: RowReader,
}

impl Table {
    pub fn of_layout(layout: &Layout, separator: Separator, options: &Options) -> Result<Self, Problem> {
        let columns: Vec<_> = layout.columns.split(' ').collect();
        let mut places = Role::NAMED.map(|(name, _)| columns.iter().position(|column| *column == name));
        options.columns.apply(&mut places, &[])?;
        let mut table = Self::new(
            layout.name,
            separator,
            places,
            layout.quirk,
            RowReader::new(options.time_unit.or(layout.time_unit), layout.quirk, options.block_size),
        );
        table.numeric = (0..columns.len()).filter(|&place| columns[place] == "#").collect();
        table.least_fields = table.least_fields.max(columns.len());
        table.most_fields = if layout.open_ended { usize::MAX } else { table.least_fields };
        Ok(table)
    }

    pub fn of_columns(separator: Separator, options: &Options) -> Result<Self, Problem> {
        let mut places = ByRole::default();
        options.columns.apply(&mut places, &[])?;
        Ok(Self::new(
            "csv",
            separator,
            places,
            Quirk::None,
            RowReader::new(options.time_unit, Quirk::None, options.block_size),
        ))
    }

    /// `preamble` ends with the header. `None` if that names no key.
    pub fn of_header(preamble: &[&[u8]], separator: Separator, options: &Options) -> Option<Self> {
        let header = preamble.last()?;
        let header = header.strip_prefix(b"#").unwrap_or(header).trim_ascii_start();
        let mut fields = Fields::default();
        fields.split(header, separator).ok()?;
        let names: Vec<_> = (0..fields.len()).map(|index| fields.get(header, index).to_vec()).collect();
        let (mut places, time_unit) = usual_places(&names);
        let is_named = places.iter().any(Option::is_some)
            || options.columns.0.iter().any(|given| matches!(given.1, super::header::Column::Named(_)));
        options.columns.apply(&mut places, &names).ok()?;
        let has = |role: Role| places[role as usize].is_some();
        let looks_like_data = names.iter().any(|name| field::decimal(name.trim_ascii()).is_some());
        if !is_named || looks_like_data || !(has(Role::Key) || has(Role::Offset) || has(Role::Sector)) {
            return None;
        }
        let name = if has(Role::Count) && has(Role::KeySize) { "meta" } else { "csv" };
        let mut table = Self::new(
            name,
            separator,
            places,
            Quirk::None,
            RowReader::new(options.time_unit.or(time_unit), Quirk::None, options.block_size),
        );
        table.most_fields = names.len().max(table.least_fields);
        table.preamble = preamble.iter().map(|line| line.to_vec()).collect();
        table.names = names;
        Some(table)
    }

    fn new(
        name: &'static str,
        separator: Separator,
        places: ByRole<Option<usize>>,
        quirk: Quirk,
        reader: RowReader,
    ) -> Self {
        let least_fields = places.iter().flatten().max().map_or(0, |last| last.saturating_add(1));
        let (numeric, preamble, names, fields) = (Vec::new(), Vec::new(), Vec::new(), Fields::default());
        Self {
            name,
            separator,
            quirk,
            places,
            numeric,
            least_fields,
            most_fields: usize::MAX,
            preamble,
            names,
            fields,
            reader,
        }
    }

    pub fn roles(&self) -> usize {
        self.places.iter().flatten().count()
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    #[inline]
    fn read(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        self.fields.split(line, self.separator)?;
        if self.fields.len() > self.most_fields && self.quirk == Quirk::CommasInKey {
            let blanks = (self.most_fields..self.fields.len())
                .rev()
                .take_while(|&place| self.fields.get(line, place).is_empty());
            self.fields.join(1, self.most_fields + blanks.count());
        }
        let (count, field) = (self.fields.len(), |place| self.fields.get(line, place));
        if count < self.least_fields || (self.most_fields..count).any(|place| !field(place).trim_ascii().is_empty()) {
            return Err(format!(
                "it has {count} fields, not {}",
                if count < self.least_fields { self.least_fields } else { self.most_fields }
            ));
        }
        if let Some(&place) = self.numeric.iter().find(|&&place| {
            field::digits(field(place).trim_ascii()).or(field::decimal(field(place)).map(|_| 0)).is_none()
        }) {
            return Err(field::bad("a number", field(place)));
        }
        self.reader.read(|role| self.places[role as usize].map(field), sink)
    }
}

impl LineFormat for Table {
    fn name(&self) -> &'static str {
        self.name
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        if line.starts_with(b"# ") || self.preamble.iter().any(|known| known == line) {
            return Ok(Line::Other);
        }
        let is_blank = || line.iter().all(|byte| b",;|\t \"".contains(byte));
        let outcome = self.read(line, sink);
        self.fields.shrink();
        outcome.or_else(|problem| if is_blank() { Ok(Line::Other) } else { Err(problem) })
    }

    fn layout(&self) -> Option<String> {
        let column = |place: usize| {
            self.names.get(place).map_or((place + 1).to_string(), |name| crate::text::printable(name.trim_ascii()))
        };
        Some(
            self.reader.describe(
                Role::NAMED.iter().filter_map(|&(_, role)| Some((role, column(self.places[role as usize]?)))),
            ),
        )
    }

    fn has_header(&self) -> bool {
        !self.names.is_empty()
    }

    fn continues(&self, line: &[u8]) -> bool {
        !self.names.is_empty()
            && Fields::default().split(line, self.separator).is_err_and(|problem| problem == UNCLOSED_QUOTE)
    }
}
