//! The library's one error type.

/// Why a run could not start or go on. The message names the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings make no sense together.
    #[error("{0}")]
    Usage(String),
    /// A source or a worker failed.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }
}
