//! Each rung of the ladder occupies a lane: one bit of a mask, and one element of some arrays.

use std::hint::select_unpredictable;
use std::ops::{Index, IndexMut};

/// A set of lanes.
pub type Mask = u64;

pub const LANES: usize = Mask::BITS as usize;

/// It carries its bit, which a loop over a mask finds for less than a shift would cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lane {
    number: u32,
    bit: Mask,
}

impl Lane {
    pub const FIRST: Self = Self { number: 0, bit: 1 };

    #[inline]
    pub fn bit(self) -> Mask {
        self.bit
    }

    #[inline]
    pub fn index(self) -> usize {
        self.number as usize % LANES
    }
}

#[inline]
pub fn lanes(mut mask: Mask) -> impl Iterator<Item = Lane> {
    std::iter::from_fn(move || {
        (mask != 0).then(|| {
            let rest = mask & (mask - 1);
            let lane = Lane { number: mask.trailing_zeros(), bit: mask ^ rest };
            mask = rest;
            lane
        })
    })
}

/// Returns the lanes of `mask` that pass `test`.
#[inline(always)]
pub fn lanes_where(mask: Mask, mut test: impl FnMut(Lane) -> bool) -> Mask {
    let mut found = 0;
    for lane in lanes(mask) {
        found |= select_unpredictable(test(lane), lane.bit, 0);
    }
    found
}

/// The birth of a rung: lane `to` forgets what it held, and becomes a copy of lane `from`.
#[derive(Clone, Copy, Debug)]
pub struct Fork {
    pub from: Lane,
    pub to: Lane,
}

impl Fork {
    #[inline]
    pub fn mask(self, mask: Mask) -> Mask {
        (mask & !self.to.bit()) | ((mask >> self.from.number) & 1) << self.to.number
    }

    pub fn masks(self, masks: &mut [Mask]) {
        masks.iter_mut().for_each(|mask| *mask = self.mask(*mask));
    }

    pub fn values<T: Clone>(self, values: &mut PerLane<T>) {
        values[self.to] = values[self.from].clone();
    }
}

#[derive(Clone, Debug)]
pub struct PerLane<T>([T; LANES]);

impl<T> PerLane<T> {
    pub fn from_fn(mut make: impl FnMut() -> T) -> Self {
        Self(std::array::from_fn(|_| make()))
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut()
    }
}

impl<T> From<[T; LANES]> for PerLane<T> {
    fn from(values: [T; LANES]) -> Self {
        Self(values)
    }
}

impl<T: Default> Default for PerLane<T> {
    fn default() -> Self {
        Self::from_fn(T::default)
    }
}

impl<T> Index<Lane> for PerLane<T> {
    type Output = T;

    #[inline]
    fn index(&self, lane: Lane) -> &T {
        &self.0[lane.index()]
    }
}

impl<T> IndexMut<Lane> for PerLane<T> {
    #[inline]
    fn index_mut(&mut self, lane: Lane) -> &mut T {
        &mut self.0[lane.index()]
    }
}
