//! What a table knows of one object.

use crate::sample::{Draw, Level, Slot};

/// It is kept to 32 bytes, because a full table has over a hundred thousand.
#[derive(Clone, Copy)]
pub struct Entry {
    pub hash: u64,
    pub size: u64,
    /// The tick of its last use.
    pub last_tick: u64,
    /// How many objects it stands for in the census. This is 0 if it is kept only because a rung holds it.
    pub weight: f32,
    /// The part of its [`Draw`] that depends on its size.
    pub size_level: Level,
    pub presence: Presence,
    /// Whether the models of the main op stream follow it. An object that they have been told to forget is called
    /// retired, and stays only for the census or for a rung.
    pub is_tracked: bool,
    pub size_source: SizeSource,
}

/// Where an object's size came from. The surest is last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SizeSource {
    /// No event gave it, so it is an estimate.
    Assumed,
    /// It is that of the largest part that was sent.
    Part,
    Given,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    /// The slot is not in use.
    Free,
    /// The object was deleted or has expired. Its last size and TTL still serve the next fetch.
    Dead,
    /// The object is gone only because of the idle timeout.
    Idle,
    Live,
}

impl Entry {
    pub(super) fn new(hash: u64, size: u64) -> Self {
        let (presence, size_source) = (Presence::Dead, SizeSource::Assumed);
        Self { hash, size, last_tick: 0, weight: 0.0, size_level: 0, presence, is_tracked: false, size_source }
    }

    /// Tells whether an event has said anything of its size.
    #[inline]
    pub fn has_size(&self) -> bool {
        self.size_source != SizeSource::Assumed
    }

    #[inline]
    pub fn is_live(&self) -> bool {
        self.presence == Presence::Live
    }

    /// Returns its draw in a sample that began at this rate.
    #[inline]
    pub fn draw(&self, initial_rate: f64) -> Draw {
        Draw { size_level: self.size_level, ..Draw::uniform(self.hash, initial_rate) }
    }

    /// A free entry has no last use, so that field holds the next slot in the list of free ones.
    pub(super) fn free(&mut self, next: Option<Slot>) {
        self.presence = Presence::Free;
        self.last_tick = next.map_or(u64::MAX, u64::from);
    }

    pub(super) fn next_free(&self) -> Option<Slot> {
        self.last_tick.try_into().ok()
    }
}
