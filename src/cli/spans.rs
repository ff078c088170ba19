//! The flags that choose a span of the past, and the recording that they choose it from.
//!
//! A trace is first recorded into a temporary file. So a span of one is worked out just as a span of a recording is.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Context;
use clap::Args;
use clap::parser::ValueSource;
use tempfile::TempDir;

use crate::event::Micros;
use crate::plan::Purpose;
use crate::recording::{Asked, Bounds, Moment, Reader, Times, Writer, is_recording};
use crate::sample::Schedule;
use crate::session::{Job, Recorded, Session};
use crate::snapshot::Span;
use crate::source::Source;
use crate::text::{parse_duration, span};
use crate::{Config, Error, Snapshot};

/// A recording is past changing by any other flags than these, which are named by their fields.
const FOR_RECORDINGS: [&str; 19] = [
    "sources",
    "full",
    "cache_size",
    "sizes",
    "policy",
    "max_size",
    "target",
    "window",
    "from",
    "to",
    "at",
    "busiest",
    "duration",
    "metrics",
    "output",
    "plot",
    "refresh",
    "ascii",
    "mouse",
];

#[derive(Args)]
#[command(next_help_heading = "The past")]
pub struct SpanFlags {
    /// Only the time from this on: 14:00 (in UTC), 2026-03-01T14:00:00+01:00, -2h before the end, or +10m after
    /// the start
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<Moment>,
    /// Only the time up to this
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    to: Option<Moment>,
    /// Only the stretch of this length that has the most reads, as in 1h
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    busiest: Option<Duration>,
}

impl SpanFlags {
    pub fn bounds(&self) -> Bounds {
        Bounds { from: self.from, at: None, to: self.to, busiest: self.busiest }
    }
}

pub fn names_recording(source: &Source) -> bool {
    matches!(source, Source::File(path) if is_recording(path))
}

/// Fails if a flag was given that could only have mattered while a recording was made.
pub fn check_flags(command: &clap::Command, matches: &clap::ArgMatches) -> Result<(), Error> {
    let is_given =
        |id: &str| matches.value_source(id) == Some(ValueSource::CommandLine) && !FOR_RECORDINGS.contains(&id);
    let mut flags = command.get_arguments().filter(|flag| matches.ids().any(|id| id == flag.get_id()));
    match flags.find(|flag| is_given(flag.get_id().as_str())).and_then(clap::Arg::get_long) {
        Some(flag) => {
            Err(Error::usage(format!("--{flag} does not apply to a recording, which holds curves and no events")))
        }
        None => Ok(()),
    }
}

/// A recording that is open, and the span of it that was asked for.
pub struct Past {
    pub reader: Reader,
    pub span: Times,
    pub at: Option<Micros>,
    /// If the recording was made just now from a trace, these are that run's own snapshot and the file's folder.
    replay: Option<(Snapshot, TempDir)>,
}

impl Past {
    pub fn open(job: &Job, bounds: Bounds) -> anyhow::Result<Self> {
        match &job.sources[..] {
            [source @ Source::File(path)] if names_recording(source) => {
                let reader = Reader::open(path, Asked::of(&job.config))?;
                let (span, at) = reader.resolve(bounds)?;
                Ok(Self { reader, span, at, replay: None })
            }
            sources if sources.iter().any(names_recording) => {
                Err(Error::usage("a recording is read alone; `mrctop diff` compares two").into())
            }
            sources if sources.iter().any(|source| matches!(source, Source::Server(_) | Source::Socket(_))) => {
                Err(Error::usage("a live source has no past to choose from; --record FILE keeps one").into())
            }
            _ => Self::of_trace(job, bounds),
        }
    }

    /// Where the bounds depend on the trace, as `-2h` does, a file is read again so that the span ends at just the
    /// right events. A pipe cannot be, and its span ends with the nearest periods.
    fn of_trace(job: &Job, bounds: Bounds) -> anyhow::Result<Self> {
        let [from, at, to] = [bounds.from, bounds.at, bounds.to];
        let are_fixed = [from, at, to].into_iter().flatten().all(|moment| moment.fixed().is_some());
        let [start, split, end] = [from, at, to].map(|moment| moment.and_then(Moment::fixed).filter(|_| are_fixed));
        let (reader, replay) = replay(job, Schedule { start, split, end, resumes: false })?;
        let (span, at) = reader.resolve(bounds)?;
        let is_file =
            |source: &Source| matches!(source, Source::File(path) if path.is_file()) || matches!(source, Source::Demo);
        let is_exact = [span.0, span.1].into_iter().chain(at).all(|time| reader.has_edge_at(time));
        if is_exact || !replay.0.complete || !job.sources.iter().all(is_file) {
            return Ok(Self { reader, span, at, replay: Some(replay) });
        }
        let (reader, replay) =
            self::replay(job, Schedule { start: Some(span.0), split: at, end: Some(span.1), resumes: false })?;
        Ok(Self { reader, span, at, replay: Some(replay) })
    }

    pub fn snapshot(&mut self, span: Times, window: Option<Duration>) -> anyhow::Result<Snapshot> {
        let mut snapshot = self.reader.snapshot(span, window)?;
        if let Some((run, _)) = &self.replay {
            let others: Vec<_> = run.notes.iter().filter(|note| !snapshot.notes.contains(note)).cloned().collect();
            snapshot.notes.extend(others);
            (snapshot.sources, snapshot.by, snapshot.complete) = (run.sources.clone(), run.by.clone(), run.complete);
        }
        Ok(snapshot)
    }

    /// Lets a session show it. The window is not applied to a span that is chosen on the screen.
    pub fn into_recorded(self, window: Option<Duration>) -> Recorded {
        let past = Mutex::new(self);
        Arc::new(move |chosen| {
            let mut past = past.lock().unwrap_or_else(PoisonError::into_inner);
            let (span, window) =
                if let Some(Span::Times(from, to)) = chosen { ((from, to), None) } else { (past.span, window) };
            past.snapshot(span, window).map_err(Error::of)
        })
    }
}

/// Reads a trace to its end, and records the scheduled times of it.
fn replay(job: &Job, schedule: Schedule) -> anyhow::Result<(Reader, (Snapshot, TempDir))> {
    let folder = tempfile::Builder::new().prefix("mrctop-").tempdir().context("cannot make a temporary folder")?;
    let path = folder.path().join("span");
    let (writer, mut job) = (Writer::scratch(&path, schedule)?, job.clone());
    let asked = Asked::of(&Config { policies: Vec::new(), ..job.config.clone() });
    (job.purpose, job.store, job.config.window) = (Purpose::Report, Some(writer.store()), None);
    (job.settings.follow, job.metrics, job.speed) = (false, None, None);
    let run = Session::to_end(job)?;
    if let Some(trouble) = writer.close() {
        anyhow::bail!("cannot use the temporary folder: {trouble}");
    }
    let Some((from, to)) = run.clock else {
        return Err(Error::usage("these events have no times, so no span of them can be chosen").into());
    };
    let reader = Reader::open(&path, asked)?;
    anyhow::ensure!(!reader.is_empty(), "there is nothing in that span; the events are of {}", span(from, to));
    Ok((reader, (run, folder)))
}
