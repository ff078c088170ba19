//! A value for each slot, of a kind that most traces never give.

use crate::sample::Slot;

/// It takes no memory until some slot has another value than the usual one.
pub struct Column<T> {
    usual: T,
    values: Vec<T>,
}

impl<T: Copy + PartialEq> Column<T> {
    pub fn new(usual: T) -> Self {
        Self { usual, values: Vec::new() }
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> T {
        self.values.get(slot as usize).copied().unwrap_or(self.usual)
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, value: T) {
        if self.get(slot) != value {
            self.values.resize(self.values.len().max(slot as usize + 1), self.usual);
            self.values[slot as usize] = value;
        }
    }

    pub fn reset(&mut self, slot: Slot) {
        self.set(slot, self.usual);
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.values[..])
    }
}
