//! `mrctop diff`: what has changed between two spans, or between two recordings or traces.

use super::reporting::{Output, Reporting};
use super::spans::{Past, SpanFlags, names_recording};
use super::watching::{Following, Watching};
use super::{destination, print, print_json, warn};
use crate::Error;
use crate::plan::Purpose;
use crate::recording::{Bounds, Moment};
use crate::report::{self, Diff};
use crate::session::{Job, Session};
use crate::source::Source;
use crate::text::exact_moment;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub watching: Watching,
    /// Compare the time before this with the time after it [default: where the miss ratio changed most]
    #[arg(
        long,
        value_name = "TIME",
        allow_hyphen_values = true,
        conflicts_with = "busiest",
        help_heading = "The past"
    )]
    at: Option<Moment>,
    #[command(flatten)]
    span: SpanFlags,
    #[command(flatten)]
    reporting: Reporting,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let (job, bounds) = (args.watching.job(Purpose::Report, None, &Following::default())?, args.span.bounds());
    args.reporting.check(&job.sources)?;
    let diff = match (&job.sources[..], args.at) {
        (sources, _) if sources.iter().any(|source| matches!(source, Source::Server(_) | Source::Socket(_))) => {
            return Err(Error::usage("a live source has no past to compare; --record FILE keeps one").into());
        }
        ([before, after], None) => Diff::new(whole(&job, before, bounds)?, whole(&job, after, bounds)?, Vec::new())?,
        ([_], _) | (_, Some(_)) => around(&job, Bounds { at: args.at, ..bounds })?,
        _ => return Err(Error::usage("give two sources to compare, or the time of the change as --at").into()),
    };
    match args.reporting.output() {
        form @ (Output::Table | Output::Markdown) => print(form.write(&diff.document()))?,
        Output::Json => print_json(&diff.json())?,
        Output::Csv => print(diff.csv())?,
    }
    warn(&diff.notes, args.reporting.output());
    let Some(picture) = &args.reporting.plot else { return Ok(()) };
    destination::write(&picture.path, &report::plot_diff(&diff, picture)?)
}

/// Makes the snapshot of one of two sources.
fn whole(job: &Job, source: &Source, bounds: Bounds) -> anyhow::Result<crate::Snapshot> {
    let job = Job { sources: vec![source.clone()], ..job.clone() };
    if bounds == Bounds::default() && !names_recording(source) {
        return Session::to_end(job);
    }
    let mut past = Past::open(&job, bounds)?;
    let snapshot = past.snapshot(past.span, None)?;
    job.check_unit(&snapshot)?;
    Ok(snapshot)
}

/// Compares the two sides of one moment.
fn around(job: &Job, bounds: Bounds) -> anyhow::Result<Diff> {
    let mut past = Past::open(job, bounds)?;
    let (span, found) = (past.span, past.at.or_else(|| past.reader.largest_change(past.span)));
    let at = found.ok_or_else(|| Error::Failed("there is too little to find a change in".to_owned()))?;
    let (before, after) = (past.snapshot((span.0, at), None)?, past.snapshot((at, span.1), None)?);
    job.check_unit(&after)?;
    let mut diff = Diff::new(before, after, past.reader.disruptions(span))?;
    if past.at.is_none() {
        diff.notes.insert(
            0,
            format!("the miss ratio changed most at {}; --at compares around another time", exact_moment(at)),
        );
    }
    Ok(diff)
}
