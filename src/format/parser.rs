//! A stream's encoding and format, once they are chosen.

use encoding_rs::{Decoder, Encoding, UTF_8};

use super::record::{FieldUse, Role, RowReader};
use super::servers::{MonitorParser, is_monitor_line};
use super::text::{Text, cleaned, is_comment};
use super::traces::{Records, is_binary_trace, unknown_binary};
use super::{Discard, Ending, Format, Framing, Ledger, Options, Problem, detect};
use crate::event::Sink;
use crate::status::Note;

enum Syntax {
    Binary(Records),
    Text(Text),
    Redis(MonitorParser),
}

pub struct Parser {
    syntax: Syntax,
    /// This turns the bytes into UTF-8, if they began with the byte-order mark of UTF-16.
    utf16: Option<Decoder>,
    notes: Vec<String>,
}

impl Parser {
    pub fn detect(prefix: &[u8], more_follows: bool, options: &Options) -> Result<Self, Problem> {
        let parser = Self::choose(prefix, more_follows, options)?;
        let mapping = parser.reader().map(|reader| &reader.mapping);
        if options.slice.is_some() && !mapping.is_some_and(|mapping| mapping.is_web) {
            Err("--slice is for logs of HTTP requests, and it is not one".to_owned())
        } else if !options.op_codes.is_empty() && mapping.is_none_or(|mapping| mapping.places[Role::Op].is_none()) {
            Err("--op-codes is given, but no field is known to hold them; name it with --columns".to_owned())
        } else {
            Ok(parser)
        }
    }

    fn choose(prefix: &[u8], more_follows: bool, options: &Options) -> Result<Self, Problem> {
        let is_forced = options.format.is_some_and(Format::is_binary);
        let is_records = is_forced || is_binary_trace(prefix);
        if let Some(problem) = detect::foreign(prefix).filter(|_| !is_records) {
            return Err(problem);
        }
        let is_text = detect::is_text(prefix) || detect::is_text(cleaned(prefix)) && cleaned(prefix).len() > 100;
        let encoding =
            Encoding::for_bom(prefix).map(|(encoding, _)| encoding).filter(|&found| found != UTF_8 && !is_records);
        let utf16 = || encoding.map(Encoding::new_decoder_without_bom_handling);
        if is_forced || options.format.is_none() && !is_text && encoding.is_none() {
            let records = Records::detect(prefix, options)?.ok_or_else(|| unknown_binary(prefix))?;
            return Ok(Self { syntax: Syntax::Binary(records), utf16: None, notes: Vec::new() });
        }
        let converted = utf16().map(|mut utf16| to_utf8(&mut utf16, prefix));
        let text = converted.as_deref().unwrap_or(prefix);

        let line_end =
            if text.contains(&b'\n') || memchr::memchr_iter(b'\r', text).count() < 2 { b'\n' } else { b'\r' };
        let mut lines: Vec<_> = text.split(|&byte| byte == line_end).map(cleaned).zip(1..).collect();
        // The last line may be cut off, and is looked at only if there is next to nothing else.
        let records = lines.iter().filter(|(line, _)| !is_comment(line)).count();
        if lines.len() > 1 && (more_follows || records > 2) {
            lines.pop();
        }
        let (lines, numbers): (Vec<_>, Vec<u64>) = lines.into_iter().filter(|line| !line.0.is_empty()).unzip();
        let monitor_line = lines.iter().take(8).find(|line| is_monitor_line(line.strip_prefix(b"\"").unwrap_or(line)));
        let (is_monitor, is_quoted) =
            (monitor_line.is_some(), monitor_line.is_some_and(|line| line.starts_with(b"\"")));
        if options.format.map_or(is_monitor, |format| format == Format::Redis) {
            let syntax = Syntax::Redis(MonitorParser::new(options.other_commands.clone(), is_quoted));
            return Ok(Self { syntax, utf16: utf16(), notes: Vec::new() });
        }
        let found = detect::text_format(&lines, options)?;
        let lead = found.lead.checked_sub(1).map_or(0, |last| numbers[last]);
        let syntax = Syntax::Text(Text::new(found.format, line_end, lead, options));
        Ok(Self { syntax, utf16: utf16(), notes: found.notes })
    }

    pub fn format(&self) -> Format {
        match &self.syntax {
            Syntax::Binary(records) => records.format(),
            Syntax::Text(text) => text.format.format(),
            Syntax::Redis(_) => Format::Redis,
        }
    }

    /// The columns and units chosen.
    pub fn layout(&self) -> Option<String> {
        match &self.syntax {
            Syntax::Binary(records) => records.layout(),
            Syntax::Text(text) => text.format.layout(),
            Syntax::Redis(_) => Some("sizes are estimates of Redis's memory".to_owned()),
        }
    }

    pub fn reader(&self) -> Option<&RowReader> {
        if let Syntax::Text(text) = &self.syntax { text.format.reader() } else { None }
    }

    /// Empty if the format has no fields to choose from.
    pub fn fields(&self) -> &[FieldUse] {
        self.reader().map_or(&[], RowReader::uses)
    }

    /// What was guessed, and what its records have shown to be amiss.
    pub fn notes(&self) -> impl Iterator<Item = Note> {
        let of_format = if let Syntax::Text(text) = &self.syntax { text.format.notes() } else { Vec::new() };
        self.notes.iter().map(Note::from).chain(of_format)
    }

    pub fn framing(&self) -> Framing {
        match &self.syntax {
            Syntax::Binary(records) => records.framing(),
            _ if self.utf16.is_some() => Framing::Utf16,
            _ => Framing::Lines,
        }
    }

    /// Any text can be read as keys, so that choice rests on no evidence.
    pub fn is_keys(&self) -> bool {
        self.format() == Format::Keys
    }

    pub fn has_header(&self) -> bool {
        matches!(&self.syntax, Syntax::Text(text) if text.format.has_header())
    }

    /// Returns its cutter of lines, if that reads straight from the stream's bytes.
    pub fn text(&mut self) -> Option<&mut Text> {
        if let (Syntax::Text(text), None) = (&mut self.syntax, &self.utf16) { Some(text) } else { None }
    }

    #[inline]
    pub fn feed(&mut self, bytes: &[u8], sink: &mut impl Sink, ledger: &mut Ledger) {
        let converted = self.utf16.as_mut().map(|utf16| to_utf8(utf16, bytes));
        let bytes = converted.as_deref().unwrap_or(bytes);
        match &mut self.syntax {
            Syntax::Binary(records) => records.feed(bytes, sink, ledger),
            Syntax::Text(text) => text.feed(bytes, sink, ledger),
            Syntax::Redis(monitor) => monitor.feed(bytes, sink, ledger),
        }
    }

    /// The share of these records that it finds good. It is then ready for the start of a stream.
    pub fn share_read(&mut self, bytes: &[u8]) -> f64 {
        let mut ledger = Ledger::default();
        self.feed(bytes, &mut Discard, &mut ledger);
        self.finish(Ending::Unread, &mut Discard, &mut ledger);
        self.restart(0);
        if ledger.rejected == 0 { 1.0 } else { ledger.good() as f64 / (ledger.good() + ledger.rejected) as f64 }
    }

    /// Gives up any events that it holds back.
    pub fn flush(&mut self, sink: &mut impl Sink) {
        if let Syntax::Text(text) = &mut self.syntax {
            text.flush(sink);
        }
    }

    pub fn finish(&mut self, ending: Ending, sink: &mut impl Sink, ledger: &mut Ledger) {
        match &mut self.syntax {
            Syntax::Binary(_) if ending == Ending::Unread => {}
            Syntax::Binary(records) => records.finish(ledger),
            Syntax::Text(text) => text.finish(ending, sink, ledger),
            Syntax::Redis(monitor) => monitor.finish(ending, sink, ledger),
        }
    }

    /// Goes on at a record that starts at `offset`. A partial one is forgotten.
    pub fn restart(&mut self, offset: u64) {
        self.utf16 = self.utf16.take().map(|old| old.encoding().new_decoder_without_bom_handling());
        match &mut self.syntax {
            Syntax::Binary(records) => records.restart(offset),
            Syntax::Text(text) => text.restart(),
            Syntax::Redis(monitor) => monitor.restart(),
        }
    }

    /// The memory that its unfinished record takes.
    pub fn unfinished_bytes(&self) -> usize {
        match &self.syntax {
            Syntax::Binary(_) => 0,
            Syntax::Text(text) => text.unfinished_bytes(),
            Syntax::Redis(monitor) => monitor.unfinished_bytes(),
        }
    }

    /// Rejects the unfinished record, and skips the rest of it.
    pub fn reject_unfinished(&mut self, problem: &'static str, sink: &mut impl Sink, ledger: &mut Ledger) {
        match &mut self.syntax {
            Syntax::Binary(_) => {}
            Syntax::Text(text) => text.reject_unfinished(problem, sink, ledger),
            Syntax::Redis(monitor) => monitor.reject_unfinished(problem),
        }
    }
}

fn to_utf8(decoder: &mut Decoder, bytes: &[u8]) -> Vec<u8> {
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
    _ = decoder.decode_to_string(bytes, &mut text, false);
    text.into_bytes()
}
