//! Shows a model the main sample only: an object that leaves it is forgotten.

use super::{Model, Profile};
use crate::sample::{Level, Op, Slot};

/// A model that takes one op at a time, all at one sampling rate.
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

pub struct MainSample<S> {
    inner: S,
    main: Level,
    /// By slot; `None` for an object that the model does not know.
    levels: Vec<Option<Level>>,
}

impl<S: Stepper + 'static> MainSample<S> {
    pub fn boxed(inner: S) -> Box<dyn Model> {
        Box::new(Self { inner, main: 0, levels: Vec::new() })
    }
}

impl<S: Stepper> Model for MainSample<S> {
    fn apply(&mut self, ops: &[Op]) {
        for op in ops {
            match *op {
                Op::Access(ref access) if access.level < self.main => continue,
                Op::Access(ref access) => *super::grown_to(&mut self.levels, access.slot) = Some(access.level),
                Op::Resize { slot, .. }
                | Op::Retime { slot, .. }
                | Op::Delete(slot)
                | Op::Expire(slot)
                | Op::Forget(slot) => {
                    let Some(level @ Some(_)) = self.levels.get_mut(slot as usize) else { continue };
                    level.take_if(|_| matches!(op, Op::Forget(_)));
                }
                Op::Rates(rates) => {
                    self.main = rates.main;
                    for (slot, level) in (0..).zip(&mut self.levels) {
                        if level.take_if(|level| *level < rates.main).is_some() {
                            self.inner.step(&Op::Forget(slot));
                        }
                    }
                }
                Op::Clock(_) => {}
            }
            self.inner.step(op);
        }
    }

    fn profile(&self) -> Profile {
        self.inner.profile()
    }

    fn mark_held(&self, held: &mut [bool]) {
        (0..).zip(held).for_each(|(slot, held)| *held |= self.inner.holds(slot));
    }

    fn records(&self) -> u64 {
        self.inner.records()
    }

    fn memory(&self) -> usize {
        self.inner.memory() + size_of_val(&self.levels[..])
    }
}
