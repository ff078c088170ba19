//! How each source is doing.

mod note;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use note::{Note, NoteKind};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum SourceState {
    #[default]
    Reading,
    /// At the end of a file that may grow, or on a live connection.
    Live,
    Connecting,
    /// Why, and when it will be tried again.
    Lost(String),
    Ended,
    Failed(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SourceReport {
    pub name: String,
    pub state: SourceState,
    /// The format's name, and the columns and time unit that were chosen.
    pub format: Option<String>,
    pub layout: Option<String>,
    pub rejected: u64,
    pub first_rejected: Option<String>,
    pub dropped: u64,
    /// Good records that hold no read, write or delete.
    pub skipped: u64,
    /// All records, good or bad. Headers, comments and blank lines are none.
    pub records: u64,
    pub times: OddTimes,
    /// Whether it is a trace with an end, and whether reading stopped before that.
    pub has_end: bool,
    pub is_cut_short: bool,
    /// If it ended with no record, the words that say so.
    pub emptiness: Option<&'static str>,
    /// Bytes read, and bytes in the file.
    pub progress: Option<(u64, u64)>,
    /// Whether a followed file has had more than it held when it was opened.
    pub has_grown: bool,
    /// Why nothing can come for now, if that is known.
    pub absence: Option<&'static str>,
    /// How to get events from it, and a command that would.
    pub hint: Option<String>,
    pub command: Option<String>,
    pub notes: Vec<Note>,
}

/// What was wrong with a source's times.
#[derive(Clone, Copy, Debug, Default, PartialEq, derive_more::AddAssign)]
pub(crate) struct OddTimes {
    /// Events that were dated before an earlier one, and far ahead of their neighbours.
    pub backwards: u64,
    pub distrusted: u64,
    /// How often the clock was set back for good.
    pub restarts: u64,
}

impl SourceReport {
    /// Whether there is no more of it yet to be read.
    pub fn is_complete(&self) -> bool {
        !self.is_cut_short && !self.is_partway()
    }

    pub fn is_partway(&self) -> bool {
        self.has_end && self.state == SourceState::Reading
    }

    /// Keeps the latest few distinct notes.
    pub fn note(&mut self, note: Note) {
        // A source that keeps finding new faults must not fill the screen, or memory.
        const LIMIT: usize = 8;
        if !self.notes.contains(&note) {
            self.notes.drain(..self.notes.len().saturating_sub(LIMIT - 1));
            self.notes.push(note);
        }
    }
}

/// A source's state, written by its reader and copied into each snapshot.
#[derive(Clone, Debug, Default)]
pub struct Status(Arc<Mutex<SourceReport>>);

/// Bytes read and bytes in all, of the sources that know.
pub(crate) fn progress(each: impl Iterator<Item = Option<(u64, u64)>>) -> Option<(u64, u64)> {
    each.flatten().reduce(|a, b| (a.0 + b.0, a.1 + b.1))
}

impl Status {
    pub fn named(name: &str) -> Self {
        Self(Arc::new(Mutex::new(SourceReport { name: crate::text::printable(name), ..SourceReport::default() })))
    }

    /// The error, under the source's name.
    pub fn blame(&self, error: &anyhow::Error) -> crate::Error {
        crate::Error::Failed(format!("{}: {error:#}", self.lock().name))
    }

    pub fn set_state(&self, state: SourceState) {
        self.lock().state = state;
    }

    pub fn note(&self, note: impl Into<Note>) {
        self.lock().note(note.into());
    }

    pub fn lock(&self) -> MutexGuard<'_, SourceReport> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
