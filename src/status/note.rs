//! Something that a reader of the curves should know.

use std::fmt;

use serde::{Serialize, Serializer};

/// What a note is about. Notes are shown in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NoteKind {
    /// Why the curves look as they do.
    Curves,
    /// What happened as one source was read.
    Source,
    /// What the events lack, such as reads or times.
    Events,
    /// Where an engine departs from the event rules.
    Engine,
    /// What is known of a watched server, and what watching costs it.
    Server,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Severity {
    Information,
    /// The curves may be wrong.
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    pub kind: NoteKind,
    pub severity: Severity,
    /// The name of the source that it is about. A source's own notes get this when they join a snapshot.
    pub source: Option<String>,
    pub text: String,
}

impl Note {
    pub fn new(kind: NoteKind, text: impl Into<String>) -> Self {
        Self { kind, severity: Severity::Information, source: None, text: text.into() }
    }

    pub fn warning(kind: NoteKind, text: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::new(kind, text) }
    }
}

/// Most notes are a source's own, and only inform.
impl<T: Into<String>> From<T> for Note {
    fn from(text: T) -> Self {
        Self::new(NoteKind::Source, text)
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(source) = &self.source {
            write!(f, "{source}: ")?;
        }
        if self.severity == Severity::Warning {
            f.write_str("warning: ")?;
        }
        f.write_str(&self.text)
    }
}

impl Serialize for Note {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
