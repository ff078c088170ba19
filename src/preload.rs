//! Brings an array into the processor's cache, ahead of many reads at random places in it.
//!
//! Threads and models take turns on a core, so each finds its arrays gone when its turn comes. Read in order, they
//! come back many times faster than line by line as they are needed.

use std::hint::black_box;
use std::ops::BitOr;

/// Bytes in a line of the cache.
const LINE: usize = 64;

/// Reading so many bytes in order takes about as long as a model would have waited in one op.
const BYTES_AN_OP: usize = 2048;

/// Whether preloading so many bytes of a model saves time, before so many ops.
pub fn pays(bytes: usize, ops: usize) -> bool {
    bytes <= ops * BYTES_AN_OP
}

pub fn preload<T: Copy + Default + BitOr<Output = T>>(values: &[T]) {
    preload_by(values, |&value| value);
}

/// For values that are no integers. `read` loads any part of one.
#[inline]
pub fn preload_by<T, U: Default + BitOr<Output = U>>(values: &[T], read: impl Fn(&T) -> U) {
    let lines = values.chunks_exact((LINE / size_of::<T>()).max(1));
    // The compiler must keep every load for the sake of this one result, and each takes a single instruction.
    black_box(lines.fold(U::default(), |all, line| all | read(&line[0])));
}
