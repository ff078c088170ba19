//! The column formats that have no header, as data. Where two fit equally well, the first wins.

use crate::format::record::split::Separator;
use crate::format::record::{ByRole, Mapping, Preview, Quirk, Role, RowReader, TimeUnit, bare_name, operation};
use crate::format::text::ColumnFormat;
use crate::format::{Format, Options, Problem};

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
    /// What its own words or codes for operations mean, as `--op-codes` takes them.
    op_codes: &'static str,
    /// A line that may stand above its records.
    title: Option<&'static str>,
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
    op_codes: "",
    title: None,
    evidence: |_| true,
    guess_note: None,
};

const META: Layout = Layout { format: Format::Meta, quirk: Quirk::KeyValue, ..CSV };
const SPACED: Layout = Layout { separator: Separator::Blanks, ..CSV };

const FIO: Layout = Layout {
    format: Format::Fio,
    columns: "tenant op offset size",
    optional: 2,
    time_unit: None,
    op_codes: "add=none,wait=none,datasync=none,sync_file_range=none",
    title: Some("fio version 2 iolog"),
    evidence: |lines| lines.values(3).any(|word| word == b"iolog"),
    ..SPACED
};

const TIME_ID_SIZE: Layout = Layout {
    format: Format::TimeIdSize,
    columns: "time key size",
    time_unit: None,
    evidence: |lines| lines.is_sorted(0) && !lines.is_epoch(1) && !lines.is_epoch(2) || lines.is_epoch(0),
    guess_note: Some("with no header, the columns are read as time, key and size; --columns says otherwise"),
    ..CSV
};

pub const LAYOUTS: [Layout; 18] = [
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
        op_codes: "0=read,1=write",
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
        evidence: |lines| lines.is_epoch(0),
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
        columns: "date time _ size _ op host key status _ _ query _ _ _ _ _ _ _ _ _ _ hit _ _ _ _ _ _ _ _ range",
        optional: 9,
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
    FIO,
    Layout {
        columns: "time tenant op offset size",
        time_unit: Some(TimeUnit::Micros),
        title: Some("fio version 3 iolog"),
        ..FIO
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
        if options.format.is_none_or(|format| format == Format::W3c)
            && (preview.width() < 2 || !(self.evidence)(&preview))
        {
            return Ok(None);
        }
        let records: Vec<_> =
            lines.iter().copied().filter(|line| self.title.is_none_or(|title| title.as_bytes() != *line)).collect();
        let preview =
            if records.len() < lines.len() { Preview::of_table(Vec::new(), &records, separator) } else { preview };
        let columns: Vec<_> = self.columns.split(' ').collect();
        let place = |name| columns.iter().position(|column| column.split('/').any(|role| role == name));
        let mut mapping = Mapping::of_places(ByRole(Role::NAMED.map(|named| place(named.0))), &preview, options)?;
        mapping.is_web |= place("status").is_some();
        mapping.time_unit = self.time_unit;
        if mapping.op_codes.is_empty() {
            mapping.op_codes = self.op_codes.parse().unwrap_or_default();
        }
        mapping.notes.extend(self.guess_note.filter(|_| is_guess).map(str::to_owned));
        let table = ColumnFormat::new(self.format, separator, RowReader::new(mapping, self.quirk, &preview, options));
        let numeric = (0..columns.len()).filter(|&place| columns[place] == "#").collect();
        let most = if self.open_ended { usize::MAX } else { columns.len() };
        Ok(Some(
            table
                .under(self.title.map(str::as_bytes).as_slice())
                .with_columns(columns.len() - self.optional..=most, numeric),
        ))
    }
}

/// Tencent's traces have no header, but their users add the one that is documented.
pub fn is_tencent_header(names: &[String]) -> bool {
    names.iter().map(|name| bare_name(name)).eq(["timestamp", "offset", "size", "iotype", "volumeid"])
}

/// Whether it holds a block device's `R` and `W`, and not a cache's `get` and `set`.
fn reads_and_writes(lines: &Preview, place: usize) -> bool {
    lines.mostly(place, |op| b"rRwW".contains(&op[0]) && operation(op).is_ok())
}
