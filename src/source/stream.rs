//! One stream of bytes, from its start to its end: decompressed, decoded, and accounted for in its
//! source's status.

use std::io;
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};

use super::compression::{Compression, decompressing};
use super::decompressor::{Decompressor, Until};
use crate::event::Sink;
use crate::format::{Decoder, Discard, Ending, Framing, Ledger, Options, PREFIX};
use crate::status::Status;
use crate::status::{Note, NoteKind};

/// A line or two that may be a banner, or may be keys, wait this long for more evidence.
const BANNER_WAIT: Duration = Duration::from_secs(2);

enum Layer {
    /// The first bytes, while they may yet be a magic number.
    Unknown(Vec<u8>),
    Plain,
    Compressed(Decompressor),
    /// The compressed data went wrong, and nothing after that can be read.
    Broken,
}

pub struct Stream {
    layer: Layer,
    decoder: Decoder,
    status: Status,
    /// What was last added to the status.
    reported: Ledger,
    undecided_since: Option<Instant>,
}

impl Stream {
    pub fn new(options: &Options, status: Status) -> Self {
        let (layer, decoder) = (Layer::Unknown(Vec::new()), Decoder::new(options.clone()));
        Self { layer, decoder, status, reported: Ledger::default(), undecided_since: None }
    }

    pub fn is_compressed(&self) -> bool {
        matches!(self.layer, Layer::Compressed(_))
    }

    pub fn good_records(&self) -> u64 {
        self.decoder.ledger.good()
    }

    pub fn push(&mut self, bytes: &[u8], sink: &mut impl Sink) -> anyhow::Result<()> {
        match &mut self.layer {
            Layer::Unknown(start) => {
                start.extend_from_slice(bytes);
                if Compression::may_follow(start) {
                    return Ok(());
                }
                let start = std::mem::take(start);
                self.layer = match Compression::of(&start[..start.len().min(PREFIX)]) {
                    Some(kind) => Layer::Compressed(Decompressor::start(move |input| decompressing(kind, input))?),
                    None => Layer::Plain,
                };
                self.push(&start, sink)
            }
            Layer::Plain => self.decode(bytes, sink),
            Layer::Compressed(decompressor) if !bytes.is_empty() => {
                decompressor.give(bytes.to_vec());
                self.decompress(Until::Taken, sink)
            }
            Layer::Compressed(_) | Layer::Broken => Ok(()),
        }
    }

    /// Nothing more has come for now, so whatever is held back is given up.
    pub fn pause(&mut self, sink: &mut impl Sink) -> anyhow::Result<()> {
        self.decompress(Until::Used, sink)?;
        let since = self.decoder.is_undecided().then(|| *self.undecided_since.get_or_insert_with(Instant::now));
        let outcome = self.decoder.pause(since.is_some_and(|since| since.elapsed() >= BANNER_WAIT), sink);
        self.publish(outcome)
    }

    /// As `pause`, when other events are about to pass these.
    pub fn give_way(&mut self, sink: &mut impl Sink) -> anyhow::Result<()> {
        self.decompress(Until::Used, sink)?;
        let outcome = self.decoder.pause(true, sink);
        self.publish(outcome)
    }

    /// Whether it has bytes that it cannot read yet, and so needs another `pause` even if no more come.
    pub fn is_undecided(&self) -> bool {
        self.decoder.is_undecided()
    }

    pub fn finish(&mut self, mut ending: Ending, sink: &mut impl Sink) -> anyhow::Result<()> {
        if let Layer::Unknown(start) = &mut self.layer {
            let start = std::mem::take(start);
            self.decode(&start, sink)?;
        } else if self.is_compressed() && ending != Ending::Unread {
            self.decompress(Until::End, sink)?;
            // The compressed data says itself where it ends.
            ending = Ending::Whole;
        }
        if matches!(self.layer, Layer::Broken) {
            return Ok(());
        }
        let outcome = self.decoder.finish(ending, sink);
        self.publish(outcome)
    }

    /// As `finish`, at the end of a whole source.
    pub fn finish_source(&mut self, sink: &mut impl Sink) -> anyhow::Result<()> {
        self.finish(Ending::Whole, sink)?;
        let words =
            if self.decoder.format().is_some() { "it is empty but for headers and comments" } else { "it is empty" };
        self.status.lock().emptiness = (self.good_records() + self.decoder.ledger.rejected == 0).then_some(words);
        Ok(())
    }

    /// Learns the format from the first bytes of a file that will be read from further on.
    pub fn learn_format(&mut self, prefix: &[u8]) -> anyhow::Result<Option<Framing>> {
        ensure!(Compression::of(prefix).is_none(), "--from-end cannot skip into a compressed file");
        let decoder = &mut self.decoder;
        decoder
            .feed(prefix, &mut Discard)
            .and_then(|()| decoder.pause(true, &mut Discard))
            .map_err(anyhow::Error::msg)?;
        (self.reported, decoder.ledger.first_rejected) = (Ledger { notes: Vec::new(), ..decoder.ledger.clone() }, None);
        Ok(decoder.framing())
    }

    /// After `learn_format`: the next bytes start a record at this offset.
    pub fn resume_at(&mut self, offset: u64) {
        self.decoder.restart(offset);
        if offset > 0 {
            self.layer = Layer::Plain;
        }
    }

    /// The memory that an unfinished record takes.
    pub fn unfinished_bytes(&self) -> usize {
        self.decoder.unfinished_bytes()
    }

    /// Rejects the unfinished record, and skips the rest of it.
    pub fn reject_unfinished(&mut self, problem: &'static str, sink: &mut impl Sink) -> anyhow::Result<()> {
        self.decoder.reject_unfinished(problem, sink);
        self.publish(Ok(()))
    }

    fn decode(&mut self, bytes: &[u8], sink: &mut impl Sink) -> anyhow::Result<()> {
        let outcome = self.decoder.feed(bytes, sink);
        self.publish(outcome)
    }

    fn decompress(&mut self, until: Until, sink: &mut impl Sink) -> anyhow::Result<()> {
        while let Layer::Compressed(decompressor) = &mut self.layer {
            match decompressor.next(until) {
                // A little input may hold gigabytes, and a stop must not wait for them.
                Ok(Some(_)) if sink.is_closed() => {
                    (self.layer, self.status.lock().is_cut_short) = (Layer::Broken, true);
                    let outcome = self.decoder.finish(Ending::Unread, sink);
                    self.publish(outcome)?;
                }
                Ok(Some(bytes)) => self.decode(&bytes, sink)?,
                Ok(None) => break,
                Err(error) => self.break_off(&error.downcast()?, sink)?,
            }
        }
        Ok(())
    }

    fn break_off(&mut self, error: &io::Error, sink: &mut impl Sink) -> anyhow::Result<()> {
        let cause = if error.kind() == io::ErrorKind::UnexpectedEof {
            "cut off"
        } else {
            "damaged, or needs a window over 1 GiB"
        };
        self.layer = Layer::Broken;
        let outcome = self.decoder.finish(Ending::CutOff, sink);
        self.publish(outcome)?;
        ensure!(self.decoder.is_established(), "the stream is {cause} ({error})");
        self.status.lock().is_cut_short = true;
        self.status.note(Note::warning(
            NoteKind::Source,
            format!("the stream is {cause} ({error}); everything before that was read"),
        ));
        Ok(())
    }

    /// Several streams may share one status, so each adds what is new.
    fn publish(&mut self, outcome: Result<(), String>) -> anyhow::Result<()> {
        let (mut report, now, before) = (self.status.lock(), &self.decoder.ledger, &mut self.reported);
        report.records += now.good() + now.rejected - before.good() - before.rejected;
        report.rejected += now.rejected - before.rejected;
        report.skipped += now.skipped - before.skipped;
        report.dropped += now.lost - before.lost;
        if report.first_rejected.is_none() {
            report.first_rejected.clone_from(&now.first_rejected);
        }
        let notes = self.decoder.notes();
        report.notes.retain(|note| notes.contains(note) || !before.notes.contains(note));
        notes.iter().filter(|note| !before.notes.contains(note)).for_each(|note| report.note(note.clone()));
        if (now.good() > before.good() || report.format.is_none())
            && let Some(format) = self.decoder.format()
        {
            (report.format, report.layout) = (Some(format.to_string()), self.decoder.layout());
        }
        *before = Ledger { notes, first_rejected: None, causes: None, ..*now };
        outcome.map_err(|problem| anyhow!(problem))
    }
}
