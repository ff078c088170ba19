//! The commands.

use clap::{Args, Parser, Subcommand};

use super::reporting::Reporting;
use super::watching::{Advising, Following, Watching};
use super::{allocate, artifact, inspect, send};
use crate::plan::Purpose;
use crate::session::Job;

const EXAMPLES: &str = "\
Examples:
  mrctop demo                                   watch a built-in workload
  mrctop redis://localhost --no-stream          is this Redis the right size?
  mrctop redis://localhost --duration 5m        the same with MONITOR, which tells more
  mrctop access.log --cache-size 2GiB           follow a log, and get advice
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
    watching: Watching,
    #[command(flatten)]
    advising: Advising,
    #[command(flatten)]
    following: Following,
    #[command(flatten)]
    pub reporting: Reporting,
}

impl ReportFlags {
    pub fn job(&self, purpose: Purpose) -> anyhow::Result<Job> {
        let job = self.watching.job(purpose, self.advising.target, &self.following)?;
        self.reporting.check(&job.sources).map(|()| job)
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Read to the end, to --duration or to Ctrl-C, then print the curves. With --no-stream it ends once they settle
    Report(ReportFlags),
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
