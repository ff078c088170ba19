//! Parses and hashes a backlog of lines on several threads, with the same result as on one.
//!
//! Each thread gets a share of the lines and its own copy of the format, and makes a block of events. The blocks are
//! handed on in order. A copy takes only good records. Any other line is left to the stream's own format, and so is the
//! rest of the piece once a line has changed how later ones are read.

use std::ops::Range;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Text, cleaned};
use crate::event::{BlockBuffer, Event, Hashing, Sink};
use crate::format::record::Backlog;
use crate::format::{Ledger, Line, LineFormat};

/// A share is cut to hold about this many events, which then stay in the processor's cache.
const SHARE_EVENTS: usize = 2048;

/// These bound its memory: one record may stand for a million events, and a bad line may be one byte long.
const MOST_EVENTS: usize = 8 * SHARE_EVENTS;
const MOST_RUNS: usize = SHARE_EVENTS / 4;

/// The least and the most bytes in a share. A smaller one is not worth waking a thread for.
const LEAST_BYTES: usize = 8 << 10;
const MOST_BYTES: usize = 128 << 10;

/// A stream that is one of many has a single thread, and shares of at most this many bytes.
const MOST_BYTES_AMONG_MANY: usize = 2 * LEAST_BYTES;

/// With more threads, the parsers would only wait for the hub.
const MOST_THREADS: usize = 8;

/// So many pieces with no pause are a backlog. A small file, or a log that is kept up with, needs no threads.
const BACKLOG_FROM: u32 = 8;

pub struct Parsers {
    /// The count includes the reader's own thread. `None` leaves one core to the hub and the engines: on two cores, a
    /// second parser only takes time from them.
    threads: Option<usize>,
    /// The other threads, once there is work for them.
    helpers: Option<ThreadPool>,
    /// Each thread has one. There are none if the copies of the format are not made yet, or are out of date.
    shares: Vec<Share>,
    share_bytes: usize,
    /// How many more pieces must come before there is a backlog.
    pieces_to_skip: u32,
}

/// The lines that one thread reads at a time, and what it has made of them.
struct Share {
    format: Box<dyn LineFormat>,
    bytes: Range<usize>,
    events: BlockBuffer,
    runs: Vec<GoodLines>,
}

/// A run of good lines.
#[derive(Default)]
struct GoodLines {
    /// Where its events end among those of the share.
    events_end: usize,
    accepted: u64,
    skipped: u64,
    /// The line that ended it, which is empty at the end of the share.
    next_line: Range<usize>,
}

/// Gathers a share's events, up to the limit. A line that reaches the limit is left to the stream's own format.
struct Bounded<'a>(&'a mut BlockBuffer);

impl Sink for Bounded<'_> {
    fn event(&mut self, event: &Event<'_>) {
        if self.0.events().len() < MOST_EVENTS {
            self.0.push(event);
        }
    }
}

impl Share {
    fn count(&self) -> usize {
        self.events.events().len()
    }

    /// Moves `start` past the lines that the format takes by its short cut, and returns how many they are.
    fn take_plain(&mut self, piece: &[u8], start: &mut usize, line_end: u8) -> u64 {
        let (rest, beyond, before) = (&piece[*start..], piece.len() - self.bytes.end, self.count());
        let mut backlog = Backlog { rest, beyond, line_end, events: &mut self.events, most_events: MOST_EVENTS };
        self.format.take_plain(&mut backlog);
        *start = piece.len() - backlog.rest.len();
        (self.count() - before) as u64
    }

    fn parse(&mut self, piece: &[u8], line_end: u8, hashing: &Hashing) {
        self.events.truncate(0);
        self.events.hashing.clone_from(hashing);
        self.runs.clear();
        let (mut run, mut start) = (GoodLines::default(), self.bytes.start);
        loop {
            run.accepted += self.take_plain(piece, &mut start, line_end);
            let Some(end) = memchr::memchr(line_end, &piece[start..self.bytes.end]).map(|length| start + length) else {
                break;
            };
            let (line, events_end) = (cleaned(&piece[start..end]), self.count());
            let sink = &mut Bounded(&mut self.events);
            let outcome = if line.is_empty() { None } else { self.format.parse(line, sink).ok() };
            match outcome.filter(|_| self.count() < MOST_EVENTS) {
                Some(Line::Record) => run.accepted += 1,
                Some(Line::Skipped(_)) => run.skipped += 1,
                _ => {
                    self.events.truncate(events_end);
                    self.runs.push(GoodLines { events_end, next_line: start..end + 1, ..std::mem::take(&mut run) });
                }
            }
            start = end + 1;
            if self.runs.len() == MOST_RUNS {
                return;
            }
        }
        self.runs.push(GoodLines { events_end: self.count(), next_line: start..start, ..run });
    }
}

impl Parsers {
    pub fn new(threads: Option<usize>) -> Self {
        Self { threads, helpers: None, shares: Vec::new(), share_bytes: LEAST_BYTES, pieces_to_skip: BACKLOG_FROM }
    }

    /// Frees the threads and the memory, while the stream has no backlog.
    pub fn release(&mut self) {
        *self = Self::new(self.threads);
    }

    /// Gives each thread an up-to-date copy of the format. Returns false if it cannot be copied.
    fn copy(&mut self, format: &dyn LineFormat, is_one_of_many: bool) -> bool {
        if self.shares.first().is_some_and(|share| share.format.learned() == format.learned()) {
            return true;
        }
        let Some(own) = format.copy() else { return false };
        let threads = if is_one_of_many { 1 } else { self.threads.unwrap_or_else(|| crate::cores() - 1) };
        let helpers = threads.clamp(1, MOST_THREADS) - 1;
        if helpers > 0 && self.helpers.is_none() {
            self.helpers = ThreadPoolBuilder::new().num_threads(helpers).thread_name(|_| "parser".into()).build().ok();
        }
        let others = (0..self.helpers.as_ref().map_or(0, ThreadPool::current_num_threads)).map_while(|_| format.copy());
        let share = |format| Share { format, bytes: 0..0, events: BlockBuffer::default(), runs: Vec::new() };
        self.shares = others.chain([own]).map(share).collect();
        true
    }

    /// Shares out the next whole lines from `start` on, evenly, and returns where they end.
    fn cut(&mut self, piece: &[u8], mut start: usize, line_end: u8) -> usize {
        let (left, threads) = (piece.len() - start, self.shares.len());
        let length = left.div_ceil(threads * left.div_ceil(threads * self.share_bytes));
        for (share, limit) in self.shares.iter_mut().zip((start + length..).step_by(length)) {
            let last = memchr::memrchr(line_end, &piece[start..limit.min(piece.len())]);
            share.bytes = start..last.map_or(start, |last| start + last + 1);
            start = share.bytes.end;
        }
        start
    }

    fn parse(&mut self, piece: &[u8], line_end: u8, hashing: &Hashing, is_one_of_many: bool) {
        let [own, others @ ..] = &mut self.shares[..] else { return };
        match &self.helpers {
            Some(helpers) => helpers.in_place_scope(|scope| {
                others.iter_mut().for_each(|share| scope.spawn(move |_| share.parse(piece, line_end, hashing)));
                own.parse(piece, line_end, hashing);
            }),
            None => own.parse(piece, line_end, hashing),
        }
        let most = if is_one_of_many { MOST_BYTES_AMONG_MANY } else { MOST_BYTES };
        self.share_bytes = (own.bytes.len() * SHARE_EVENTS / own.count().max(1)).clamp(LEAST_BYTES, most);
    }
}

impl Text {
    /// Reads lines from `start` on, for as long as copies of the format serve, and returns where it stopped.
    pub(super) fn feed_backlog(
        &mut self,
        piece: &[u8],
        mut start: usize,
        sink: &mut impl Sink,
        ledger: &mut Ledger,
    ) -> usize {
        if self.parsers.pieces_to_skip > 0 {
            self.parsers.pieces_to_skip -= 1;
            return start;
        }
        while piece.len() - start >= LEAST_BYTES
            && self.unclosed.is_empty()
            && let Some(blocks) = sink.block_sink()
            && self.parsers.copy(&*self.format, blocks.is_one_of_many())
            && self.parsers.cut(piece, start, self.line_end) > start
        {
            self.parsers.parse(piece, self.line_end, &blocks.hashing(), blocks.is_one_of_many());
            let mut shares = std::mem::take(&mut self.parsers.shares);
            if let Err(stop) = shares.iter_mut().try_for_each(|share| self.hand_on(share, piece, sink, ledger)) {
                return stop;
            }
            start = shares.last().map_or(start, |last| last.bytes.end);
            self.parsers.shares = shares;
        }
        start
    }

    /// An error is the offset from which this share, and those after it, must be read anew.
    fn hand_on(
        &mut self,
        share: &mut Share,
        piece: &[u8],
        sink: &mut impl Sink,
        ledger: &mut Ledger,
    ) -> Result<(), usize> {
        let (mut start, mut first_event) = (share.bytes.start, 0);
        for run in &share.runs {
            let is_read_alike = self.unclosed.is_empty() && share.format.learned() == self.format.learned();
            sink.block_sink()
                .filter(|_| is_read_alike)
                .ok_or(start)?
                .take(share.events.block(first_event..run.events_end));
            (ledger.accepted, ledger.skipped) = (ledger.accepted + run.accepted, ledger.skipped + run.skipped);
            self.lines += run.accepted + run.skipped;
            if let [line @ .., _] = &piece[run.next_line.clone()] {
                self.line(line, sink, ledger);
            }
            (start, first_event) = (run.next_line.end, run.events_end);
        }
        if start == share.bytes.end { Ok(()) } else { Err(start) }
    }
}
