//! One thing that happened to a cache, as every format and source reports it.

mod block;
mod hash;
mod pattern;
mod sink;
mod tenant;
mod ttl_rules;

use std::time::Duration;

pub(crate) use block::{Block, BlockBuffer, Hashing, KeptKey, Names};
pub(crate) use hash::{HashedEvent, KeyHasher, NO_TIME, mix, name_hash};
pub(crate) use pattern::Pattern;
pub(crate) use sink::{BlockFn, BlockSink, GATHERED, Gatherer, Sink, gather};
pub use tenant::GroupBy;
pub(crate) use tenant::TenantName;
pub(crate) use ttl_rules::{NewTtl, TtlRule, TtlRules};

/// Microseconds on the trace's own clock.
pub(crate) type Micros = i64;

pub(crate) const SECOND: Micros = 1_000_000;

pub(crate) fn micros(duration: Duration) -> Micros {
    Micros::try_from(duration.as_micros()).unwrap_or(Micros::MAX)
}

/// Returns the time from one moment to a later one.
pub(crate) fn length(from: Micros, to: Micros) -> Duration {
    Duration::from_micros(to.saturating_sub(from).max(0) as u64)
}

/// The largest object has 1 TiB. Millions of them still sum within 64 bits.
pub(crate) const MAX_OBJECT_SIZE: u64 = 1 << 40;

/// Only this many bytes are kept of the name of a tenant, or of a key that is to be put in a family.
pub(crate) const LONGEST_NAME: usize = 256;

pub(crate) const OUT_OF_RANGE: &str = "an event's size or cost is out of range";

/// The name of an object: any bytes, or a number. `"7"` and `7` are different keys.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Key<'a> {
    /// Such keys are compared byte for byte.
    Bytes(&'a [u8]),
    /// A block address or an id.
    Number(u64),
}

impl<'a> Key<'a> {
    /// Returns its text, of which a number has none.
    #[inline(always)]
    pub(crate) fn text(self) -> &'a [u8] {
        if let Self::Bytes(text) = self { text } else { b"" }
    }
}

impl<'a> From<&'a [u8]> for Key<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes)
    }
}

impl<'a> From<&'a str> for Key<'a> {
    #[inline]
    fn from(text: &'a str) -> Self {
        Self::Bytes(text.as_bytes())
    }
}

impl<'a> From<&'a String> for Key<'a> {
    #[inline]
    fn from(text: &'a String) -> Self {
        Self::Bytes(text.as_bytes())
    }
}

impl From<u64> for Key<'_> {
    #[inline]
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Read,
    /// A read that stores nothing if it misses, as on a server that is known not to have the key.
    Lookup,
    /// A read of a range of an object whose whole length is not given. The size is where the range ends.
    ReadRange,
    /// A read of some part of an object. The size is that of the part, and so the object may be far larger.
    ReadPart,
    /// A read of one block of an LLM's prompt.
    ReadPrompt,
    /// A read that a cache hands on to its backend by rule. It misses at any size, and stores nothing.
    Pass,
    Write,
    /// A write that keeps the object's expiry.
    Update,
    /// A write that applies only if the object does not exist.
    Add,
    /// A write that applies only if the object exists.
    Replace,
    /// A write that the server turned down.
    Refused,
    Delete,
    /// The object turned out to be gone, though no command deleted it.
    Vanish,
    /// memcached lacks the object. Its clock ticks once a second, so an object that is about to expire may have done
    /// so.
    ExpireEarly,
    /// The object gets a new TTL, if the old one meets the condition.
    Retime(Condition),
    /// The object's size was learned, and it was not used.
    Measure,
    /// This deletes every object of the event's tenant.
    FlushTenant,
    FlushAll,
}

impl Action {
    /// Tells whether it counts toward the miss ratio, and is looked up in the cache.
    #[inline]
    pub fn is_read(self) -> bool {
        matches!(self, Self::Read | Self::Lookup | Self::ReadRange | Self::ReadPart | Self::ReadPrompt)
    }

    /// Tells whether the event's size is only the least that its object can have.
    #[inline]
    pub fn gives_least_size(self) -> bool {
        matches!(self, Self::ReadRange | Self::ReadPart)
    }

    #[inline]
    pub fn is_write(self) -> bool {
        matches!(self, Self::Write | Self::Update | Self::Add | Self::Replace | Self::Refused)
    }

    /// Tells whether it uses an object, and so moves the count of ticks on.
    #[inline]
    pub fn is_tick(self) -> bool {
        self.is_read() || (self.is_write() && self != Self::Refused)
    }

    #[inline]
    pub fn is_flush(self) -> bool {
        matches!(self, Self::FlushTenant | Self::FlushAll)
    }
}

/// What the cache that wrote a log says of one of its reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Hit,
    Miss,
    /// It had the object, but too old a copy.
    Expired,
    /// It did not look, or may not store such an object.
    Pass,
}

/// The condition on an object's old TTL under which a new one applies. Having no TTL counts as having the longest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Always,
    IfNone,
    IfAny,
    IfLonger,
    IfShorter,
}

impl Condition {
    pub fn holds(self, old: Option<Micros>, new: Option<Micros>) -> bool {
        match self {
            Self::Always => true,
            Self::IfNone => old.is_none(),
            Self::IfAny => old.is_some(),
            Self::IfLonger => new.unwrap_or(Micros::MAX) > old.unwrap_or(Micros::MAX),
            Self::IfShorter => new.unwrap_or(Micros::MAX) < old.unwrap_or(Micros::MAX),
        }
    }
}

/// What a Redis command shows besides its events. Only a live server's source has a use for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Aside {
    /// The command is `EXISTS`.
    Exists,
    /// The command is `TTL`, `TYPE` or the like. As with `EXISTS`, Redis counts a hit or a miss.
    Check,
    /// mrctop itself sends `MEMORY USAGE`, and then `PTTL` only if that has found the key.
    MemoryUsage,
    Pttl,
    /// The command is `OBJECT`, which Redis counts as a hit or a miss from version 7.
    Object,
    /// The update that follows adds so many members, or takes them away, and brings so many bytes.
    Members {
        change: i64,
        bytes: u64,
    },
}

/// A read, write or delete of one key.
///
/// ```
/// use std::time::Duration;
/// let event = mrctop::Event::write("user:7").size(512).ttl(Duration::from_secs(60));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Event<'a> {
    pub(crate) key: Key<'a>,
    pub(crate) action: Action,
    pub(crate) time: Option<Micros>,
    /// The size is 0 when it is not known.
    pub(crate) size: u64,
    /// The TTL is in seconds, and 0 means no expiry.
    pub(crate) ttl: Option<f32>,
    pub(crate) cost: Option<f32>,
    pub(crate) tenant: &'a [u8],
    pub(crate) verdict: Option<Verdict>,
}

impl<'a> Event<'a> {
    #[inline]
    pub(crate) fn new(action: Action, key: impl Into<Key<'a>>) -> Self {
        Self { key: key.into(), action, time: None, size: 0, ttl: None, cost: None, tenant: b"", verdict: None }
    }

    #[inline(always)]
    pub(crate) fn is_in_range(&self) -> bool {
        self.size <= MAX_OBJECT_SIZE && self.cost.is_none_or(|cost| cost >= 0.0 && cost.is_finite())
    }

    /// Makes a lookup, whether it hit or missed. Only reads count toward the miss ratio.
    pub fn read(key: impl Into<Key<'a>>) -> Self {
        Self::new(Action::Read, key)
    }

    /// Makes a store.
    pub fn write(key: impl Into<Key<'a>>) -> Self {
        Self::new(Action::Write, key)
    }

    /// Makes a removal.
    pub fn delete(key: impl Into<Key<'a>>) -> Self {
        Self::new(Action::Delete, key)
    }

    /// Sets the object's size in bytes, which is at most 1 TiB. Zero means unknown.
    #[inline]
    pub fn size(self, size: u64) -> Self {
        Self { size, ..self }
    }

    /// Sets when it happened, measured from any fixed moment.
    #[inline]
    pub fn time(self, time: Duration) -> Self {
        Self { time: Some(micros(time)), ..self }
    }

    /// Sets how long the object lives once stored. Zero means for ever.
    #[inline]
    pub fn ttl(self, ttl: Duration) -> Self {
        Self { ttl: Some(ttl.as_secs_f32()), ..self }
    }

    /// Sets what a miss on this object costs, in any one unit. It must be finite and not negative.
    #[inline]
    pub fn cost(self, cost: f64) -> Self {
        Self { cost: Some(cost as f32), ..self }
    }

    /// Whose object it is. Equal keys of different tenants are different objects.
    #[inline]
    pub fn tenant(self, tenant: &'a str) -> Self {
        Self { tenant: tenant.as_bytes(), ..self }
    }
}

/// Returns the time at which an object that is stored at `now` expires.
pub(crate) fn deadline(now: Micros, ttl: f32) -> Option<Micros> {
    (ttl > 0.0).then(|| now.saturating_add((f64::from(ttl) * SECOND as f64).round() as Micros))
}

#[cfg(test)]
mod tests {
    use super::Condition::*;

    #[test]
    fn no_ttl_counts_as_the_longest() {
        let holds = |old| [Always, IfNone, IfAny, IfLonger, IfShorter].map(|condition| condition.holds(old, Some(5)));
        assert_eq!(holds(None), [true, true, false, false, true]);
        assert_eq!(holds(Some(4)), [true, false, true, true, false]);
        assert_eq!(holds(Some(6)), [true, false, true, false, true]);
    }
}
