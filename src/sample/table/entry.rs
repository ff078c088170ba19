//! What the table knows of one object.

use crate::event::Micros;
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

/// What most traces never give.
#[derive(Clone, Copy, PartialEq)]
pub struct Extra {
    pub deadline: Option<Micros>,
    pub ttl: f32,
    pub cost: f32,
    pub space: u32,
}

/// Each entry's [`Extra`]. It takes no memory until one differs from the first.
#[derive(Default)]
pub struct Extras {
    first_space: Option<u32>,
    by_slot: Vec<Extra>,
}

impl Extras {
    /// Of a new object.
    #[inline]
    pub fn fresh(&mut self, space: u32) -> Extra {
        self.first_space.get_or_insert(space);
        Extra { space, ..self.usual() }
    }

    #[inline]
    fn usual(&self) -> Extra {
        Extra { deadline: None, ttl: 0.0, cost: 1.0, space: self.first_space.unwrap_or(0) }
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> Extra {
        self.by_slot.get(slot as usize).copied().unwrap_or_else(|| self.usual())
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, extra: Extra) {
        if self.by_slot.len() <= slot as usize && extra != self.usual() {
            self.by_slot.resize(slot as usize + 1, self.usual());
        }
        if let Some(kept) = self.by_slot.get_mut(slot as usize) {
            *kept = extra;
        }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.by_slot[..])
    }
}
