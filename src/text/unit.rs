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
}
