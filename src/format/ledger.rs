//! The account of one stream's records.

use crate::status::Note;
use crate::text::excerpt;

/// Each record is accepted, skipped or rejected. Headers, comments and blank lines are no records.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ledger {
    pub accepted: u64,
    /// These records are good, but hold no read, write or delete.
    pub skipped: u64,
    pub rejected: u64,
    /// The accepted records whose verdict is a word that we do not know.
    pub unjudged: u64,
    /// Where the first rejected record is, and what is wrong with it.
    pub first_rejected: Option<String>,
    /// Events that the input itself says are missing.
    pub lost: u64,
    pub notes: Vec<Note>,
    /// Why lines were skipped or rejected. It is kept only if it starts as `Some`.
    pub causes: Option<Vec<Cause>>,
}

/// Why one record was rejected.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
#[display("{}", detail.as_deref().unwrap_or(kind))]
pub struct Rejection {
    /// Records that have the same fault have the same kind.
    pub kind: &'static str,
    /// The words for this record, if they quote anything of it.
    detail: Option<String>,
}

impl Rejection {
    pub fn new(kind: &'static str, detail: String) -> Self {
        Self { kind, detail: Some(detail) }
    }
}

impl From<&'static str> for Rejection {
    fn from(kind: &'static str) -> Self {
        Self { kind, detail: None }
    }
}

/// Causes past this many are only counted in the totals.
const MAX_CAUSES: usize = 24;

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Cause {
    /// Whether these lines were rejected, or only skipped.
    pub rejected: bool,
    #[serde(skip)]
    kind: &'static str,
    /// The words for the first such line. The others may quote other values.
    pub why: String,
    pub count: u64,
    /// That line's number and start.
    pub line: u64,
    pub example: String,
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

    pub(super) fn reject_line(&mut self, number: u64, rejection: impl Into<Rejection>, line: &[u8]) {
        let rejection = rejection.into();
        let quoted = || if line.is_empty() { String::new() } else { format!(", in {}", excerpt(line)) };
        self.reject(|| format!("line {number}: {rejection}{}", quoted()));
        self.explain(true, number, &rejection, line);
    }

    #[inline]
    pub(super) fn skip_line(&mut self, number: u64, why: &'static str, line: &[u8]) {
        self.skipped += 1;
        self.explain(false, number, &why.into(), line);
    }

    fn explain(&mut self, rejected: bool, number: u64, why: &Rejection, line: &[u8]) {
        let Some(causes) = &mut self.causes else { return };
        match causes.iter().position(|cause| cause.rejected == rejected && cause.kind == why.kind) {
            Some(known) => causes[known].count += 1,
            None if causes.len() < MAX_CAUSES => {
                let example = crate::text::printable(&line[..line.len().min(200)]);
                causes.push(Cause { rejected, kind: why.kind, why: why.to_string(), count: 1, line: number, example });
            }
            None => {}
        }
    }

    pub(super) fn note(&mut self, note: impl Into<Note>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}
