//! The TTLs, costs and tenants of the table's objects.

use crate::sample::Slot;

/// What most traces never give, by slot.
pub struct Extras {
    pub ttls: Column<f32>,
    pub costs: Column<f32>,
    /// The usual one is that of the first object.
    spaces: Option<Column<u32>>,
}

impl Extras {
    pub fn new() -> Self {
        Self { ttls: Column::new(0.0), costs: Column::new(1.0), spaces: None }
    }

    /// For a new object.
    #[inline]
    pub fn reset(&mut self, slot: Slot, space: u32) {
        self.ttls.set(slot, self.ttls.usual);
        self.costs.set(slot, self.costs.usual);
        self.spaces.get_or_insert_with(|| Column::new(space)).set(slot, space);
    }

    pub fn is_in(&self, slot: Slot, space: u32) -> bool {
        self.spaces.as_ref().is_some_and(|spaces| spaces.get(slot) == space)
    }

    pub fn memory(&self) -> usize {
        self.ttls.memory() + self.costs.memory() + self.spaces.as_ref().map_or(0, Column::memory)
    }
}

/// A value for each slot. It takes no memory until one is not the usual one.
pub struct Column<T> {
    usual: T,
    values: Vec<T>,
}

impl<T: Copy + PartialEq> Column<T> {
    fn new(usual: T) -> Self {
        Self { usual, values: Vec::new() }
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> T {
        self.values.get(slot as usize).copied().unwrap_or(self.usual)
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, value: T) {
        if let Some(kept) = self.values.get_mut(slot as usize) {
            *kept = value;
        } else if value != self.usual {
            self.values.resize(slot as usize, self.usual);
            self.values.push(value);
        }
    }

    fn memory(&self) -> usize {
        size_of_val(&self.values[..])
    }
}
