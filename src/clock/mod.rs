//! Makes one trustworthy clock of the times that sources give, or do not give. Expiry and windows go by it.
//!
//! A [`JumpFilter`] repairs the times within one stream. A [`SourceClock`] then places them on the
//! [`Timeline`] that all streams share.

mod jumps;
#[cfg(test)]
mod tests;
mod timeline;

use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) use jumps::JumpFilter;
pub(crate) use timeline::{Origin, SourceClock, Timeline};

use crate::event::{Micros, SECOND, micros};

/// Times this near each other are of one moment: writers buffer, and log a request's start at its end.
const TOLERANCE: Micros = 10 * SECOND;

/// No traffic really pauses for this long.
const YEAR: Micros = 365 * 86_400 * SECOND;

pub(crate) fn wall_clock() -> Micros {
    micros(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default())
}
