//! Engines that find each read's stack distance: the smallest cache in which it hits.

mod aet;
mod counter_stacks;
mod histogram;
mod mattson;
mod olken;
mod rar_cm;
mod rar_counters;

pub use aet::Aet;
pub use counter_stacks::CounterStacks;
pub use histogram::Histogram;
pub use mattson::{Mattson, Priority};
pub use olken::Olken;
pub use rar_cm::RarCm;

use super::{Model, Profile};
use crate::sample::{Access, Op, Rates, Slot};

/// A stack of sampled objects.
///
/// A deleted object leaves a hole: its space is free in the caches that held it, but what smaller
/// caches have evicted does not come back. The next objects pushed fill the topmost holes.
pub trait Stack: Send {
    /// log2 of the histogram's buckets for each octave.
    const RESOLUTION: u32;

    /// Puts the object on top, and returns how many sampled bytes lay above it.
    fn access(&mut self, access: &Access) -> Option<f64>;

    fn resize(&mut self, slot: Slot, size: u64);

    fn remove(&mut self, slot: Slot, leave_hole: bool);

    /// The sampling rate has been multiplied by `factor`.
    fn shrink_holes(&mut self, factor: f64);

    fn records(&self) -> u64;

    fn memory(&self) -> usize;
}

pub struct Distances<S> {
    stack: S,
    histogram: Histogram,
    rates: Rates,
    weight: f64,
}

impl<S: Stack + 'static> Distances<S> {
    pub fn boxed(stack: S, rates: Rates) -> Box<dyn Model> {
        Box::new(Self { stack, histogram: Histogram::new(S::RESOLUTION), rates, weight: 1.0 / rates.initial })
    }
}

impl<S: Stack> Distances<S> {
    #[inline]
    fn step(&mut self, op: &Op) {
        match *op {
            Op::Access(ref access) => {
                let above = self.stack.access(access);
                if access.is_read() {
                    let distance = above.map(|above| ((above * self.weight) as u64).saturating_add(access.size));
                    self.histogram.add_read(distance, access, (self.weight, 0.0));
                }
            }
            Op::Resize { slot, size } => self.stack.resize(slot, size),
            Op::Delete(slot) | Op::Expire(slot) => self.stack.remove(slot, true),
            Op::Forget(slot) => self.stack.remove(slot, false),
            Op::Rates(rates) => {
                if rates.main != self.rates.main {
                    self.stack.shrink_holes(rates.main_rate() / self.rates.main_rate());
                }
                (self.rates, self.weight) = (rates, 1.0 / rates.main_rate());
            }
            Op::Retime { .. } | Op::Clock(_) | Op::Swept(_) => {}
        }
    }
}

impl<S: Stack> Model for Distances<S> {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        self.histogram.plain_profile(&self.rates)
    }

    fn records(&self) -> u64 {
        self.stack.records()
    }

    fn memory(&self) -> usize {
        self.stack.memory() + self.histogram.memory()
    }
}
