//! The command line. It only wires things up.

mod allocate;
mod allocator;
mod args;
mod artifact;
mod compare;
mod decoding;
mod descriptors;
mod destination;
mod diff;
mod help;
mod inspect;
mod recording;
mod reporting;
mod send;
mod servers;
mod spans;
mod watching;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use anyhow::Context;
use clap::{ArgMatches, CommandFactory, FromArgMatches};

use crate::plan::Purpose;
use crate::report::{self, Picture};
use crate::session::{Job, Session};
use crate::source::redacted;
use crate::{Error, Snapshot};
use args::{Cli, Command, ReportFlags};
use reporting::Output;
use watching::Following;

/// The `mrctop` binary. Exits 0 on success, 1 after a failed run and 2 on wrong usage.
#[doc(hidden)]
pub fn main() -> ExitCode {
    allocator::save_memory();
    descriptors::raise_limit();
    let arguments: Vec<_> = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    let mut command = help::with_short_help(Cli::command());
    let parsed = command.try_get_matches_from_mut(std::env::args_os());
    let (cli, matches) = match parsed.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches))) {
        Ok(parsed) => parsed,
        Err(error) if error.use_stderr() => {
            _ = write!(std::io::stderr(), "{}", redacted(&error.render().to_string(), &arguments));
            return ExitCode::from(2);
        }
        Err(help) => help.exit(),
    };
    let checked = check_flags(&cli, command, matches);
    let Err(error) = checked.map_err(Into::into).and_then(|()| dispatch(cli)) else { return ExitCode::SUCCESS };
    _ = writeln!(std::io::stderr(), "mrctop: {}", redacted(&format!("{error:#}"), &arguments));
    ExitCode::from(if matches!(error.downcast_ref(), Some(Error::Usage(_))) { 2 } else { 1 })
}

/// Fails if all the sources are recordings, and a flag was given that cannot apply to those.
fn check_flags(cli: &Cli, command: clap::Command, matches: ArgMatches) -> Result<(), Error> {
    let sources = match &cli.command {
        None => &cli.report.watching.sources,
        Some(Command::Report(flags)) => &flags.watching.sources,
        Some(Command::Diff(args)) => &args.watching.sources,
        Some(_) => return Ok(()),
    };
    let of_subcommand =
        matches.subcommand().and_then(|(name, matches)| Some((command.find_subcommand(name)?, matches)));
    let (command, matches) = of_subcommand.unwrap_or((&command, &matches));
    let are_recordings = sources.iter().all(|source| crate::recording::is_recording(source.as_ref()));
    if are_recordings { spans::check_flags(command, matches) } else { Ok(()) }
}

fn dispatch(cli: Cli) -> anyhow::Result<()> {
    match cli.command {
        None if std::io::stdout().is_terminal() && cli.report.reporting.output.is_none() => {
            watch(&cli.report, &cli.screen)
        }
        None => print_report(&cli.report),
        Some(Command::Report(flags)) => print_report(&flags),
        Some(Command::Diff(args)) => diff::run(&args),
        Some(Command::Inspect(args)) => inspect::run(&args).and_then(|(text, outcome)| print(text).and(outcome)),
        Some(Command::Send(args)) => send::run(&args),
        Some(Command::Compare { watching, advising, reporting }) => {
            compare::run(watching.job(Purpose::Compare, advising.target, &Following::default())?, &reporting)
        }
        Some(Command::Allocate(args)) => allocate::run(args),
        Some(Command::Wss(args)) => artifact::wss(&args),
        Some(Command::Accurate(args)) => artifact::accurate(&args),
        Some(Command::Mrc(args)) => artifact::mrc(&args),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mrctop", &mut script);
            print(script)
        }
        Some(Command::Man) => {
            let mut page = Vec::new();
            clap_mangen::Man::new(Cli::command()).render(&mut page)?;
            print(page)
        }
    }
}

fn watch(flags: &ReportFlags, screen: &crate::ui::Options) -> anyhow::Result<()> {
    flags.recording.run(flags.job(Purpose::Screen)?, |job| show(job, flags, screen))
}

fn show(job: Job, flags: &ReportFlags, screen: &crate::ui::Options) -> anyhow::Result<()> {
    let mut session = Session::start(job)?;
    let snapshot = crate::ui::show(&mut session, screen)?;
    let failure = session.failure();
    drop(session);
    if let Some(snapshot) = snapshot.filter(|snapshot| failure.is_none() || snapshot.reads > 0) {
        let summary = flags.document(&snapshot).text();
        print(if screen.is_ascii() { summary.replace('±', "~") } else { summary })?;
        save_plot(&snapshot, flags.reporting.plot.as_ref())?;
    }
    failure.map_or(Ok(()), |failure| Err(failure.into()))
}

fn print_report(flags: &ReportFlags) -> anyhow::Result<()> {
    flags.recording.run(flags.job(Purpose::Report)?, |job| print_at_end(job, flags))
}

fn print_at_end(job: Job, flags: &ReportFlags) -> anyhow::Result<()> {
    let snapshot = Session::to_end(job)?;
    match flags.reporting.output() {
        form @ (Output::Table | Output::Markdown) => print(form.write(&flags.document(&snapshot)))?,
        Output::Json => print_json(&report::json(&snapshot))?,
        Output::Csv => print(report::csv(&snapshot))?,
    }
    warn(&snapshot.notes, flags.reporting.output());
    save_plot(&snapshot, flags.reporting.plot.as_ref())
}

/// Output for programs may never be read by a person, so its notes also go to standard error.
fn warn(notes: &[String], output: Output) {
    for note in notes.iter().filter(|_| matches!(output, Output::Json | Output::Csv)) {
        _ = writeln!(std::io::stderr(), "mrctop: {note}");
    }
}

fn save_plot(snapshot: &Snapshot, picture: Option<&Picture>) -> anyhow::Result<()> {
    let Some(picture) = picture else { return Ok(()) };
    destination::write(&picture.path, &report::plot(snapshot, picture)?)
}

fn print_json(value: &serde_json::Value) -> anyhow::Result<()> {
    print(format!("{value}\n"))
}

/// A reader that has had enough, such as `head`, is no error.
fn print(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let mut stdout = std::io::stdout();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write the output"),
    }
}
