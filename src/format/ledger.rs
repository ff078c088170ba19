//! The account of one stream's records.

use crate::text::excerpt;

/// Each record is accepted, skipped or rejected. Headers, comments and blank lines are no records.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ledger {
    pub accepted: u64,
    /// They are good, but hold no read, write or delete.
    pub skipped: u64,
    pub rejected: u64,
    /// Its place and cause.
    pub first_rejected: Option<String>,
    /// Events that the input itself says are missing.
    pub lost: u64,
    pub notes: Vec<String>,
}

impl Ledger {
    pub fn good(&self) -> u64 {
        self.accepted + self.skipped
    }

    #[cold]
    pub(super) fn reject(&mut self, describe: impl FnOnce() -> String) {
        self.rejected += 1;
        self.first_rejected.get_or_insert_with(describe);
    }

    pub(super) fn reject_line(&mut self, number: u64, problem: &str, line: &[u8]) {
        self.reject(|| format!("line {number}: {problem}, in {}", excerpt(line)));
    }

    pub(super) fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}
