//! One stream's decoder: gathers a prefix, chooses a parser from it, and on a live stream chooses again
//! when the evidence turns.

use super::detect::GOOD_FIT;
use super::parser::Parser;
use super::record::RowReader;
use super::text::{cleaned, is_chatter, is_comment};
use super::{Ending, FieldUse, Format, Framing, Ledger, Options, PREFIX, Precedent, Problem, detect};
use crate::event::Sink;
use crate::status::{Note, NoteKind};
use crate::text::grouped;

/// No trace starts with so many zeros. A log does, if it was truncated under a writer that kept its place.
const HOLE: usize = 256;

/// So many bad records, with next to no good ones, need not wait for the end to be an error.
const HOPELESS: u64 = 10_000;

/// A live stream may start with a banner of up to this many lines.
const LONGEST_BANNER: u64 = 64;

/// Fewer lines than this are not soon taken for a list of keys, since they may be a banner.
const FEWEST_KEYS: usize = 8;

/// Another format takes over after more bad lines in a row than there were good ones, within these
/// bounds. So a stack trace that happens to parse does not displace a format that has long been right.
const STREAK_TO_TURN: (u64, u64) = (3, 1000);

struct Choice {
    parser: Parser,
    /// The bytes that it was chosen from.
    sample: Vec<u8>,
}

#[derive(Default)]
pub struct Decoder {
    options: Options,
    parser: Option<Parser>,
    /// The one before, which the stream may go back to without its header.
    former: Option<Parser>,
    /// What has come, while there is no parser. Then the start of a live list of keys, while that is in doubt.
    prefix: Vec<u8>,
    /// How long it must be for the next try.
    prefix_length: usize,
    /// Whether zeros at the start are being passed over.
    is_in_hole: bool,
    /// Whether an earlier part of the same log was read.
    has_precedent: bool,
    /// Why no format is chosen yet.
    undecided_because: Option<Problem>,
    pub ledger: Ledger,
}

impl Decoder {
    pub fn new(options: Options) -> Self {
        Self { options, prefix_length: PREFIX, ..Self::default() }
    }

    pub fn format(&self) -> Option<Format> {
        self.parser.as_ref().map(Parser::format)
    }

    /// The columns and units chosen.
    pub fn layout(&self) -> Option<String> {
        self.parser.as_ref()?.layout()
    }

    pub fn fields(&self) -> &[FieldUse] {
        self.parser.as_ref().map_or(&[], Parser::fields)
    }

    #[cfg(any(test, fuzzing))]
    pub fn has_header(&self) -> bool {
        self.parser.as_ref().is_some_and(Parser::has_header)
    }

    pub fn framing(&self) -> Option<Framing> {
        self.parser.as_ref().map(Parser::framing)
    }

    /// Whether it has bytes, and no format for them yet.
    pub fn is_undecided(&self) -> bool {
        self.parser.is_none() && !self.prefix.is_empty()
    }

    /// Whether it, or on a live stream an earlier part of its log, has been understood.
    pub fn is_established(&self) -> bool {
        self.ledger.good() > 0 || (self.options.is_live && self.precedent().is_some())
    }

    /// What a reader of the curves should know now. A note goes when it is no longer true.
    pub fn notes(&self) -> Vec<Note> {
        let waiting = self
            .undecided_because
            .as_ref()
            .map(|undecided_because| format!("waiting for more lines, because {undecided_because}").into());
        let is_mostly_bad = self.options.is_live && self.ledger.rejected > self.ledger.good().max(LONGEST_BANNER);
        let warning = is_mostly_bad.then(|| {
            Note::warning(NoteKind::Source, "most of its records were rejected; --format or --columns may help")
        });
        let reader = self.parser.as_ref().and_then(Parser::reader).filter(|_| self.ledger.unjudged > 0);
        let unjudged = reader.map(|reader| {
            let (count, words) = (grouped(self.ledger.unjudged), reader.unknown_verdicts().join(", "));
            let fate = "they are modelled, and left out of the log's own ratio";
            format!("{count} reads have a verdict that is not known ({words}); {fate}").into()
        });
        self.parser
            .iter()
            .flat_map(Parser::notes)
            .chain(self.ledger.notes.iter().cloned())
            .chain(waiting)
            .chain(warning)
            .chain(unjudged)
            .collect()
    }

    pub fn feed(&mut self, mut bytes: &[u8], sink: &mut impl Sink) -> Result<(), Problem> {
        if self.parser.is_some() && !self.prefix.is_empty() {
            self.reconsider_keys(bytes, sink);
        }
        while self.parser.is_none() {
            bytes = self.after_hole(bytes);
            let (head, rest) = bytes.split_at(bytes.len().min(self.prefix_length - self.prefix.len()));
            self.prefix.extend_from_slice(head);
            if self.prefix.len() < self.prefix_length {
                return Ok(());
            }
            match self.choose(true) {
                Ok(chosen) => self.start(chosen, sink),
                Err(_) if self.may_look_further() => self.prefix_length *= 2,
                Err(problem) => return Err(problem).inspect_err(|problem| self.reject_prefix(problem)),
            }
            bytes = rest;
        }
        if let Some(parser) = &mut self.parser {
            parser.feed(bytes, sink, &mut self.ledger);
        }
        self.follow_streak(sink);
        self.check(if self.options.is_live { LONGEST_BANNER } else { HOPELESS.max(100 * self.ledger.good()) })
    }

    fn may_look_further(&self) -> bool {
        self.prefix_length < self.options.longest_prefix
            && detect::is_text(&self.prefix)
            && detect::foreign(&self.prefix).is_none()
    }

    /// Without the zeros that a text log starts with.
    fn after_hole<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 || self.options.format.is_some_and(Format::is_binary) || self.prefix.iter().any(|&byte| byte != 0)
        {
            return bytes;
        }
        self.is_in_hole |=
            self.prefix.len() + zeros >= HOLE || self.precedent().is_some_and(|precedent| detect::is_text(&precedent));
        if !self.is_in_hole {
            return bytes;
        }
        self.prefix.clear();
        &bytes[zeros..]
    }

    /// No more is coming for now: chooses a format from what there is, if that can be enough. With
    /// `is_overdue`, even a guess is better than more waiting.
    pub fn pause(&mut self, is_overdue: bool, sink: &mut impl Sink) -> Result<(), Problem> {
        if let Some(parser) = &mut self.parser {
            parser.flush(sink);
            return Ok(());
        }
        let whole_lines = self.prefix.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
        let lines =
            whole_lines.filter(|line| !is_comment(cleaned(line)) && !matches!(line.trim_ascii(), b"OK" | b"\"OK\""));
        let (lines, chatter) = (lines.clone().count(), lines.filter(|line| is_chatter(line)).count());
        let is_text = detect::is_text(&self.prefix);
        if if is_text { lines == 0 } else { self.prefix.len() < 25 } {
            return Ok(());
        }
        match self.choose(true) {
            Ok(chosen) if self.is_guess(&chosen.parser) && lines < FEWEST_KEYS && !is_overdue => {}
            Ok(chosen) => {
                self.start(chosen, sink);
                if let Some(parser) = &mut self.parser {
                    parser.flush(sink);
                }
            }
            Err(problem) => {
                let may_turn =
                    if is_text { ((lines - chatter) as u64) < LONGEST_BANNER } else { self.prefix.len() < 80 };
                if !may_turn || detect::foreign(&self.prefix).is_some() {
                    self.reject_prefix(&problem);
                    return Err(problem);
                }
                self.undecided_because = Some(problem);
            }
        }
        self.check(LONGEST_BANNER)
    }

    pub fn finish(&mut self, ending: Ending, sink: &mut impl Sink) -> Result<(), Problem> {
        if self.is_in_hole && self.parser.is_none() && self.prefix.is_empty() && !self.options.is_live {
            return Err("it holds nothing but zeros".to_owned());
        } else if self.is_undecided() {
            let chosen = self.choose(ending != Ending::Whole).inspect_err(|problem| self.reject_prefix(problem))?;
            self.start(chosen, sink);
        }
        if let Some(parser) = &mut self.parser {
            parser.finish(ending, sink, &mut self.ledger);
        }
        // One line that was cut off says nothing of the format.
        self.check(if ending == Ending::Whole { 1 } else { 2 })?;
        let is_all_seen = ending == Ending::Whole && !self.options.is_live && self.ledger.accepted > 0;
        self.parser.as_ref().and_then(Parser::reader).filter(|_| is_all_seen).map_or(Ok(()), RowReader::check_awaited)
    }

    /// Goes on in the same format, at a record that starts at `offset`. A partial one is forgotten.
    pub fn restart(&mut self, offset: u64) {
        (self.prefix, self.undecided_because) = (Vec::new(), None);
        if let Some(parser) = &mut self.parser {
            parser.restart(offset);
        }
    }

    /// The memory that an unfinished record takes.
    pub fn unfinished_bytes(&self) -> usize {
        self.parser.as_ref().map_or(0, Parser::unfinished_bytes)
    }

    /// Rejects the unfinished record, and skips the rest of it.
    pub fn reject_unfinished(&mut self, problem: &'static str, sink: &mut impl Sink) {
        if let Some(parser) = &mut self.parser {
            parser.reject_unfinished(problem, sink, &mut self.ledger);
        }
    }

    /// A finished stream must be mostly good. A live one must have shown only that its format is right.
    fn check(&self, least_rejected: u64) -> Result<(), Problem> {
        let (rejected, good) = (self.ledger.rejected, self.ledger.good());
        if rejected < least_rejected
            || if self.options.is_live { good > 0 || self.has_precedent } else { good >= rejected }
        {
            return Ok(());
        }
        let name = self.format().map_or("", Format::name);
        let (bad, all, first) =
            (grouped(rejected), grouped(rejected + good), self.ledger.first_rejected.as_deref().unwrap_or_default());
        Err(format!(
            "{bad} of {all} records are not valid {name}; the first is {first}; --format or --columns may help"
        ))
    }

    /// No format was found for it.
    fn reject_prefix(&mut self, problem: &str) {
        for _ in std::mem::take(&mut self.prefix).split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
            self.ledger.reject(|| format!("line 1: {problem}"));
        }
        self.undecided_because = None;
    }

    fn precedent(&self) -> Option<Vec<u8>> {
        self.options.precedent.as_ref().and_then(Precedent::get)
    }

    fn is_guess(&self, parser: &Parser) -> bool {
        self.options.is_live && self.options.format.is_none() && parser.is_keys()
    }

    fn detect(&self, prefix: &[u8], more_follows: bool) -> Result<Choice, Problem> {
        let parser = Parser::detect(prefix, more_follows, &self.options)?;
        if self.is_in_hole && parser.format().is_binary() {
            return Err("it is binary, and starts with a long run of zeros; --format reads them as records".to_owned());
        }
        Ok(Choice { parser, sample: prefix.to_vec() })
    }

    /// A log keeps its format from one part to the next, unless the part says otherwise.
    fn choose(&mut self, more_follows: bool) -> Result<Choice, Problem> {
        let own = self.detect(&self.prefix, more_follows);
        let Some(mut earlier) = self.precedent().and_then(|precedent| self.detect(&precedent, false).ok()) else {
            return own;
        };
        self.has_precedent = true;
        let is_binary = |choice: &Choice| matches!(choice.parser.framing(), Framing::Records { .. });
        let fits =
            is_binary(&earlier) != detect::is_text(&self.prefix) && earlier.parser.share_read(&self.prefix) >= GOOD_FIT;
        match own {
            Ok(own) if own.parser.has_header() || earlier.parser.is_keys() => Ok(own),
            Ok(own) if !fits && !own.parser.is_keys() => Ok(own),
            Err(problem) if !fits && !self.options.is_live => Err(problem),
            _ => Ok(earlier),
        }
    }

    fn start(&mut self, Choice { mut parser, sample }: Choice, sink: &mut impl Sink) {
        parser.feed(&self.prefix, sink, &mut self.ledger);
        if !self.is_guess(&parser) || self.prefix.len() >= PREFIX {
            self.prefix = Vec::new();
        }
        if let Some(precedent) = &self.options.precedent {
            precedent.set(&sample);
        }
        (self.parser, self.undecided_because) = (Some(parser), None);
    }

    /// No line is a bad key, so `bytes` are looked at before they are read.
    fn reconsider_keys(&mut self, bytes: &[u8], sink: &mut impl Sink) {
        // A few of the earlier lines, for a header among them.
        let from = memchr::memrchr_iter(b'\n', &self.prefix).nth(FEWEST_KEYS).map_or(0, |end| end + 1);
        self.prefix.extend_from_slice(&bytes[..bytes.len().min(PREFIX)]);
        let chosen = self.detect(&self.prefix[from..], true);
        if let Some(chosen) = chosen.ok().filter(|chosen| !chosen.parser.is_keys()) {
            self.turn_to(chosen, &[], sink);
            (self.prefix, self.former) = (Vec::new(), None);
        } else if self.prefix.len() >= PREFIX {
            self.prefix = Vec::new();
        }
    }

    fn follow_streak(&mut self, sink: &mut impl Sink) {
        let good = self.ledger.good();
        let Some(streak) = self.parser.as_mut().and_then(Parser::text).and_then(|text| text.streak.as_mut()) else {
            return;
        };
        if streak.good_before != good || streak.lines <= good.clamp(STREAK_TO_TURN.0, STREAK_TO_TURN.1) {
            return streak.end_piece();
        }
        let streak = std::mem::take(streak);
        let fits = |parser: &mut Parser| {
            !parser.is_keys()
                && [&streak.sample, &streak.latest].iter().all(|lines| parser.share_read(lines) >= GOOD_FIT)
        };
        let former = self.former.take_if(fits).map(|parser| Choice { parser, sample: Vec::new() });
        if let Some(chosen) =
            former.or_else(|| self.detect(&streak.sample, false).ok().take_if(|chosen| fits(&mut chosen.parser)))
        {
            self.ledger.rejected -= streak.latest_lines;
            self.ledger.first_rejected.take_if(|_| self.ledger.rejected == 0);
            self.turn_to(chosen, &streak.latest, sink);
        }
    }

    /// The new parser starts with `lines`, and the old one's unfinished line.
    fn turn_to(&mut self, Choice { mut parser, sample }: Choice, lines: &[u8], sink: &mut impl Sink) {
        let Some(mut old) = self.parser.take() else { return };
        let (number, partial) = old.text().map(|text| text.hand_over(sink, &mut self.ledger)).unwrap_or_default();
        let number = number.saturating_sub(memchr::memchr_iter(b'\n', lines).count() as u64);
        if let Some(text) = parser.text() {
            text.lines = number;
        }
        self.ledger.notes.clear();
        let (was, is) = (old.format(), parser.format());
        self.ledger.note(format!("it was read as {was} up to line {}, and as {is} from there", grouped(number)));
        parser.feed(&[lines, &partial].concat(), sink, &mut self.ledger);
        if let Some(precedent) = self.options.precedent.as_ref().filter(|_| !sample.is_empty()) {
            precedent.set(&sample);
        }
        (self.parser, self.former) = (Some(parser), Some(old));
    }
}
