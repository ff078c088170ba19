//! The floor is the rate of the newest objects and of the smallest rungs, however many keys there are.
//!
//! It decides how well small caches are known. It also decides most of the time that a large stream takes, since small
//! caches evict the most. So it is only as dense as the user's question needs.

use super::layout::{DENSEST_FLOOR, LEAST_RISE};
use crate::sample::{Census, LEVELS_PER_OCTAVE, Level, level_of};

/// A cache of the size that was asked about keeps this many objects at the floor's rate. Its size in the sample is then
/// right to about 2%, and a cache a tenth as large to 5%.
const OBJECTS_AT_ASKED_SIZE: f64 = 4096.0;

/// The floor decides the rate only of rungs that hold under 384 sampled objects. A policy that counts uses hits keys
/// that stay away for up to about four times its cache's size. So those rungs can hardly hit a read that comes later
/// than this many ticks, times the floor's weight, after its key's last use.
const TICKS_WITHIN_REACH: f64 = 384.0 * 4.0;

/// If no size was asked about, the floor is never thinner than one object in 32. A cache of 256 objects is then still
/// resolved.
const THINNEST_UNASKED: Level = 5 * LEVELS_PER_OCTAVE;

/// Returns the floor to follow `present`. `asked_size` is the smallest cache that the user has asked about.
pub fn next_floor(present: Level, asked_size: Option<u64>, census: &Census) -> Level {
    let needed = match asked_size {
        // A cache that is larger than the data holds no more than the data.
        Some(size) => level_of(census.usual_objects_in(size.min(census.live_bytes as u64)) / OBJECTS_AT_ASKED_SIZE),
        None => level_of(census.reuse.rare_within() as f64 / TICKS_WITHIN_REACH).min(THINNEST_UNASKED),
    };
    // Each change costs a sweep, and a rise leaves the models short of some keys, so small changes are not made.
    let needed = needed.max(DENSEST_FLOOR);
    if needed.abs_diff(present) >= LEAST_RISE { needed } else { present }
}
