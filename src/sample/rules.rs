//! The choices that a reader applies to each event before it is sampled.

use std::str::FromStr;

use crate::Error;

/// What a write does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Writes {
    /// It stores the object, and is no part of the miss ratio.
    #[default]
    Fill,
    /// It is a read.
    Count,
    /// Nothing.
    Ignore,
}

/// What makes a tenant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupBy {
    /// The source that the event came from.
    Source,
    /// The event's tenant: a volume, a Redis database or a `tenant` field.
    Tenant,
    /// The key, up to this separator.
    Prefix(String),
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

impl FromStr for GroupBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match (text, text.strip_prefix("prefix:")) {
            ("source", _) => Ok(Self::Source),
            ("tenant", _) => Ok(Self::Tenant),
            ("prefix", _) | (_, Some("")) => Ok(Self::Prefix(":".to_owned())),
            (_, Some(separator)) => Ok(Self::Prefix(separator.to_owned())),
            _ => Err(Error::usage("expected `source`, `tenant`, `prefix` or `prefix:SEPARATOR`")),
        }
    }
}
