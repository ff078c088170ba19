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
mod lines;
mod memcached;
mod redis;
mod redis_commands;
mod redis_memory;
mod row;
mod split;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod utf16;
mod web;

use std::str::FromStr;

pub(crate) use binary::is_plausible as is_binary_trace;
pub(crate) use decoder::{Decoder, Framing, PREFIX};
pub(crate) use field::TimeUnit;
pub(crate) use header::Columns;
pub(crate) use memcached::Slabs;
pub(crate) use redis_commands::{KeySpec, OtherCommands};
pub(crate) use redis_memory::{new_collection_size, overhead as redis_key_overhead};

use crate::event::Sink;
use crate::text::excerpt;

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
            .ok_or_else(|| format!("the formats are {}", names.join(", ")))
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
        }
    }
}

/// What became of the records.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ledger {
    pub accepted: u64,
    pub rejected: u64,
    /// Its place and cause.
    pub first_rejected: Option<String>,
    /// Events that the input itself says are missing.
    pub lost: u64,
    pub notes: Vec<String>,
}

impl Ledger {
    #[cold]
    fn reject(&mut self, describe: impl FnOnce() -> String) {
        self.rejected += 1;
        self.first_rejected.get_or_insert_with(describe);
    }

    fn reject_line(&mut self, number: u64, problem: &str, line: &[u8]) {
        self.reject(|| format!("line {number}: {problem}, in {}", excerpt(line)));
    }

    fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

/// What a line turned out to be.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Line {
    Record,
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
