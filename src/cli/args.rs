//! The commands.

use clap::{Args, Parser, Subcommand};

use super::recording::RecordFlags;
use super::reporting::Reporting;
use super::spans::{Past, SpanFlags, names_recording};
use super::watching::{Advising, Following, Watching};
use super::{allocate, artifact, diff, inspect, send};
use crate::plan::Purpose;
use crate::recording::Bounds;
use crate::report::{self, Document};
use crate::session::Job;
use crate::{Error, Snapshot};

const EXAMPLES: &str = "\
Examples:
  mrctop demo                                   watch a built-in workload
  mrctop redis://localhost --no-stream          is this Redis the right size?
  mrctop redis://localhost --duration 5m        the same with MONITOR, which tells more
  mrctop access.log --cache-size 2GiB           follow a log, and get advice
  mrctop report SOURCE --record cache.mrc       keep every hour, to open later
  mrctop diff cache.mrc --at 14:00              what did the deploy change?
  mrctop inspect access.log                     see how it is read
  mrctop report trace.csv.zst --plot mrc.svg    curves from a finished trace";

/// top for cache sizing: live miss ratio curves for each eviction policy
#[derive(Parser)]
#[command(name = "mrctop", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub report: ReportFlags,
    #[command(flatten)]
    pub screen: crate::ui::Options,
}

// The screen and a report take the same flags.
#[derive(Args)]
pub struct ReportFlags {
    #[command(flatten)]
    pub watching: Watching,
    #[command(flatten)]
    advising: Advising,
    #[command(flatten)]
    following: Following,
    #[command(flatten)]
    pub recording: RecordFlags,
    #[command(flatten)]
    span: SpanFlags,
    #[command(flatten)]
    pub reporting: Reporting,
    /// Print every size, family and model, and not just one screen
    #[arg(long, help_heading = "Output")]
    full: bool,
}

impl ReportFlags {
    pub fn document(&self, snapshot: &Snapshot) -> Document {
        if self.full { report::full(snapshot) } else { report::short(snapshot) }
    }

    pub fn job(&self, purpose: Purpose) -> anyhow::Result<Job> {
        let (mut job, bounds) =
            (self.watching.job(purpose, self.advising.target, &self.following)?, self.span.bounds());
        self.reporting.check(&job.sources)?;
        if self.reporting.plot.as_ref().is_some_and(|plot| Some(&plot.path) == self.recording.record.as_ref()) {
            return Err(Error::usage("--plot and --record need a file each").into());
        }
        if bounds != Bounds::default() || job.sources.iter().any(names_recording) {
            job.recorded = Some(Past::open(&job, bounds)?.into_recorded(job.config.window));
        }
        Ok(job)
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Read to the end, to --duration or to Ctrl-C, then print the curves. With --no-stream it ends once they settle
    Report(ReportFlags),
    /// Say what has changed: around --at in a recording or a trace, or between two of them
    Diff(diff::Args),
    /// Show how a log or trace is understood: its format, its fields, and what is skipped
    Inspect(inspect::Args),
    /// Play a trace into a growing file or a socket
    Send(send::Args),
    /// Hold engines against the exact curve: error, speed and memory
    Compare {
        #[command(flatten)]
        watching: Watching,
        #[command(flatten)]
        advising: Advising,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Split memory between tenants for the most hits
    Allocate(allocate::Args),
    /// The Kosmo artifact's wss: the working set size
    Wss(artifact::Trace),
    /// The Kosmo artifact's accurate: 100 full simulations
    Accurate(artifact::Accurate),
    /// The Kosmo artifact's mrc: Kosmo or MiniSim, with error, memory or throughput
    Mrc(artifact::Mrc),
    /// Print a shell's completions
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    Man,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
