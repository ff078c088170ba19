//! What the model of causes knows of one object.

use super::causes::Cause;
use crate::event::{Micros, NO_TIME, deadline};
use crate::family::FamilyId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Presence {
    /// No event has shown it.
    Unseen,
    /// It was stored, and has not been deleted. It may have expired since.
    Stored,
    Deleted,
    /// A server is known to lack it, and we never saw it there.
    Absent,
}

/// How an object stands in a cache that never evicts. This is all that is remembered of it once no miniature holds it.
#[derive(Clone, Copy, Debug)]
pub struct Life {
    /// This is `Micros::MAX` if it has no TTL.
    pub expires_at: Micros,
    pub last_use: Micros,
    pub namespace: u32,
    /// How often it has missed, as far as this can count.
    pub misses: u16,
    pub family: FamilyId,
    pub presence: Presence,
}

impl Life {
    pub fn new(family: FamilyId, namespace: u32) -> Self {
        Self { expires_at: Micros::MAX, last_use: NO_TIME, namespace, misses: 0, family, presence: Presence::Unseen }
    }

    /// Returns why a read would miss now at any size, if it would.
    pub fn cause(&self, now: Micros, idle_timeout: Option<Micros>) -> Option<Cause> {
        match self.presence {
            Presence::Unseen => Some(Cause::FirstTouch),
            Presence::Deleted => Some(Cause::Deleted),
            Presence::Absent => Some(Cause::Absent),
            Presence::Stored if self.expires_at <= now => Some(Cause::Expired),
            Presence::Stored => {
                idle_timeout.filter(|&timeout| now.saturating_sub(self.last_use) >= timeout).map(|_| Cause::Idle)
            }
        }
    }

    pub fn expiry(&self) -> Option<Micros> {
        (self.expires_at != Micros::MAX).then_some(self.expires_at)
    }

    pub fn store(&mut self, now: Micros, ttl: f32) {
        (self.presence, self.expires_at) = (Presence::Stored, deadline(now, ttl).unwrap_or(Micros::MAX));
    }

    /// An object that has expired or timed out already has left for that cause.
    pub fn delete(&mut self, now: Micros, idle_timeout: Option<Micros>) {
        if self.cause(now, idle_timeout).is_none() {
            self.presence = Presence::Deleted;
        }
    }
}

/// What is still to be learned of a server's last read of an object. A write that soon follows shows that it missed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pending {
    Nothing,
    /// The read is not counted as a miss yet. If it was one, this is its cause.
    Suspected(Cause),
    /// The read was counted as one of an absent key. It was a first touch if the key is now stored.
    CountedAbsent,
}

#[derive(Clone, Copy, Debug)]
pub struct Object {
    pub hash: u64,
    pub size: u64,
    /// The bytes that it stands for, with those of the objects like it that are not sampled.
    pub weighted_size: u64,
    pub last_tick: u64,
    /// Its last read missed, or may have, and a write up to this time only fills that miss.
    pub fill_until: Micros,
    pub life: Life,
    /// The TTL is in seconds, and 0 means no expiry.
    pub ttl: f32,
    pub cost: f32,
    /// Whether its own events gave its size, and its TTL. Until they do, it has its family's.
    pub has_size: bool,
    pub has_ttl: bool,
    /// Whether the families have changed since it was put in one.
    pub may_be_misplaced: bool,
    /// Whether the last event was the server's answer to our question. A TTL that follows is then only what is left.
    pub was_measured: bool,
    pub pending: Pending,
}

impl Object {
    /// It has no size yet.
    pub fn new(hash: u64, life: Life) -> Self {
        Self {
            hash,
            size: 0,
            weighted_size: 0,
            last_tick: 0,
            fill_until: NO_TIME,
            life,
            ttl: 0.0,
            cost: 1.0,
            has_size: false,
            has_ttl: false,
            may_be_misplaced: false,
            was_measured: false,
            pending: Pending::Nothing,
        }
    }

    pub fn family(&self) -> usize {
        self.life.family.into()
    }

    pub fn is_being_filled(&self, now: Micros) -> bool {
        now <= self.fill_until && now != NO_TIME
    }
}
