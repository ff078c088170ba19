//! The output of Redis's MONITOR: `1800000000.004200 [3 127.0.0.1:50412] "SET" "k" "v"`.
//!
//! A value is printed whole, so a line has no useful limit. This reads a byte at a time where it
//! must, and skips over all but the start of a long argument.

use super::arguments::Arguments;
use super::commands::{self, OtherCommands};
use crate::event::{Micros, SECOND, Sink};
use crate::format::record::field;
use crate::format::{Ending, Ledger};

/// Of a longer argument, only this much is kept, followed by a digest of the rest.
const KEPT: usize = 1024;
const MAX_HEAD: usize = 1024;
const MAX_COMMAND: usize = 16 << 20;

#[derive(Clone, Copy, Default, PartialEq)]
enum LinePart {
    #[default]
    Head,
    Argument,
    Escape,
    Hex(Option<u8>),
    Between,
    Broken(&'static str),
}

#[derive(Default)]
pub struct MonitorParser {
    state: LinePart,
    head: Vec<u8>,
    arguments: Arguments,
    /// Of the argument being read.
    length: u64,
    digest: u64,
    lines: u64,
    others: OtherCommands,
    /// Whether each line is quoted as a whole, as `redis-cli --csv` and `--json` print it.
    is_quoted: bool,
    /// Whether the last byte of such a line was a backslash that escapes the next.
    is_escaped: bool,
}

/// The time and the database.
fn parse_head(head: &[u8]) -> Option<(Micros, &[u8])> {
    let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head);
    let mut parts = head.strip_prefix(b"+").unwrap_or(head).splitn(4, |byte| b". ".contains(byte));
    let (seconds, micros) =
        (u32::try_from(field::digits(parts.next()?)?).ok()?, parts.next().filter(|micros| micros.len() == 6)?);
    let database = parts.next()?.strip_prefix(b"[").filter(|number| field::digits(number).is_some())?;
    Some((Micros::from(seconds) * SECOND + field::digits(micros)? as Micros, database))
}

pub fn is_monitor_line(line: &[u8]) -> bool {
    parse_head(line).is_some()
}

impl MonitorParser {
    pub fn new(others: OtherCommands, is_quoted: bool) -> Self {
        Self { others, is_quoted, ..Self::default() }
    }

    pub fn feed(&mut self, bytes: &[u8], sink: &mut dyn Sink, ledger: &mut Ledger) {
        if !self.is_quoted {
            return self.feed_bare(bytes, sink, ledger);
        }
        let mut is_escaped = self.is_escaped;
        let is_kept = |&byte: &u8| {
            let was_escaped = std::mem::take(&mut is_escaped);
            is_escaped = byte == b'\\' && !was_escaped;
            was_escaped || !matches!(byte, b'\\' | b'"')
        };
        let bare: Vec<_> = bytes.iter().copied().filter(is_kept).collect();
        self.feed_bare(&bare, sink, ledger);
        self.is_escaped = is_escaped;
    }

    fn feed_bare(&mut self, mut bytes: &[u8], sink: &mut dyn Sink, ledger: &mut Ledger) {
        while let Some((&byte, rest)) = bytes.split_first() {
            let plain = match self.state {
                LinePart::Argument => memchr::memchr3(b'"', b'\\', b'\n', bytes),
                LinePart::Head => memchr::memchr2(b'"', b'\n', bytes),
                LinePart::Broken(_) => memchr::memchr(b'\n', bytes),
                _ => Some(0),
            };
            let (plain, after) = bytes.split_at(plain.unwrap_or(bytes.len()));
            bytes = if plain.is_empty() { rest } else { after };
            match self.state {
                LinePart::Argument if !plain.is_empty() => self.extend(plain),
                LinePart::Head if !plain.is_empty() => self.extend_head(plain),
                _ if !plain.is_empty() => {}
                _ if byte == b'\n' => self.end_line(sink, ledger),
                _ => self.state = self.step(byte),
            }
        }
    }

    fn step(&mut self, byte: u8) -> LinePart {
        let hex = char::from(byte).to_digit(16).map(|digit| digit as u8);
        let unescaped = match (self.state, byte, hex) {
            (LinePart::Head, ..) if self.head.ends_with(b"] ") => return LinePart::Argument,
            (LinePart::Head, ..) => {
                self.extend_head(&[byte]);
                return LinePart::Head;
            }
            (LinePart::Argument, b'"', _) => return self.end_argument(),
            (LinePart::Argument, ..) => return LinePart::Escape,
            (LinePart::Between, b'"', _) => return LinePart::Argument,
            (LinePart::Between, b' ' | b'\r', _) => return LinePart::Between,
            (LinePart::Escape, b'x', _) => return LinePart::Hex(None),
            (LinePart::Hex(None), _, Some(high)) => return LinePart::Hex(Some(high)),
            (LinePart::Hex(Some(high)), _, Some(low)) => high << 4 | low,
            (LinePart::Escape, ..) => {
                b"nrtab".iter().position(|&letter| letter == byte).map_or(byte, |index| b"\n\r\t\x07\x08"[index])
            }
            _ => return LinePart::Broken("an argument is badly quoted"),
        };
        self.extend(&[unescaped]);
        LinePart::Argument
    }

    fn extend_head(&mut self, text: &[u8]) {
        self.head.extend_from_slice(&text[..text.len().min(MAX_HEAD - self.head.len())]);
    }

    fn extend(&mut self, text: &[u8]) {
        let (kept, skipped) = text.split_at(text.len().min((KEPT as u64).saturating_sub(self.length) as usize));
        self.arguments.text.extend_from_slice(kept);
        // Enough to tell long keys apart, without the cost of reading every byte of a large value.
        let digested =
            &skipped[..skipped.len().min((16 * KEPT as u64).saturating_sub(self.length + kept.len() as u64) as usize)];
        self.digest = digested.iter().fold(self.digest, |digest, &byte| {
            digest.rotate_left(5).wrapping_add(byte.into()).wrapping_mul(0x0100_0000_01b3)
        });
        self.length += text.len() as u64;
    }

    fn end_argument(&mut self) -> LinePart {
        let (length, digest) = (std::mem::take(&mut self.length), std::mem::take(&mut self.digest));
        let Arguments { text, ends } = &mut self.arguments;
        if length > KEPT as u64 {
            text.extend(digest.wrapping_add(length).to_le_bytes());
        }
        ends.push((text.len(), length));
        if text.len() + size_of_val(&ends[..]) > MAX_COMMAND {
            LinePart::Broken("the command has over 16 MiB of keys")
        } else {
            LinePart::Between
        }
    }

    pub fn unfinished_bytes(&self) -> usize {
        self.arguments.memory()
    }

    pub fn reject_unfinished(&mut self, problem: &'static str) {
        (self.state, self.arguments) = (LinePart::Broken(problem), Arguments::default());
    }

    pub fn finish(&mut self, ending: Ending, sink: &mut dyn Sink, ledger: &mut Ledger) {
        if ending == Ending::CutOff {
            // A command may be cut between two of its arguments.
            self.state = LinePart::Broken("it is cut off before its line ending");
        }
        if ending != Ending::Unread && !self.head.trim_ascii().is_empty() {
            self.end_line(sink, ledger);
        }
        self.restart();
    }

    fn end_line(&mut self, sink: &mut dyn Sink, ledger: &mut Ledger) {
        self.lines += 1;
        let outcome = match (self.state, parse_head(&self.head)) {
            (LinePart::Between, Some((time, database))) => {
                Some(commands::emit(&self.arguments, time, database, &self.others, sink))
            }
            (LinePart::Head, _)
                if matches!(self.head.trim_ascii(), b"" | b"OK" | b"+OK" | b"\xef\xbb\xbfOK" | [b'#', ..]) =>
            {
                None
            }
            (LinePart::Broken(problem), _) => Some(Err(problem.into())),
            (LinePart::Head | LinePart::Between, _) => Some(Err("it is not a MONITOR line".into())),
            _ => Some(Err("the line ends inside an argument".into())),
        };
        match outcome {
            Some(Ok(true)) => ledger.accepted += 1,
            Some(Ok(false)) => ledger.skip_line(self.lines, "its command is no read, write or delete of a key", b""),
            // The line is not quoted: it may hold private values.
            Some(Err(problem)) => ledger.reject_line(self.lines, problem, b""),
            None => {}
        }
        self.restart();
    }

    pub fn restart(&mut self) {
        (self.state, self.length, self.digest, self.is_escaped) = (LinePart::Head, 0, 0, false);
        self.head.clear();
        self.arguments.clear();
    }
}
