//! Reads the files of one log, oldest first, and follows its name to each new file that gets it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;

use super::cursor::FINGERPRINT;
use super::identity::{Identities, Identity};
use super::open_file::OpenFile;
use super::rotations::{birth, rotations_since};
use super::watch::Watch;
use crate::format::{Ending, Options, Precedent};
use crate::source::compression::Compression;
use crate::source::output::{Output, Trace};
use crate::source::{QUIET, backlog_chunk};
use crate::status::SourceState;
use crate::status::{Note, NoteKind};

/// A file that has lost its name is read until it has been quiet this long. A worker that has not reopened
/// its log may write seldom, but a deleted file takes up disk for as long as we hold it.
const RENAMED_QUIET: Duration = Duration::from_secs(300);

/// Past this many open files, the quiet ones go sooner.
const MOST_OPEN: usize = 32;

/// A file's times come from a clock that may lag by a tick of the kernel, which is 10 ms at most.
const FILE_CLOCK_LAG: Duration = Duration::from_millis(20);

pub struct Log {
    /// Oldest first.
    files: Vec<OpenFile>,
    /// The name that is followed, and its source.
    followed: Option<(PathBuf, Trace)>,
    identities: Identities,
    options: Options,
    /// The file whose stream may still hold events back.
    last_read: Option<Identity>,
    buffer: Vec<u8>,
    /// The file that had the followed name at the last look.
    named: Option<Identity>,
    /// A rotation that began at this time or later, and is not open, had the name only between two looks.
    unseen_from: SystemTime,
    /// How many files were found to have taken the name since the first.
    new_files: u64,
}

impl Log {
    pub fn new(options: &Options, identities: Identities) -> Self {
        let options = Options { precedent: Some(Precedent::default()), ..options.clone() };
        Self {
            files: Vec::new(),
            followed: None,
            identities,
            options,
            last_read: None,
            buffer: Vec::new(),
            named: None,
            unseen_from: SystemTime::now() - FILE_CLOCK_LAG,
            new_files: 0,
        }
    }

    /// Adds the next file. Only the newest of a series is followed by its name, since the other names
    /// will only ever be given to what has been read under that one.
    pub fn add(&mut self, path: &Path, trace: Trace, is_newest: bool, from_end: bool) -> anyhow::Result<()> {
        let file = File::open(path).context("cannot open it")?;
        let metadata = file.metadata()?;
        let is_named = self.options.is_live && is_newest;
        if is_named {
            self.identities.follow(path);
            self.followed = Some((path.to_owned(), trace.clone()));
            self.named = Some(Identity::of(&metadata));
        }
        let is_recent = metadata.modified()?.elapsed().unwrap_or_default() < RENAMED_QUIET;
        let is_followed = is_named || (self.options.is_live && is_recent && !Compression::is_in_name(path));
        let Some(claim) = self.identities.claim(Identity::of(&metadata)) else {
            trace.status.note("it is the same file as another source, and is read only once");
            return Ok(());
        };
        let mut file = OpenFile::new(file, claim, trace, &self.options, is_followed)?;
        if from_end && !is_followed {
            file.trace.status.set_state(SourceState::Ended);
            return Ok(());
        } else if from_end {
            file.skip_to_end()?;
        }
        self.files.push(file);
        Ok(())
    }

    /// An error comes with the source that it is of.
    pub fn read(mut self, output: &mut impl Output) -> Result<(), (Trace, anyhow::Error)> {
        let watch = Watch::new(self.followed.as_ref().map(|followed| followed.0.as_path()));
        let mut paused = Instant::now();
        loop {
            let new_files = watch.new_files();
            self.catch_up(output)?;
            self.warn_of_lost_files(new_files);
            if output.is_closed() {
                return self.abandon(output);
            } else if self.files.is_empty() && self.followed.is_none() {
                return Ok(());
            }
            // Not at once, so that a format is chosen from all that a writer has to say.
            if paused.elapsed() >= QUIET {
                self.pause(Instant::now(), output)?;
                paused = Instant::now();
            }
            watch.wait();
        }
    }

    /// Reads all that the files hold now.
    pub(super) fn catch_up(&mut self, output: &mut impl Output) -> Result<(), (Trace, anyhow::Error)> {
        if self.buffer.is_empty() {
            self.buffer = vec![0; backlog_chunk() + FINGERPRINT];
        }
        self.look_for_new_file();
        // Newest first: whatever a writer put in an old file before it turned to a new one is then within reach.
        let mut ends = vec![0; self.files.len()];
        for (file, end) in self.files.iter_mut().zip(&mut ends).rev() {
            *end = file.measure().map_err(|error| (file.trace.clone(), error))?;
        }
        let mut place = 0;
        for end in ends {
            self.read_file(place, end, output).map_err(|error| (self.files[place].trace.clone(), error))?;
            if output.is_closed() {
                break;
            } else if self.files[place].is_followed {
                place += 1;
            } else {
                self.close(place, output)?;
            }
        }
        Ok(())
    }

    fn read_file(&mut self, place: usize, end: u64, output: &mut impl Output) -> anyhow::Result<()> {
        let identity = self.files[place].claim.identity();
        while !output.is_closed() {
            // Asked each time, since a file that was cut and has grown back may seem at first to hold nothing new.
            if self.files[place].has_more()
                && let Some(other) = self.last_read.replace(identity).filter(|&other| other != identity)
                && let Some(other) = self.files.iter_mut().find(|file| file.claim.identity() == other)
            {
                other.stream.give_way(output)?;
            }
            if !self.files[place].read(end, &mut self.buffer, output)? {
                break;
            }
            // A long backlog may outlast a whole file's turn under the name.
            self.look_for_new_file();
        }
        Ok(())
    }

    fn look_for_new_file(&mut self) {
        let Some((path, trace)) = self.followed.clone() else { return };
        let looked = SystemTime::now();
        let named = path.metadata().ok().filter(std::fs::Metadata::is_file).as_ref().map(Identity::of);
        trace.status.lock().absence =
            named.is_none().then_some("the file is gone; a new one of that name will be read");
        for file in self.files.iter_mut().filter(|file| file.is_followed) {
            let is_renamed = Some(file.claim.identity()) != named;
            file.has_grown &= std::mem::replace(&mut file.is_renamed, is_renamed) == is_renamed;
        }
        let is_replaced = std::mem::replace(&mut self.named, named) != named;
        let Some(identity) = named else { return };
        // The newest file is opened first, because it could itself be rotated away during the search for missed ones.
        let newest = if self.identities.is_claimed(identity) { None } else { self.open_new(&path, &trace) };
        if is_replaced {
            let missed = rotations_since(&path, self.unseen_from);
            let missed: Vec<_> = missed.iter().filter_map(|path| self.open_new(path, &trace)).collect();
            self.new_files += 1 + missed.len() as u64;
            self.files.extend(missed);
        }
        self.files.extend(newest);
        self.unseen_from = self.unseen_from.max(looked - FILE_CLOCK_LAG);
    }

    /// `None` if it is being read already, or cannot be opened.
    fn open_new(&self, path: &Path, trace: &Trace) -> Option<OpenFile> {
        let open = || {
            let file = File::open(path)?;
            let claim = self.identities.claim(Identity::of(&file.metadata()?));
            claim.map(|claim| OpenFile::new(file, claim, trace.clone(), &self.options, true)).transpose()
        };
        match open() {
            Ok(Some(mut file)) => {
                trace.status.note("it was replaced, and the new file is being read from its start");
                file.has_grown = true;
                return Some(file);
            }
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                let note = format!("it was replaced, and the new file could not be opened at once: {error}");
                trace.status.note(note);
            }
            _ => {}
        }
        None
    }

    /// Warns if the watch counted more new files, before the last look, than that look found. The search for missed
    /// files waits until some file has the name again, and so does this warning.
    fn warn_of_lost_files(&self, new_files: u64) {
        if let Some((_, trace)) = &self.followed
            && self.named.is_some()
            && new_files > self.new_files
        {
            trace.status.note(Note::warning(
                NoteKind::Source,
                "it was replaced more than once between two looks, and a file was deleted, compressed or \
                 moved away before it could be read; its lines are in no count",
            ));
        }
    }

    /// Gives up what is held back, and lets go of the files that are done with.
    pub(super) fn pause(&mut self, now: Instant, output: &mut impl Output) -> Result<(), (Trace, anyhow::Error)> {
        let mut place = 0;
        while place < self.files.len() {
            let patience = if self.files.len() > MOST_OPEN { QUIET } else { RENAMED_QUIET };
            let file = &mut self.files[place];
            if Some(file.claim.identity()) == self.last_read {
                output.begin(&file.trace);
                file.stream.pause(output).map_err(|error| (file.trace.clone(), error))?;
            }
            // Measured again, since a write may have come after the last read.
            let is_done = now.saturating_duration_since(file.last_read) >= patience
                && !file.claim.is_followed()
                && file.measure().is_ok_and(|_| !file.has_more());
            if is_done {
                self.close(place, output)?;
            } else {
                place += 1;
            }
        }
        let mut traces: Vec<_> = self.files.iter().map(|file| &file.trace).collect();
        traces.extend(self.followed.iter().map(|followed| &followed.1));
        traces.dedup_by_key(|trace| trace.number);
        traces.into_iter().for_each(|trace| output.idle(Some(trace)));
        Ok(())
    }

    fn close(&mut self, place: usize, output: &mut impl Output) -> Result<(), (Trace, anyhow::Error)> {
        let mut file = self.files.remove(place);
        // Once it is closed, only its age keeps it from being taken for a file that was missed.
        if let Ok(began) = file.metadata().and_then(|metadata| birth(&metadata)) {
            self.unseen_from = self.unseen_from.max(began.min(SystemTime::now()) + Duration::from_nanos(1));
        }
        output.begin(&file.trace);
        let outcome = if file.is_followed {
            file.stream.finish(Ending::Whole, output)
        } else {
            file.stream.finish_source(output)
        };
        output.end();
        // The last part ends only when all of it has been played.
        if !self.files.is_empty()
            && self.followed.as_ref().is_none_or(|followed| followed.1.number != file.trace.number)
        {
            file.trace.status.set_state(SourceState::Ended);
        }
        outcome.map_err(|error| (file.trace, error))
    }

    pub(super) fn abandon(&mut self, output: &mut impl Output) -> Result<(), (Trace, anyhow::Error)> {
        self.files.iter_mut().try_for_each(|file| file.abandon(output).map_err(|error| (file.trace.clone(), error)))
    }
}
