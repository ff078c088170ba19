//! The column formats that have no header, as data. Where two fit equally well, the first wins.

use super::field::TimeUnit;
use super::row::Quirk;
use super::split::Separator;

pub struct Layout {
    pub name: &'static str,
    pub separator: Separator,
    /// A role's name for each column; `_` for one to ignore, and `#` for a number to ignore.
    pub columns: &'static str,
    /// Whether more columns may follow.
    pub open_ended: bool,
    pub time_unit: Option<TimeUnit>,
    pub quirk: Quirk,
    /// What else such lines might be.
    pub doubt: Option<&'static str>,
}

const CSV: Layout = Layout {
    name: "",
    separator: Separator::Byte(b','),
    columns: "",
    open_ended: false,
    time_unit: Some(TimeUnit::Seconds),
    quirk: Quirk::None,
    doubt: None,
};

const META: Layout = Layout { name: "meta", quirk: Quirk::KeyValue, ..CSV };
const SPACED: Layout = Layout { separator: Separator::Blanks, ..CSV };

pub const LAYOUTS: [Layout; 13] = [
    Layout { name: "twitter", columns: "time key key-size size _ op ttl", quirk: Quirk::CommasInKey, ..CSV },
    Layout { columns: "key op size count key-size", time_unit: None, ..META },
    Layout { columns: "key op size count key-size ttl", time_unit: None, ..META },
    Layout { columns: "time key key-size op count size # ttl", ..META },
    Layout { columns: "time key key-size op count size # ttl _ _", ..META },
    Layout { name: "msr", columns: "time tenant disk op offset size #", time_unit: Some(TimeUnit::Filetime), ..CSV },
    Layout { name: "alibaba", columns: "tenant op offset size time", time_unit: Some(TimeUnit::Micros), ..CSV },
    Layout {
        name: "tencent",
        columns: "time sector size op tenant",
        quirk: Quirk::Tencent,
        doubt: Some(
            "offsets are read as 512-byte sectors; if they are bytes, give --format tencent --columns offset=2",
        ),
        ..CSV
    },
    Layout { name: "spc", columns: "tenant sector size op time", open_ended: true, ..CSV },
    Layout { name: "squid", columns: "time # _ _ size op key _ _", open_ended: true, quirk: Quirk::Http, ..SPACED },
    Layout { name: "arc", columns: "key count # #", quirk: Quirk::BlockRuns, time_unit: None, ..SPACED },
    Layout { name: "time-id-size", columns: "time key size", time_unit: None, ..SPACED },
    Layout {
        name: "time-id-size",
        columns: "time key size",
        time_unit: None,
        doubt: Some("with no header, the columns are read as time, key and size; --columns says otherwise"),
        ..CSV
    },
];
