//! The column formats that have no header, as data. Where two fit equally well, the first wins.

use crate::format::record::split::Separator;
use crate::format::record::{ByRole, Clock, Mapping, Preview, Quirk, Role, RowReader, TimeUnit, bare_name, field};
use crate::format::text::ColumnFormat;
use crate::format::{Format, Options, Problem};

/// Traces that were merged from several hosts are not quite in order. Of random numbers, half are.
const SORTED: f64 = 0.8;

pub struct Layout {
    pub format: Format,
    pub separator: Separator,
    /// A role's name for each column, or two with a `/`; `_` for one to ignore, and `#` for a number to ignore.
    columns: &'static str,
    /// How many of the last columns may be missing, and whether more may follow.
    optional: usize,
    open_ended: bool,
    time_unit: Option<TimeUnit>,
    quirk: Quirk,
    /// What its first lines must show besides, unless `--format` names it.
    evidence: fn(&Preview) -> bool,
    /// What else such lines might be.
    guess_note: Option<&'static str>,
}

const CSV: Layout = Layout {
    format: Format::Csv,
    separator: Separator::Byte(b','),
    columns: "",
    optional: 0,
    open_ended: false,
    time_unit: Some(TimeUnit::Seconds),
    quirk: Quirk::None,
    evidence: |_| true,
    guess_note: None,
};

const META: Layout = Layout { format: Format::Meta, quirk: Quirk::KeyValue, ..CSV };
const SPACED: Layout = Layout { separator: Separator::Blanks, ..CSV };

const TIME_ID_SIZE: Layout = Layout {
    format: Format::TimeIdSize,
    columns: "time key size",
    time_unit: None,
    evidence: |lines| is_sorted(lines, 0) && !is_epoch(lines, 1) && !is_epoch(lines, 2) || is_epoch(lines, 0),
    guess_note: Some("with no header, the columns are read as time, key and size; --columns says otherwise"),
    ..CSV
};

pub const LAYOUTS: [Layout; 16] = [
    Layout { format: Format::Twitter, columns: "time key key-size size _ op ttl", quirk: Quirk::CommasInKey, ..CSV },
    Layout { columns: "key op size count key-size", time_unit: None, ..META },
    Layout { columns: "key op size count key-size ttl", time_unit: None, ..META },
    Layout { columns: "time key key-size op count size # ttl", ..META },
    Layout { columns: "time key key-size op count size # ttl _ _", ..META },
    Layout {
        format: Format::Msr,
        columns: "time tenant disk op offset size #",
        time_unit: Some(TimeUnit::Filetime),
        evidence: |lines| reads_and_writes(lines, 3),
        ..CSV
    },
    Layout {
        format: Format::Alibaba,
        columns: "tenant op offset size time",
        time_unit: Some(TimeUnit::Micros),
        evidence: |lines| reads_and_writes(lines, 1),
        ..CSV
    },
    Layout {
        format: Format::Tencent,
        columns: "time sector size op tenant",
        quirk: Quirk::Tencent,
        guess_note: Some(
            "offsets are read as 512-byte sectors; if they are bytes, give --format tencent --columns offset=2",
        ),
        ..CSV
    },
    Layout {
        format: Format::Spc,
        columns: "tenant sector size op time",
        open_ended: true,
        evidence: |lines| reads_and_writes(lines, 3),
        ..CSV
    },
    Layout {
        format: Format::RocksDb,
        columns: "time key # size # _ # # # # # # # # # # # # # # #",
        time_unit: Some(TimeUnit::Micros),
        evidence: |lines| is_epoch(lines, 0),
        ..CSV
    },
    Layout {
        format: Format::Squid,
        columns: "time # _ status/hit size op key _ _",
        open_ended: true,
        evidence: |lines| lines.mostly(3, |result| result.contains(&b'/')),
        ..SPACED
    },
    // CloudFront's, where the lines that name its fields have been cut off.
    Layout {
        format: Format::W3c,
        separator: Separator::Byte(b'\t'),
        columns: "date time _ size _ op host key status _ _ query _ _ _ _ _ _ _ _ _ _ hit",
        open_ended: true,
        evidence: |lines| lines.mostly(6, |host| host.ends_with(b".cloudfront.net")),
        ..CSV
    },
    Layout {
        format: Format::Ibm,
        columns: "time op key size _ _",
        optional: 3,
        time_unit: Some(TimeUnit::Millis),
        evidence: |lines| lines.mostly(1, |op| op.len() > 5 && op[..5].eq_ignore_ascii_case(b"REST.")),
        ..SPACED
    },
    Layout {
        format: Format::Arc,
        columns: "key count # #",
        quirk: Quirk::BlockRuns,
        time_unit: None,
        evidence: |lines| lines.mostly(2, |unused| unused == b"0"),
        ..SPACED
    },
    Layout { separator: Separator::Blanks, ..TIME_ID_SIZE },
    TIME_ID_SIZE,
];

impl Layout {
    /// `None` if the lines show that they are not of this layout.
    pub fn table(
        &self,
        separator: Separator,
        lines: &[&[u8]],
        options: &Options,
    ) -> Result<Option<ColumnFormat>, Problem> {
        let preview = Preview::of_table(Vec::new(), lines, separator);
        let is_guess = options.format.is_none() && options.columns.is_empty();
        if options.format.is_none_or(|format| format == Format::W3c) && !(self.evidence)(&preview) {
            return Ok(None);
        }
        let columns: Vec<_> = self.columns.split(' ').collect();
        let place = |name| columns.iter().position(|column| column.split('/').any(|role| role == name));
        let mut mapping = Mapping::of_places(ByRole(Role::NAMED.map(|named| place(named.0))), &preview, options)?;
        mapping.is_web |= place("status").is_some();
        mapping.time_unit = self.time_unit;
        mapping.notes.extend(self.guess_note.filter(|_| is_guess).map(str::to_owned));
        let table = ColumnFormat::new(self.format, separator, RowReader::new(mapping, self.quirk, &preview, options));
        let numeric = (0..columns.len()).filter(|&place| columns[place] == "#").collect();
        let most = if self.open_ended { usize::MAX } else { columns.len() };
        Ok(Some(table.with_columns(columns.len() - self.optional..=most, numeric)))
    }
}

/// Tencent's traces have no header, but their users add the one that is documented.
pub fn is_tencent_header(names: &[String]) -> bool {
    names.iter().map(|name| bare_name(name)).eq(["timestamp", "offset", "size", "iotype", "volumeid"])
}

/// Whether the column holds times that seldom go back.
pub fn is_sorted(lines: &Preview, place: usize) -> bool {
    let mut clock = Clock::default();
    let times: Vec<_> = lines.values(place).filter_map(|time| clock.parse(time).ok()).collect();
    let in_order = times.windows(2).filter(|pair| pair[0] <= pair[1]).count();
    2 * times.len() > lines.values(place).count() && in_order as f64 >= SORTED * (times.len() - 1) as f64
}

/// Whether it holds dates, or numbers that are dates of this century and lie close together.
pub fn is_epoch(lines: &Preview, place: usize) -> bool {
    let mut clock = Clock::default();
    let times: Vec<_> = lines.values(place).filter_map(|time| clock.parse(time).ok()).collect();
    let is_near = |pair: &&[i64]| crate::text::is_date(pair[0]) && pair[0].abs_diff(pair[1]) < 3_600_000_000;
    times.len() > 1 && times.windows(2).filter(is_near).count() as f64 >= SORTED * (times.len() - 1) as f64
}

/// Whether it holds a block device's `R` and `W`, and not a cache's `get` and `set`.
fn reads_and_writes(lines: &Preview, place: usize) -> bool {
    lines.mostly(place, |op| b"rRwW".contains(&op[0]) && field::operation(op).is_ok())
}
