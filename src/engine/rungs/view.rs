//! What a policy may know of the objects and the rungs.
//!
//! A sampled rung is a miniature: its room is its size times its rate. A small object takes up its
//! own size there. A large one, having a better chance of being sampled, takes up less than that.

use super::{Lane, Mask, PerLane, lanes};
use crate::sample::{Access, Slot};

/// An object's size, and whether it is sampled by it. It is one word, since every eviction loads one.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct ObjectSize(u64);

impl ObjectSize {
    const UNIFORM: u64 = 1 << 63;

    #[inline(always)]
    pub fn of(access: &Access) -> Self {
        Self(access.size | if access.draw.size_level == 0 { Self::UNIFORM } else { 0 })
    }

    #[inline(always)]
    pub fn bytes(self) -> u64 {
        self.0 & !Self::UNIFORM
    }

    pub fn with_bytes(self, bytes: u64) -> Self {
        Self(self.0 & Self::UNIFORM | bytes)
    }
}

/// A rate, as a fraction of 2^63.
#[derive(Clone, Copy, Default)]
pub struct Fraction(u64);

impl Fraction {
    pub fn new(rate: f64) -> Self {
        Self((rate * (1u64 << 63) as f64) as u64)
    }

    /// The top bit of `size` is ignored.
    #[inline(always)]
    fn of(self, size: u64) -> u64 {
        ((u128::from(size << 1) * u128::from(self.0)) >> 64) as u64
    }
}

/// What the objects' sizes are like. The less they differ, the more arithmetic can be skipped.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Variety {
    /// All are of one size, and take up just that. A full lane evicts one for each that comes. Without this
    /// case, a report on such a trace is 5% slower.
    #[default]
    Even,
    /// None is over any pivot, so each takes up its size.
    Small,
    /// Some are over a pivot, and take up less than their size there.
    Large,
}

#[derive(Clone, Default)]
pub struct RungView {
    /// The size of the object at each place.
    sizes: Vec<ObjectSize>,
    /// The size of the first object, and whether any has had another. Until then, no eviction need look one up.
    first_size: ObjectSize,
    sizes_vary: bool,
    variety: Variety,
    pub size_of_rung: PerLane<u64>,
    pub room: PerLane<u64>,
    /// One over each rung's sampling rate.
    pub weight: PerLane<f64>,
    /// Objects up to this size take up all of it.
    pub pivot: PerLane<i64>,
    /// The share of its size that an object takes up if it stands only for itself. In a uniform sample
    /// it is 1, and the room is made larger instead.
    alone: PerLane<Fraction>,
    /// That share of `first_size`.
    first_alone: PerLane<u64>,
}

impl RungView {
    pub fn reserve(&mut self, slots: usize) {
        self.sizes.resize(slots, ObjectSize::default());
    }

    #[inline(always)]
    pub fn size(&self, slot: Slot) -> ObjectSize {
        if self.variety == Variety::Even { self.first_size } else { self.sizes[slot as usize] }
    }

    #[inline(always)]
    pub fn set_size(&mut self, slot: Slot, size: ObjectSize) {
        if self.first_size == ObjectSize::default() {
            self.first_size = size;
            lanes(Mask::MAX).for_each(|lane| self.set_alone(lane, self.alone[lane]));
        }
        if !self.sizes_vary && size != self.first_size {
            self.sizes_vary = true;
            if self.variety == Variety::Even {
                self.variety = Variety::Small;
            }
        }
        self.sizes[slot as usize] = size;
    }

    pub fn set_alone(&mut self, lane: Lane, share: Fraction) {
        (self.alone[lane], self.first_alone[lane]) = (share, share.of(self.first_size.0));
    }

    #[inline(always)]
    pub fn variety(&self) -> Variety {
        self.variety
    }

    /// Tells whether any object is over any pivot.
    #[inline(always)]
    pub fn has_large(&self) -> bool {
        self.variety == Variety::Large
    }

    pub fn set_has_large(&mut self, has_large: bool) {
        let otherwise = if self.sizes_vary { Variety::Small } else { Variety::Even };
        self.variety = if has_large { Variety::Large } else { otherwise };
    }

    /// Returns what an object of this size takes up in the lane.
    #[inline(always)]
    pub fn space_of(&self, size: ObjectSize, lane: Lane) -> u64 {
        if !self.has_large() {
            return size.bytes();
        }
        // With its sign, the size of an object that is not sampled by it is below any pivot.
        let capped = ObjectSize((size.0 as i64).min(self.pivot[lane]) as u64);
        capped.bytes().max(self.alone[lane].of(size.0))
    }

    #[inline(always)]
    pub fn space(&self, slot: Slot, lane: Lane) -> u64 {
        self.space_of(self.size(slot), lane)
    }

    /// Returns the `space` of the object that is being accessed.
    #[inline(always)]
    pub fn space_taken(&self, access: &Access, lane: Lane) -> u64 {
        self.space_of(ObjectSize::of(access), lane)
    }

    /// Returns what an object counts for while room is made for it. It is there because it was asked for, and not by
    /// chance, so it stands only for itself.
    #[inline(always)]
    pub fn space_alone(&self, size: u64, lane: Lane) -> u64 {
        if self.variety == Variety::Even { self.first_alone[lane] } else { self.alone[lane].of(size) }
    }

    /// Returns the most that the lane may hold for the object to fit.
    #[inline(always)]
    pub fn room_beside(&self, access: &Access, lane: Lane) -> u64 {
        self.room[lane].saturating_sub(self.space_alone(access.size, lane))
    }
}
