//! What models are fed: sampled events with their keys, sizes and TTLs already resolved.

use std::sync::Arc;

use super::{Draw, Rates, Zone};
use crate::event::Micros;

/// An object's number in its table. Slots are small, dense and reused.
pub type Slot = u32;

/// Keys fall at random into this many groups. How much the groups differ tells the sample's error;
/// with 32 that is known to about an eighth.
pub const GROUPS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Read,
    /// A read that fetches nothing if it misses. Only the model of a watched server is sent these.
    Lookup,
    Write,
    /// A write that leaves a resident object's expiry alone.
    Update,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Access {
    pub slot: Slot,
    pub touch: Touch,
    pub draw: Draw,
    /// The key's group, which is below [`GROUPS`].
    pub group: u8,
    /// The size is at least 1.
    pub size: u64,
    /// The count of reads and writes so far, sampled or not, with this one.
    pub tick: u64,
    pub cost: f32,
    /// The TTL is in seconds, and 0 means no expiry.
    pub ttl: f32,
}

impl Access {
    #[inline]
    pub fn is_read(&self) -> bool {
        matches!(self.touch, Touch::Read | Touch::Lookup)
    }
}

#[derive(Clone, Debug, PartialEq)]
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
    /// From here on these rates hold.
    Rates(Rates),
    Swept(Arc<Sweep>),
}

/// What a sweep of the table has done.
#[derive(Debug, PartialEq)]
pub struct Sweep {
    /// The objects that left the sample. A sample by size lists them here, since a `Forget` each takes eight times the
    /// room.
    pub forgotten: Vec<Slot>,
    /// From here on the table keeps objects at these rates, oldest first. New ones get the last.
    pub zones: Vec<Zone>,
}

// `exact` keeps every op, and its limit counts on their size.
const _: () = assert!(size_of::<Op>() == 32);

/// The ops that a table has made and that are not yet sent.
#[derive(Default)]
pub struct Ops {
    /// The main op stream covers every object that the table tracks.
    pub main: Vec<Op>,
    /// The thin op stream feeds Kosmo's rungs in a sample by size. They need an eighth of the objects at most.
    pub thin: Vec<Op>,
}
