//! The TTLs, costs and tenants of the table's objects.

use crate::sample::Slot;

/// Most services set a handful of TTLs. So many values are a cache line or two, and quick to search.
const FEW: usize = 32;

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

/// A value for each slot. It takes no memory until one is not the usual one, and a byte each while they are few.
pub struct Column<T> {
    usual: T,
    values: Values<T>,
}

enum Values<T> {
    /// Each slot has the place of its value in `distinct`, which begins with the usual one.
    Few {
        distinct: Vec<T>,
        places: Vec<u8>,
    },
    Many(Vec<T>),
}

impl<T: Copy + PartialEq> Column<T> {
    fn new(usual: T) -> Self {
        Self { usual, values: Values::Few { distinct: vec![usual], places: Vec::new() } }
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> T {
        match &self.values {
            Values::Few { distinct, places } => places.get(slot as usize).map(|&place| distinct[usize::from(place)]),
            Values::Many(values) => values.get(slot as usize).copied(),
        }
        .unwrap_or(self.usual)
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, value: T) {
        if self.get(slot) != value {
            self.change(slot as usize, value);
        }
    }

    fn change(&mut self, slot: usize, value: T) {
        match &mut self.values {
            Values::Few { distinct, places } => {
                let place = distinct.iter().position(|&known| known == value).unwrap_or(distinct.len());
                if place == FEW {
                    self.values = Values::Many(places.iter().map(|&place| distinct[usize::from(place)]).collect());
                    return self.change(slot, value);
                }
                distinct.resize(distinct.len().max(place + 1), value);
                places.resize(places.len().max(slot + 1), 0);
                places[slot] = place as u8;
            }
            Values::Many(values) => {
                values.resize(values.len().max(slot + 1), self.usual);
                values[slot] = value;
            }
        }
    }

    fn memory(&self) -> usize {
        match &self.values {
            Values::Few { places, .. } => places.len(),
            Values::Many(values) => size_of_val(&values[..]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_behaves_as_an_array_however_many_values_it_has() {
        let (mut random, mut column, mut plain) = (fastrand::Rng::with_seed(1), Column::new(7), [7u32; 300]);
        for step in 0..2000 {
            let (slot, value) = (random.usize(..200), random.u32(..=step / 20));
            column.set(slot as Slot, value);
            plain[slot] = value;
            assert!((0..).zip(plain).all(|(slot, value)| column.get(slot) == value));
            assert!(step / 20 >= FEW as u32 || column.memory() <= 200);
        }
        assert_eq!(column.memory(), 200 * size_of::<u32>());
    }
}
