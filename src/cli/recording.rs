//! `--record`: keeps a run's periods in a file.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use super::destination::is_input;
use crate::Error;
use crate::plan::Purpose;
use crate::recording::{Announce, DEFAULT_LIMIT, LEAST_LIMIT, Writer};
use crate::session::Job;
use crate::text::{Size, bytes};

#[derive(Args)]
#[command(next_help_heading = "The past")]
pub struct RecordFlags {
    /// Keep the run's curves and causes in FILE, which is then a source itself. A recording that is there is added to
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "to", "busiest"])]
    pub record: Option<PathBuf>,
    /// The most that the recording may take; the oldest time then goes [default: 256MiB]
    #[arg(long, value_name = "SIZE", requires = "record", value_parser = limit)]
    record_limit: Option<u64>,
}

fn limit(text: &str) -> Result<u64, String> {
    let size = text.parse::<Size>().ok().map(|size| size.value).filter(|&size| size >= LEAST_LIMIT);
    size.ok_or_else(|| format!("expected a size of at least {}, as in 64MiB", bytes(LEAST_LIMIT)))
}

fn tell(trouble: &str) {
    _ = writeln!(std::io::stderr(), "mrctop: {trouble}");
}

impl RecordFlags {
    /// Runs a job, and records it if that was asked for. `work` must have let go of the job when it returns.
    pub fn run(&self, mut job: Job, work: impl FnOnce(Job) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let Some(path) = &self.record else { return work(job) };
        if job.sources.iter().any(|source| is_input(path, source)) {
            return Err(Error::usage(format!("{path:?} is an input, and will not be overwritten")).into());
        }
        job.check()?;
        // The screen says so itself, and must not be written over.
        let announce: Announce = if job.purpose == Purpose::Screen { |_| {} } else { tell };
        let may_wait = job.is_replay() && !job.settings.follow && job.speed.is_none();
        let writer = Writer::open(path, self.record_limit.unwrap_or(DEFAULT_LIMIT), may_wait, announce)?;
        (job.store, job.ends_once_settled) = (Some(writer.store()), false);
        let outcome = work(job);
        writer.close().iter().for_each(|trouble| tell(&format!("warning: {trouble}")));
        outcome
    }
}
