//! The moments from which curves and causes are counted.

use super::timetable::LEVELS;

/// A recording has an open period at each of its levels, and those are numbered first. The history has one more.
pub const OF_HISTORY: usize = LEVELS;
pub const OPEN_PERIODS: usize = LEVELS + 1;

/// Where a stretch begins.
#[derive(Clone, Copy, PartialEq)]
pub enum Since {
    /// The present models began there.
    Start,
    /// With no window, this is the same as the start.
    Window,
    /// The open period with this number began there.
    Opening(usize),
}
