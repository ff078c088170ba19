//! What the table knows of one object.

use crate::sample::rates::{MAX_LEVEL, level_of};
use crate::sample::{Draw, Level, Slot};

/// 32 bytes: a full table has over a hundred thousand.
#[derive(Clone, Copy)]
pub struct Entry {
    pub hash: u64,
    pub size: u64,
    pub last_tick: u64,
    /// How many objects it stands for in the census. Zero if it is kept only because a rung holds it.
    pub weight: f32,
    pub size_level: Level,
    pub presence: Presence,
    /// Whether the ops for all tracked objects cover it. If not, it is retired: it stays for the
    /// census or for a rung.
    pub is_tracked: bool,
    pub size_known: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    /// The slot is not in use.
    Free,
    /// Deleted or expired. Its last size and TTL still serve the next fetch.
    Dead,
    /// As `Dead`, but only because of the idle timeout.
    Idle,
    Live,
}

impl Entry {
    #[inline]
    pub fn is_live(&self) -> bool {
        self.presence == Presence::Live
    }

    /// A free entry has no last use, and keeps the list of free slots in its place.
    pub fn next_free(&self) -> Option<Slot> {
        self.last_tick.try_into().ok()
    }

    pub fn set_next_free(&mut self, next: Option<Slot>) {
        self.last_tick = next.map_or(u64::MAX, u64::from);
    }

    #[inline]
    pub fn draw(&self, initial_rate: f64) -> Draw {
        Draw { level: level_of(odds(self.hash, initial_rate)).min(MAX_LEVEL), size_level: self.size_level }
    }
}

/// By how much the initial rate could be divided and still take this hash.
#[inline]
pub fn odds(hash: u64, initial_rate: f64) -> f64 {
    initial_rate * (1u64 << 63) as f64 / (hash >> 1) as i64 as f64
}
