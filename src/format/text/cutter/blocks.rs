//! Parses and hashes a backlog of lines on several threads, with the same result as on one.
//!
//! The lines are cut into blocks, each block is read by its own copy of the format, and the events are handed on in
//! the blocks' order. A copy takes only good records. Any other line is left to the stream's own format, and so is
//! the rest of the piece once a line has changed how later ones are read.

use std::ops::Range;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Text, cleaned};
use crate::event::{Event, HashedEvents, KeyHasher, Sink};
use crate::format::record::Backlog;
use crate::format::{Ledger, Line, LineFormat};

/// A block is cut to hold about this many events, which then stay in the processor's cache.
const BLOCK_EVENTS: usize = 2048;

/// These bound its memory: one record may stand for a million events, and a bad line may be one byte long.
const MOST_EVENTS: usize = 8 * BLOCK_EVENTS;
const MOST_RUNS: usize = BLOCK_EVENTS / 4;

/// The least and the most bytes in a block. A smaller one is not worth waking a thread for.
const BLOCK_BYTES: (usize, usize) = (8 << 10, 128 << 10);

/// Streams that are merged may be many, so each has one thread and small blocks.
const MOST_MERGED_BYTES: usize = 2 * BLOCK_BYTES.0;

/// With more, the parsers would only wait for the hub.
const MOST_THREADS: usize = 8;

/// So many pieces with no pause are a backlog. A small file, or a log that is kept up with, needs no threads.
const BACKLOG_FROM: u32 = 8;

/// After work was wasted, so many pieces at most are read on one thread before the next try.
const LONGEST_BACKOFF: u32 = 64;

/// After the short cut for plain records took none, so many lines at most are parsed before it is tried again.
const MOST_LINES_BETWEEN_TRIES: u32 = 63;

pub struct Blocks {
    /// The reader's own included. `None` leaves one core to the hub and the engines: on two, a second parser only
    /// takes time from them.
    threads: Option<usize>,
    /// The other threads, once there is work for them.
    helpers: Option<ThreadPool>,
    /// One for each thread. Empty if the copies are not made yet, or are out of date.
    blocks: Vec<Block>,
    block_bytes: usize,
    /// Pieces to leave alone: now, and after the next failure.
    backoff: (u32, u32),
}

struct Block {
    format: Box<dyn LineFormat>,
    bytes: Range<usize>,
    hashed: HashedEvents,
    runs: Vec<GoodLines>,
}

/// A run of good lines.
#[derive(Default)]
struct GoodLines {
    /// Where its events end in the block's.
    events_end: usize,
    accepted: u64,
    skipped: u64,
    /// The line that ended it, which is empty at the block's end.
    next_line: Range<usize>,
}

/// Gathers a block's events.
pub struct Hashing<'a>(pub &'a mut HashedEvents);

impl Sink for Hashing<'_> {
    fn event(&mut self, event: &Event<'_>) {
        if self.0.events().len() < MOST_EVENTS {
            self.0.push(event);
        }
    }
}

impl Block {
    fn count(&self) -> usize {
        self.hashed.events().len()
    }

    /// Moves `start` past the lines that the format takes by its short cut, and returns how many they are.
    fn take_plain(&mut self, piece: &[u8], start: &mut usize, line_end: u8) -> u64 {
        let (rest, beyond, before) = (&piece[*start..], piece.len() - self.bytes.end, self.count());
        let mut backlog = Backlog { rest, beyond, line_end, events: &mut self.hashed, most_events: MOST_EVENTS };
        self.format.take_plain(&mut backlog);
        *start = piece.len() - backlog.rest.len();
        (self.count() - before) as u64
    }

    fn parse(&mut self, piece: &[u8], line_end: u8, hasher: KeyHasher) {
        self.hashed.truncate(0);
        self.hashed.hasher = hasher;
        self.runs.clear();
        let (mut run, mut start) = (GoodLines::default(), self.bytes.start);
        let (mut between_tries, mut until_try) = (0, 0);
        loop {
            if until_try == 0 {
                let taken = self.take_plain(piece, &mut start, line_end);
                run.accepted += taken;
                between_tries = if taken > 0 { 1 } else { MOST_LINES_BETWEEN_TRIES.min(2 * between_tries + 1) };
                until_try = between_tries;
            }
            until_try -= 1;
            let Some(end) = memchr::memchr(line_end, &piece[start..self.bytes.end]).map(|length| start + length) else {
                break;
            };
            let (line, events_end) = (cleaned(&piece[start..end]), self.count());
            let sink = &mut Hashing(&mut self.hashed);
            let outcome = if line.is_empty() { None } else { self.format.parse(line, sink).ok() };
            match outcome.filter(|_| self.count() < MOST_EVENTS) {
                Some(Line::Record) => run.accepted += 1,
                Some(Line::Skipped(_)) => run.skipped += 1,
                _ => {
                    self.hashed.truncate(events_end);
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

impl Blocks {
    pub fn new(threads: Option<usize>) -> Self {
        Self { threads, helpers: None, blocks: Vec::new(), block_bytes: BLOCK_BYTES.0, backoff: (BACKLOG_FROM, 1) }
    }

    /// Frees the threads and the memory, while the stream has no backlog.
    pub fn release(&mut self) {
        *self = Self::new(self.threads);
    }

    /// Returns false if the format cannot be copied.
    fn copy(&mut self, format: &dyn LineFormat, sink: &impl Sink) -> bool {
        if self.blocks.first().is_some_and(|block| block.format.learned() == format.learned()) {
            return true;
        }
        let Some(own) = format.copy() else { return false };
        let threads = if sink.is_merged() { 1 } else { self.threads.unwrap_or_else(|| crate::cores() - 1) };
        let helpers = threads.clamp(1, MOST_THREADS) - 1;
        if helpers > 0 && self.helpers.is_none() {
            self.helpers = ThreadPoolBuilder::new().num_threads(helpers).thread_name(|_| "parser".into()).build().ok();
        }
        let others = (0..self.helpers.as_ref().map_or(0, ThreadPool::current_num_threads)).map_while(|_| format.copy());
        let hashed = HashedEvents::new(KeyHasher::default(), sink.grouping());
        let block = |format| Block { format, bytes: 0..0, hashed: hashed.clone(), runs: Vec::new() };
        self.blocks = others.chain([own]).map(block).collect();
        true
    }

    /// Shares out the next whole lines from `start` on, evenly, and returns where they end.
    fn cut(&mut self, piece: &[u8], mut start: usize, line_end: u8) -> usize {
        let (left, threads) = (piece.len() - start, self.blocks.len());
        let length = left.div_ceil(threads * left.div_ceil(threads * self.block_bytes));
        for (block, limit) in self.blocks.iter_mut().zip((start + length..).step_by(length)) {
            let last = memchr::memrchr(line_end, &piece[start..limit.min(piece.len())]);
            block.bytes = start..last.map_or(start, |last| start + last + 1);
            start = block.bytes.end;
        }
        start
    }

    fn parse(&mut self, piece: &[u8], line_end: u8, hasher: KeyHasher, is_merged: bool) {
        let [own, others @ ..] = &mut self.blocks[..] else { return };
        match &self.helpers {
            Some(helpers) => helpers.in_place_scope(|scope| {
                others.iter_mut().for_each(|block| scope.spawn(move |_| block.parse(piece, line_end, hasher)));
                own.parse(piece, line_end, hasher);
            }),
            None => own.parse(piece, line_end, hasher),
        }
        let most = if is_merged { MOST_MERGED_BYTES } else { BLOCK_BYTES.1 };
        self.block_bytes = (own.bytes.len() * BLOCK_EVENTS / own.count().max(1)).clamp(BLOCK_BYTES.0, most);
    }
}

impl Text {
    /// Reads lines from `start` on, for as long as blocks serve, and returns where it stopped.
    pub(super) fn feed_blocks(
        &mut self,
        piece: &[u8],
        mut start: usize,
        sink: &mut impl Sink,
        ledger: &mut Ledger,
    ) -> usize {
        if self.blocks.backoff.0 > 0 {
            self.blocks.backoff.0 -= 1;
            return start;
        }
        while piece.len() - start >= BLOCK_BYTES.0
            && self.unclosed.is_empty()
            && let Some(hasher) = sink.run_hasher()
            && self.blocks.copy(&*self.format, sink)
            && self.blocks.cut(piece, start, self.line_end) > start
        {
            self.blocks.parse(piece, self.line_end, hasher, sink.is_merged());
            let blocks = std::mem::take(&mut self.blocks.blocks);
            if let Err(stop) = blocks.iter().try_for_each(|block| self.hand_on(block, piece, sink, ledger)) {
                let pieces = self.blocks.backoff.1;
                self.blocks.backoff = (pieces - 1, LONGEST_BACKOFF.min(2 * pieces));
                return stop;
            }
            start = blocks.last().map_or(start, |last| last.bytes.end);
            (self.blocks.blocks, self.blocks.backoff) = (blocks, (0, 1));
        }
        start
    }

    /// An error is the place from which the block, and those after it, must be read anew.
    fn hand_on(&mut self, block: &Block, piece: &[u8], sink: &mut impl Sink, ledger: &mut Ledger) -> Result<(), usize> {
        let (mut start, mut first_event) = (block.bytes.start, 0);
        for run in &block.runs {
            let events = &block.hashed.events()[first_event..run.events_end];
            let tenants = block.hashed.tenants_from(first_event);
            let is_read_alike = self.unclosed.is_empty() && block.format.learned() == self.format.learned();
            if !is_read_alike || !(events.is_empty() || sink.take_run(events.iter().copied(), tenants)) {
                return Err(start);
            }
            (ledger.accepted, ledger.skipped) = (ledger.accepted + run.accepted, ledger.skipped + run.skipped);
            self.lines += run.accepted + run.skipped;
            if let [line @ .., _] = &piece[run.next_line.clone()] {
                self.line(line, sink, ledger);
            }
            (start, first_event) = (run.next_line.end, run.events_end);
        }
        if start == block.bytes.end { Ok(()) } else { Err(start) }
    }
}
