//! A model that takes one op at a time, all from a plain sample.

use super::{Model, Profile};
use crate::sample::{Op, Slot};

pub trait Stepper: Send {
    fn step(&mut self, op: &Op);
    fn profile(&self) -> Profile;
    fn records(&self) -> u64;
    fn memory(&self) -> usize;

    /// Whether a sweep must keep the object, even though an LRU cache would not hold it.
    fn holds(&self, _slot: Slot) -> bool {
        false
    }
}

impl<S: Stepper> Model for S {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        Stepper::profile(self)
    }

    fn mark_held(&mut self, held: &mut [bool]) {
        (0..).zip(held).for_each(|(slot, held)| *held |= self.holds(slot));
    }

    fn records(&self) -> u64 {
        Stepper::records(self)
    }

    fn memory(&self) -> usize {
        Stepper::memory(self)
    }
}
