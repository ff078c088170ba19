//! What engines are fed: sampled events with their keys, sizes and TTLs already resolved.

use super::{Level, Rates};
use crate::event::Micros;

/// An object's place in the global table. Slots are small, dense and reused.
pub type Slot = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Read,
    Write,
    /// A write that leaves a resident object's expiry alone.
    Update,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Access {
    pub slot: Slot,
    pub touch: Touch,
    pub level: Level,
    /// Tells apart the objects that use one slot in turn.
    pub tag: u16,
    /// At least 1.
    pub size: u64,
    /// Reads and writes so far, sampled or not, this one included.
    pub tick: u64,
    pub cost: f32,
    /// In seconds; zero is no expiry.
    pub ttl: f32,
}

impl Access {
    #[inline]
    pub fn is_read(&self) -> bool {
        self.touch == Touch::Read
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Access(Access),
    Resize {
        slot: Slot,
        size: u64,
    },
    Retime {
        slot: Slot,
        ttl: f32,
    },
    Delete(Slot),
    /// The object expired in a cache that never evicts. Smaller caches fetch it at other times, so
    /// engines that can keep a clock for each size ignore this.
    Expire(Slot),
    /// The object left the sample, and its slot may be reused.
    Forget(Slot),
    Clock(Micros),
    /// From here on these rates hold. Objects below the dense level are forgotten.
    Rates(Rates),
}
