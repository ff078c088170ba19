//! Shares the files, pipes and demos out among readers.

use std::path::Path;

use super::file::{self, Identities, Log, Series, find_series, is_compressed_copy};
use super::output::{ReaderOutput, Trace};
use super::{Settings, Source, demo, pipe};
use crate::Error;
use crate::format::Options;
use crate::status::{SourceState, Status};

/// The dated rotations of one log are dealt out to at most this many readers. So neighbours are merged
/// where they overlap, but a year of them is not open at once.
const READERS_OF_A_SERIES: usize = 4;

type Work = Box<dyn FnOnce(&mut ReaderOutput) -> Result<(), (Trace, anyhow::Error)> + Send>;

pub struct Reader {
    pub statuses: Vec<Status>,
    pub work: Work,
}

#[derive(Default)]
pub struct Traces {
    /// By their numbers. The parts of a log are oldest first, which settles the order of equal times.
    pub statuses: Vec<Status>,
    pub readers: Vec<Reader>,
}

impl Traces {
    /// Whatever can fail at once fails here. With `allows_repeats`, a file that is named twice is read twice.
    pub fn open(sources: &[(&Source, Status)], settings: &Settings, allows_repeats: bool) -> Result<Self, Error> {
        let (mut traces, mut files) = (Self::default(), Vec::new());
        let options = Options { is_live: settings.follow, ..settings.format.clone() };
        for (source, status) in sources {
            status.lock().has_end = !(settings.follow && matches!(source, Source::Demo));
            match source {
                Source::File(path) if file::is_regular(path).map_err(|error| status.blame(&error))? => {
                    files.push((path.as_path(), status));
                }
                _ => traces.add_stream(source, status, &options),
            }
        }
        let given: Vec<_> = files.iter().map(|file| file.0).collect();
        for (_, copy) in files.extract_if(.., |file| !allows_repeats && is_compressed_copy(file.0, &given)) {
            copy.note("it is a compressed copy of another source, and is not read");
            copy.set_state(SourceState::Ended);
        }
        let shared = Identities::default();
        for series in find_series(&files.iter().map(|file| file.0).collect::<Vec<_>>(), &options) {
            let is_repeat =
                |&place: &usize| file::Identity::at(files[place].0).is_some_and(|file| shared.is_claimed(file));
            let identities = if allows_repeats && series.members.iter().any(is_repeat) {
                Identities::default()
            } else {
                shared.clone()
            };
            traces.add_series(&series, &files, || Log::new(&options, identities.clone()), settings.from_end)?;
        }
        Ok(traces)
    }

    fn add(&mut self, status: &Status) -> Trace {
        self.statuses.push(status.clone());
        Trace { number: self.statuses.len() - 1, status: status.clone() }
    }

    fn add_stream(&mut self, source: &Source, status: &Status, options: &Options) {
        let (trace, source, options) = (self.add(status), source.clone(), options.clone());
        let awaits_writers = options.is_live && matches!(&source, Source::File(path) if pipe::is_named(path));
        match source {
            Source::Demo => {}
            Source::Stdin => {
                suggest(status, "Events come from a pipe, as in:", |_| "tail -F access.log | mrctop -".to_owned())
            }
            _ => suggest(status, "Write a line into the pipe for each lookup, as in:", echo),
        }
        let work = move |output: &mut ReaderOutput| {
            match source {
                Source::Demo => demo::read(options.is_live, &trace, output),
                _ => pipe::read(move || source.open_bytes(), awaits_writers, &options, &trace, output),
            }
            .map_err(|error| (trace, error))
        };
        self.readers.push(Reader { statuses: vec![status.clone()], work: Box::new(work) });
    }

    fn add_series(
        &mut self,
        series: &Series,
        files: &[(&Path, &Status)],
        new_log: impl Fn() -> Log,
        from_end: bool,
    ) -> Result<(), Error> {
        let members: Vec<_> = series.members.iter().map(|&place| files[place]).collect();
        let readers = if series.has_dates { members.len().min(READERS_OF_A_SERIES) } else { 1 };
        let mut logs: Vec<_> = (0..readers).map(|_| (new_log(), Vec::new())).collect();
        for (age, &(path, status)) in members.iter().enumerate() {
            let ((log, statuses), is_newest) = (&mut logs[age % readers], age + 1 == members.len());
            log.add(path, self.add(status), is_newest, from_end).map_err(|error| status.blame(&error))?;
            statuses.push(status.clone());
            if is_newest && from_end {
                status.lock().hint =
                    Some("Only new lines are read. To read what it holds, leave out --from-end.".to_owned());
            } else if is_newest {
                suggest(status, "It is read as it grows. If it is no real log, try this in another terminal:", echo);
            }
        }
        if let [.., _, (_, newest)] = members[..] {
            newest.note(format!("it is read as one log with its rotations, oldest first: {}", listed(&members)));
        }
        let reader = |(log, statuses): (Log, _)| Reader { statuses, work: Box::new(|output| log.read(output)) };
        self.readers.extend(logs.into_iter().map(reader));
        Ok(())
    }
}

/// `command` is given the source's name, quoted for a shell.
fn suggest(status: &Status, hint: &str, command: fn(&str) -> String) {
    let mut report = status.lock();
    (report.hint, report.command) = (Some(hint.to_owned()), Some(command(&crate::text::shell_word(&report.name))));
}

fn echo(file: &str) -> String {
    format!("echo 'get user:1 512' >> {file}")
}

/// The first two names and the last two.
fn listed(members: &[(&Path, &Status)]) -> String {
    let name =
        |member: &(&Path, _)| crate::text::printable(member.0.file_name().unwrap_or_default().as_encoded_bytes());
    let mut names: Vec<_> = members.iter().map(name).collect();
    if names.len() > 5 {
        names.splice(2..names.len() - 2, [format!("{} more", members.len() - 4)]);
    }
    names.join(", ")
}
