//! The library's one error type.

use std::panic::{AssertUnwindSafe, catch_unwind};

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
    /// Keeps the kind of an error that is one of these, and the causes of any other.
    pub(crate) fn of(error: anyhow::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Failed(format!("{error:#}")))
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }
}

/// Turns a panic into an error that can be shown.
pub(crate) fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        Err(Error::Failed(format!("a bug stopped the {name} thread: {}", cause.unwrap_or("no message"))))
    })
}
