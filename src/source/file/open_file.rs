//! One file of a log, from when it is opened until it is let go, whatever its name becomes.

use std::fs::File;
use std::time::Instant;

use anyhow::Context;

use super::cursor::Cursor;
use super::identity::Claim;
use crate::format::{Ending, Framing, Options, PREFIX};
use crate::source::output::{Output, Trace};
use crate::source::stream::Stream;
use crate::status::{Note, NoteKind};
use crate::text::bytes;

/// No line is longer.
const LONGEST_LINE: u64 = 1 << 20;

pub struct OpenFile {
    cursor: Cursor,
    pub claim: Claim,
    pub trace: Trace,
    pub stream: Stream,
    options: Options,
    /// Whether it may yet grow. If not, it is let go at its end.
    pub is_followed: bool,
    /// As last seen.
    length: u64,
    pub last_read: Instant,
    /// Whether it has grown since it was opened or renamed. An unfinished last line is then still being written.
    pub has_grown: bool,
    pub is_renamed: bool,
}

impl OpenFile {
    pub fn new(file: File, claim: Claim, trace: Trace, options: &Options, is_followed: bool) -> std::io::Result<Self> {
        let length = file.metadata()?.len();
        trace.status.lock().progress = Some((0, length));
        Ok(Self {
            cursor: Cursor::new(file),
            claim,
            stream: Stream::new(options, trace.status.clone()),
            trace,
            options: options.clone(),
            is_followed,
            length,
            last_read: Instant::now(),
            has_grown: false,
            is_renamed: false,
        })
    }

    pub fn metadata(&self) -> std::io::Result<std::fs::Metadata> {
        self.cursor.file.metadata()
    }

    /// The offset up to which it is to be read for now.
    pub fn measure(&mut self) -> anyhow::Result<u64> {
        let length = self.metadata().context("cannot read it")?.len();
        self.has_grown |= std::mem::replace(&mut self.length, length) < length;
        Ok(if self.is_followed { length } else { u64::MAX })
    }

    pub fn has_more(&self) -> bool {
        self.cursor.offset != self.length || !self.is_followed
    }

    /// Reads a piece of what lies before `end`. Returns false if there was none.
    pub fn read(&mut self, end: u64, buffer: &mut [u8], output: &mut impl Output) -> anyhow::Result<bool> {
        let piece = self.cursor.read(end, buffer).context("cannot read it")?;
        if piece.is_some_and(<[u8]>::is_empty) {
            return Ok(false);
        }
        output.begin(&self.trace);
        let goes_on = piece.is_some() || self.is_followed;
        match piece {
            Some(piece) => self.stream.push(piece, output)?,
            None => self.start_over(output)?,
        }
        output.end();
        self.last_read = Instant::now();
        let mut report = self.trace.status.lock();
        report.progress = Some((self.cursor.offset, self.length.max(self.cursor.offset)));
        report.has_grown |= self.has_grown;
        Ok(goes_on)
    }

    fn start_over(&mut self, output: &mut impl Output) -> anyhow::Result<()> {
        let (status, read) = (&self.trace.status, self.cursor.offset);
        self.stream.finish(Ending::CutOff, output)?;
        if self.is_followed {
            status
                .note("it was truncated, and is being read from its new start; lines cut away unread are in no count");
            self.stream = Stream::new(&self.options, status.clone());
            self.cursor.seek(0)?;
        } else {
            status.lock().is_cut_short = true;
            status.note(Note::warning(
                NoteKind::Source,
                format!("it was truncated when {} of it had been read", bytes(read)),
            ));
        }
        Ok(())
    }

    /// The run is over.
    pub fn abandon(&mut self, output: &mut impl Output) -> anyhow::Result<()> {
        let ending = match (self.cursor.offset < self.length, self.has_grown) {
            (true, _) => Ending::Unread,
            (false, true) => Ending::CutOff,
            (false, false) => Ending::Whole,
        };
        output.begin(&self.trace);
        self.stream.finish(ending, output)
    }

    /// Goes to the start of its last record if that is unfinished, or else to its end.
    pub fn skip_to_end(&mut self) -> anyhow::Result<()> {
        let length = self.length;
        let offset = match self.stream.learn_format(&self.cursor.peek(0, PREFIX)?)? {
            Some(Framing::Records { header, size }) => length - length.saturating_sub(header as u64) % size as u64,
            Some(Framing::Utf16) => length - length % 2,
            // What is there may be the header of what is to come.
            None => 0,
            Some(Framing::Lines) => {
                let start = length.saturating_sub(LONGEST_LINE);
                let end = memchr::memrchr(b'\n', &self.cursor.peek(start, (length - start) as usize)?);
                end.map_or(length, |end| start + end as u64 + 1)
            }
        };
        self.stream.resume_at(offset);
        // A last line that is never finished was written before we came.
        self.has_grown = offset < length;
        Ok(self.cursor.seek(offset)?)
    }
}
