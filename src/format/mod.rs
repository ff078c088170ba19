//! Bytes to events. A [`Decoder`] is pushed bytes in pieces of any size, and knows no I/O.

mod binary;
mod blkparse;
mod decoder;
mod detect;
mod field;
mod header;
mod jsonl;
mod keys;
mod layouts;
mod ledger;
mod lines;
mod memcached;
mod parser;
mod precedent;
mod redis;
mod row;
mod split;
mod streak;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod utf16;
mod web;

use std::str::FromStr;

pub(crate) use binary::is_plausible as is_binary_trace;
pub(crate) use decoder::{Decoder, PREFIX};
pub(crate) use field::TimeUnit;
pub(crate) use header::Columns;
pub(crate) use ledger::Ledger;
pub(crate) use memcached::Slabs;
pub(crate) use precedent::Precedent;
pub(crate) use redis::{KeySpec, OtherCommands, new_collection_size, overhead as redis_key_overhead};

use crate::event::Sink;

/// Why a record was rejected, or an input refused.
type Problem = String;

/// The formats that are not described as data in `layouts`.
const CODED: [&str; 12] = [
    "kosmo",
    "oracle-general",
    "lcs",
    "vscsi",
    "keys",
    "lines",
    "jsonl",
    "csv",
    "redis-monitor",
    "memcached-watch",
    "combined",
    "blkparse",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format(&'static str);

impl Format {
    pub const REDIS: Self = Self("redis-monitor");
    const KEYS: Self = Self("keys");
    pub const MEMCACHED: Self = Self("memcached-watch");

    pub fn names() -> Vec<&'static str> {
        let mut names: Vec<_> = CODED.into_iter().chain(layouts::LAYOUTS.iter().map(|layout| layout.name)).collect();
        names.dedup();
        names
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.to_ascii_lowercase();
        let name = match text.as_str() {
            "tsv" => "csv",
            "oraclegeneral" => "oracle-general",
            "nginx" | "apache" | "varnish" => "combined",
            name => name,
        };
        let names = Self::names();
        names
            .iter()
            .find(|&&known| known == name)
            .map(|name| Self(name))
            .ok_or_else(|| crate::text::unknown_name("format", &text, &names))
    }
}

#[derive(Clone, Debug)]
pub struct Options {
    /// Detected if `None`.
    pub format: Option<Format>,
    pub columns: Columns,
    pub time_unit: Option<TimeUnit>,
    /// `None` keeps block requests whole.
    pub block_size: Option<u64>,
    pub slabs: Slabs,
    pub other_commands: OtherCommands,
    /// Whether the stream is followed as it is written. It then outlasts junk, and may change its format.
    pub is_live: bool,
    /// Shared by the streams that are parts of one log.
    pub precedent: Option<Precedent>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            format: None,
            columns: Columns::default(),
            time_unit: None,
            block_size: Some(4096),
            slabs: Slabs::default(),
            other_commands: OtherCommands::default(),
            is_live: false,
            precedent: None,
        }
    }
}

/// Where one record ends and the next begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    Lines,
    Utf16,
    Records { header: usize, size: usize },
}

/// How a stream ended, which decides what a last line with no line ending is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// It is a record like any other.
    Whole,
    /// It is rejected.
    CutOff,
    /// We stopped reading, so it belongs to the unread rest.
    Unread,
}

/// What a line turned out to be.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Line {
    Record,
    /// A good record that holds no read, write or delete.
    Skipped,
    /// A header, a comment or the like: neither good nor bad.
    Other,
    /// The input says that this many events are missing here.
    Lost(u64),
}

/// A format with one record on each line.
trait LineFormat: Send {
    fn name(&self) -> &'static str;

    /// The line has no line ending, and is not empty.
    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem>;

    /// Gives up any events that it holds back.
    fn flush(&mut self, _sink: &mut dyn Sink) {}

    /// The columns and the time unit that were chosen.
    fn layout(&self) -> Option<String> {
        None
    }

    /// Whether its columns were named by a header.
    fn has_header(&self) -> bool {
        false
    }

    /// Whether a line that parses is surely whole, even without its line ending.
    fn is_self_delimiting(&self) -> bool {
        false
    }

    /// Whether a line that fails may be the start of a record with a line break in it.
    fn continues(&self, _line: &[u8]) -> bool {
        false
    }
}

/// For trying a format out.
pub struct Discard;

impl Sink for Discard {
    fn event(&mut self, _event: &crate::Event<'_>) {}
}
