//! The user's rules for what a cache stores. A reader applies them to each event before it is sampled.

use std::str::FromStr;

use crate::Error;
use crate::event::{Action, MAX_OBJECT_SIZE};

/// What a write does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Writes {
    /// It stores the object, and is no part of the miss ratio.
    #[default]
    Fill,
    /// It is a read.
    Count,
    /// It does nothing.
    Ignore,
}

impl Writes {
    #[inline(always)]
    pub(crate) fn apply(self, action: Action) -> Action {
        match self {
            Self::Count if action.is_write() => Action::Read,
            Self::Ignore if action.is_write() => Action::Refused,
            _ => action,
        }
    }
}

/// What a cache adds to each object that it stores.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    pub overhead: u64,
    /// Space comes in multiples of this.
    pub block: u64,
}

impl Storage {
    /// Returns the space that an object takes. A size that is not known stays unknown.
    pub fn size_of(self, size: u64) -> u64 {
        if size == 0 { 0 } else { (size + self.overhead).next_multiple_of(self.block).min(MAX_OBJECT_SIZE) }
    }
}

impl FromStr for Writes {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "fill" => Ok(Self::Fill),
            "count" => Ok(Self::Count),
            "ignore" => Ok(Self::Ignore),
            _ => Err(Error::usage("expected `fill`, `count` or `ignore`")),
        }
    }
}
