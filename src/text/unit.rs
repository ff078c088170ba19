//! The unit of every size in a run.

use serde::Serialize;

/// What sizes count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Unit {
    /// Some event gave a size, or an object size was set.
    Bytes,
    /// No size is known.
    #[default]
    Objects,
    /// The objects are the blocks of an LLM's prompts, and no size is known.
    Blocks,
}

impl Unit {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bytes => "bytes",
            Self::Objects => "objects",
            Self::Blocks => "blocks",
        }
    }
}
