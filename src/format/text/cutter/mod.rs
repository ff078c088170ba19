//! Cuts bytes into lines for a [`LineFormat`], and keeps the ledger.

mod parallel;

use super::chatter::{CHATTER, is_chatter};
use super::streak::Streak;
use crate::event::Sink;
use crate::format::record::split::UNCLOSED_QUOTE;
use crate::format::{Ending, Ledger, Line, LineFormat, Options, Rejection};
use parallel::Parsers;

/// Far past any record, and little to hold for a line that never ends.
pub const MAX_LINE: usize = 1 << 20;

/// A quoted field may span this many lines.
const MAX_JOINED: usize = 16;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Without the carriage return, or what may come before a first line: a byte-order mark, or the
/// zeros that `copytruncate` leaves.
#[inline]
pub fn cleaned(line: &[u8]) -> &[u8] {
    let mut line = line.strip_suffix(b"\r").unwrap_or(line);
    if matches!(line.first(), Some(0 | 0xef)) {
        line = &line[line.iter().take_while(|&&byte| byte == 0).count()..];
        line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    }
    line
}

pub struct Text {
    pub format: Box<dyn LineFormat>,
    /// A line feed, or in an old Macintosh file a carriage return.
    pub line_end: u8,
    partial: Vec<u8>,
    /// The present line is over the limit, and is being skipped.
    too_long: bool,
    /// Lines that end inside a quoted field, with their numbers.
    unclosed: Vec<(u64, Vec<u8>)>,
    pub lines: u64,
    /// The lines up to this one come before the first record.
    lead: u64,
    /// Kept only on a live stream.
    pub streak: Option<Streak>,
    parsers: Parsers,
}

impl Text {
    pub fn new(format: Box<dyn LineFormat>, line_end: u8, lead: u64, options: &Options) -> Self {
        let (streak, parsers) = (options.is_live.then(Streak::default), Parsers::new(options.threads));
        Self {
            format,
            line_end,
            partial: Vec::new(),
            too_long: false,
            unclosed: Vec::new(),
            lines: 0,
            lead,
            streak,
            parsers,
        }
    }

    pub fn feed(&mut self, bytes: &[u8], sink: &mut impl Sink, ledger: &mut Ledger) {
        let Some(first_end) = memchr::memchr(self.line_end, bytes) else { return self.hold(bytes, ledger) };
        self.hold(&bytes[..first_end], ledger);
        self.end_held_line(sink, ledger);
        let start = self.feed_backlog(bytes, first_end + 1, sink, ledger);
        self.feed_lines(&bytes[start..], sink, ledger);
    }

    /// From the start of a line.
    fn feed_lines(&mut self, bytes: &[u8], sink: &mut dyn Sink, ledger: &mut Ledger) {
        let mut start = 0;
        for end in memchr::memchr_iter(self.line_end, bytes) {
            if end - start > MAX_LINE {
                self.hold(&bytes[start..end], ledger);
                self.end_held_line(sink, ledger);
            } else {
                self.line(&bytes[start..end], sink, ledger);
            }
            start = end + 1;
        }
        self.hold(&bytes[start..], ledger);
    }

    /// No more is coming for now.
    pub fn flush(&mut self, sink: &mut dyn Sink) {
        self.parsers.release();
        self.format.flush(sink);
    }

    fn hold(&mut self, mut bytes: &[u8], ledger: &mut Ledger) {
        if self.partial.is_empty() {
            bytes = &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..];
        }
        if !self.too_long && self.partial.len() + bytes.len() > MAX_LINE {
            self.skip_line("it is longer than the limit of 1 MiB", ledger);
        } else if !self.too_long {
            self.partial.extend_from_slice(bytes);
        }
    }

    fn skip_line(&mut self, problem: &'static str, ledger: &mut Ledger) {
        ledger.reject_line(self.lines + 1, problem, b"");
        (self.too_long, self.partial) = (true, Vec::new());
    }

    pub fn unfinished_bytes(&self) -> usize {
        self.partial.capacity()
            + self.format.held_bytes()
            + self.unclosed.iter().map(|line| line.1.capacity()).sum::<usize>()
    }

    pub fn reject_unfinished(&mut self, problem: &'static str, sink: &mut dyn Sink, ledger: &mut Ledger) {
        self.give_up_joining(sink, ledger);
        if self.format.drop_held() {
            ledger.reject_line(self.lines, problem, b"");
        }
        if !self.partial.is_empty() {
            self.skip_line(problem, ledger);
        }
    }

    /// Another format takes over. Returns the lines so far, and the unfinished one.
    pub fn hand_over(&mut self, sink: &mut dyn Sink, ledger: &mut Ledger) -> (u64, Vec<u8>) {
        let rest = (self.lines, std::mem::take(&mut self.partial));
        self.finish(Ending::Unread, sink, ledger);
        self.restart();
        rest
    }

    fn end_held_line(&mut self, sink: &mut dyn Sink, ledger: &mut Ledger) {
        let line = std::mem::take(&mut self.partial);
        self.line(&line, sink, ledger);
        self.too_long = false;
    }

    #[inline(always)]
    fn line(&mut self, line: &[u8], sink: &mut dyn Sink, ledger: &mut Ledger) {
        self.lines += 1;
        if self.unclosed.is_empty() {
            self.parse(self.lines, cleaned(line), sink, ledger)
        } else {
            self.join(cleaned(line), sink, ledger)
        }
    }

    #[inline(always)]
    fn parse(&mut self, number: u64, line: &[u8], sink: &mut dyn Sink, ledger: &mut Ledger) {
        if line.is_empty() {
            return;
        }
        match self.format.parse(line, sink) {
            Ok(Line::Record) => ledger.accepted += 1,
            other => self.account(other, number, line, ledger),
        }
    }

    #[inline(never)]
    fn account(&mut self, outcome: Result<Line, Rejection>, number: u64, line: &[u8], ledger: &mut Ledger) {
        match outcome {
            Ok(Line::Record) => ledger.accepted += 1,
            Ok(Line::Unjudged) => (ledger.accepted, ledger.unjudged) = (ledger.accepted + 1, ledger.unjudged + 1),
            Ok(Line::Skipped(why)) => ledger.skip_line(number, why, line),
            Ok(Line::Lost(events)) => ledger.lost += events,
            Ok(Line::Other) => {}
            Err(_) if is_comment(line) => {}
            Err(_) if number <= self.lead => ledger.skip_line(number, "it comes before the first record", line),
            Err(_) if self.format.format().is_log() && is_chatter(line) => ledger.skip_line(number, CHATTER, line),
            Err(_) if self.format.continues(line) => self.unclosed.push((number, line.to_vec())),
            Err(problem) => {
                ledger.reject_line(number, problem, line);
                if let Some(streak) = &mut self.streak {
                    streak.push(line, ledger.good());
                }
            }
        }
    }

    #[cold]
    fn join(&mut self, line: &[u8], sink: &mut dyn Sink, ledger: &mut Ledger) {
        self.unclosed.push((self.lines, line.to_vec()));
        let joined = self.unclosed.iter().map(|line| &line.1[..]).collect::<Vec<_>>().join(&b'\n');
        if let Ok(kind) = self.format.parse(&joined, sink) {
            let kind = if kind == Line::Other { Line::Skipped("it holds no record") } else { kind };
            self.account(Ok(kind), self.lines, &joined, ledger);
            self.unclosed.clear();
        } else if self.unclosed.len() >= MAX_JOINED || !self.format.continues(&joined) {
            self.give_up_joining(sink, ledger);
        }
    }

    /// The quote was a stray one: only its own line is bad.
    fn give_up_joining(&mut self, sink: &mut dyn Sink, ledger: &mut Ledger) {
        for (number, line) in std::mem::take(&mut self.unclosed) {
            self.parse(number, &line, sink, ledger);
            if let Some((number, line)) = self.unclosed.pop() {
                ledger.reject_line(number, UNCLOSED_QUOTE, &line);
            }
        }
    }

    pub fn finish(&mut self, ending: Ending, sink: &mut dyn Sink, ledger: &mut Ledger) {
        if ending == Ending::Unread {
            self.partial.clear();
        } else if ending == Ending::CutOff && !self.format.is_self_delimiting() && !self.partial.trim_ascii().is_empty()
        {
            ledger.reject_line(
                self.lines + 1,
                "it is cut off before its line ending",
                &std::mem::take(&mut self.partial),
            );
        }
        self.end_held_line(sink, ledger);
        self.give_up_joining(sink, ledger);
        if self.format.drop_held() && ending != Ending::Unread {
            ledger.reject_line(self.lines, "its last piece is missing", b"");
        }
        self.flush(sink);
    }

    pub fn restart(&mut self) {
        self.format.drop_held();
        (self.partial, self.too_long, self.lines) = (Vec::new(), false, 0);
        if let Some(streak) = &mut self.streak {
            *streak = Streak::default();
        }
    }
}

pub fn is_comment(line: &[u8]) -> bool {
    // A record whose first cell is a spreadsheet's error is a bad record.
    const ERRORS: [&[u8]; 6] = [b"#N/A", b"#DIV/0!", b"#VALUE!", b"#REF!", b"#NAME?", b"#NUM!"];
    matches!(line.trim_ascii(), [] | [b'#', ..] | [b'/', b'/', ..] | [b's', b'e', b'p', b'=', _])
        && !ERRORS.iter().any(|error| line.starts_with(error))
}
