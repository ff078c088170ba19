//! Brings an array into the processor's cache, ahead of many reads at random places in it.
//!
//! Threads and models take turns on a core, so each finds its arrays gone when its turn comes. Read in order, they
//! come back many times faster than line by line as they are needed.

use std::hint::black_box;

/// Bytes in a line of the cache.
const LINE: usize = 64;

/// Reading so many bytes in order takes about as long as a model would have waited in one op.
const BYTES_AN_OP: usize = 2048;

/// Whether preloading so many bytes of a model saves time, before so many ops.
pub fn pays(bytes: usize, ops: usize) -> bool {
    bytes <= ops * BYTES_AN_OP
}

pub fn preload<T: Copy>(values: &[T]) {
    preload_by(values, |&value| value);
}

/// For values that cannot be copied. `read` loads any part of one.
#[inline]
pub fn preload_by<T, U>(values: &[T], read: impl Fn(&T) -> U) {
    values.iter().step_by((LINE / size_of::<T>()).max(1)).for_each(|value| _ = black_box(read(value)));
}
