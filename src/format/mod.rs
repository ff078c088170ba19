//! Bytes to events. A [`Decoder`] is pushed bytes in pieces of any size, and knows no I/O.
//!
//! `detect/` chooses a format. Those of `text/`, `web/` and `traces/` cut a record into fields, and
//! `record/` makes events of these, by one set of rules. `servers/` has Redis's and memcached's streams.

mod decoder;
mod detect;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod inspection;
mod ledger;
mod parser;
mod precedent;
mod record;
mod registry;
mod servers;
#[cfg(test)]
mod tests;
mod text;
mod traces;
mod web;

pub(crate) use decoder::Decoder;
pub(crate) use inspection::{Inspection, Shown};
pub(crate) use ledger::{Cause, Ledger};
pub(crate) use precedent::Precedent;
pub(crate) use record::{Columns, DateOrder, FieldUse, OpCodes, TimeUnit};
pub(crate) use registry::Format;
pub(crate) use servers::{KeySpec, OtherCommands, Slabs, is_redis_read, new_collection_size, redis_key_overhead};
pub(crate) use traces::is_binary_trace;
pub(crate) use web::Pattern;

use crate::event::Sink;
use crate::status::Note;
use ledger::Rejection;
use record::RowReader;

/// The format is chosen from exactly this much, so that how the input is split changes nothing.
pub(crate) const PREFIX: usize = 16 << 10;

/// If that is text of no format, it may be a program's start-up messages, and twice as much is tried, up to this.
pub(crate) const LONGEST_PREFIX: usize = 256 << 10;

/// Why a whole input is refused.
type Problem = String;

#[derive(Clone, Debug)]
pub struct Options {
    /// Detected if `None`.
    pub format: Option<Format>,
    pub pattern: Option<Pattern>,
    pub columns: Columns,
    pub time_unit: Option<TimeUnit>,
    pub date_order: Option<DateOrder>,
    /// The bytes that a size of 1 stands for.
    pub size_unit: Option<u64>,
    /// `None` keeps block requests whole.
    pub block_size: Option<u64>,
    /// If this is given, a web cache stores each object in slices of this size.
    pub slice: Option<u64>,
    pub op_codes: OpCodes,
    /// Whether a field that may be the size is worth stopping to ask about.
    pub needs_sizes: bool,
    pub slabs: Slabs,
    pub other_commands: OtherCommands,
    /// Whether the stream is followed as it is written. It then outlasts junk, and may change its format.
    pub is_live: bool,
    /// The most that is looked at to find a format.
    pub longest_prefix: usize,
    /// Shared by the streams that are parts of one log.
    pub precedent: Option<Precedent>,
    /// The most threads that parse a backlog. `None` is one for each core but one.
    pub threads: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            format: None,
            pattern: None,
            columns: Columns::default(),
            time_unit: None,
            date_order: None,
            size_unit: None,
            block_size: Some(4096),
            slice: None,
            op_codes: OpCodes::default(),
            needs_sizes: true,
            slabs: Slabs::default(),
            other_commands: OtherCommands::default(),
            is_live: false,
            longest_prefix: LONGEST_PREFIX,
            precedent: None,
            threads: None,
        }
    }
}

impl Options {
    fn allows(&self, format: Format) -> bool {
        self.format.is_none_or(|wanted| wanted == format)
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
    /// A record like any other, but whose verdict is a word that we do not know.
    Unjudged,
    /// A good record that holds no read, write or delete, and why.
    Skipped(&'static str),
    /// A header, a comment or the like: neither good nor bad.
    Other,
    /// The input says that this many events are missing here.
    Lost(u64),
}

/// A format with one record on each line.
trait LineFormat: Send {
    fn format(&self) -> Format;

    /// The line has no line ending, and is not empty.
    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection>;

    /// Takes lines from the start of a backlog, if it can read them more quickly than `parse` and with the same result.
    fn take_plain(&mut self, _backlog: &mut record::Backlog<'_>) {}

    /// Another that reads later lines as this one would, for as long as neither has `learned` more. `None` if the next
    /// line's meaning depends on those before it in any other way.
    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        None
    }

    /// A count that rises with each line that changes how later ones are read, and never falls.
    fn learned(&self) -> u64 {
        self.reader().map_or(0, RowReader::learned)
    }

    /// Gives up any events that it holds back.
    fn flush(&mut self, _sink: &mut dyn Sink) {}

    /// What makes events of its fields, if it has any.
    fn reader(&self) -> Option<&RowReader> {
        None
    }

    /// The columns and the time unit that were chosen.
    fn layout(&self) -> Option<String> {
        self.reader().map(RowReader::describe)
    }

    /// Lists what was guessed, and what its records have shown to be amiss.
    fn notes(&self) -> Vec<Note> {
        self.reader().into_iter().flat_map(RowReader::notes).collect()
    }

    /// The memory of the pieces that it holds of an unfinished record.
    fn held_bytes(&self) -> usize {
        0
    }

    /// Forgets those pieces, and says whether there were any.
    fn drop_held(&mut self) -> bool {
        false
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

    fn skips_runs(&self) -> bool {
        true
    }
}
