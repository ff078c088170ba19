//! LRU on a sample by size, under both sets of rules.
//!
//! The event rules give LRU's own curve. The stack rules are the dense LRU's, so what those two
//! disagree by is the thin sample's error, which is much alike under every policy.

use super::oldest::Lru;
use crate::engine::rungs::Laddered;
use crate::engine::{Model, ModelSettings, Profile};
use crate::policy::Rule;
use crate::sample::Op;

pub struct LruPair {
    by_events: Laddered<Lru>,
    /// `None` for as long as the other can count for both.
    by_stack: Option<Laddered<Lru>>,
}

impl LruPair {
    pub fn new(settings: &ModelSettings) -> Self {
        Self { by_events: Laddered::new(Lru::default(), Rule::Lru, settings).counting_stack_misses(), by_stack: None }
    }

    /// Whether the rules may differ on this in more than an outsized object's emptying a rung.
    fn needs_both(&self, op: &Op) -> bool {
        match *op {
            Op::Access(ref access) => access.ttl != 0.0,
            Op::Resize { size, .. } => size > self.by_events.admitted_by_all(),
            Op::Retime { .. } | Op::Expire(_) => true,
            Op::Delete(_) | Op::Forget(_) | Op::Clock(_) | Op::Rates(_) | Op::Swept(_) => false,
        }
    }
}

impl Model for LruPair {
    fn apply(&mut self, mut ops: &[Op]) {
        // Op by op, so that the result is the same however they were batched.
        while self.by_stack.is_none()
            && let Some(place) = ops.iter().position(|op| self.needs_both(op))
        {
            self.by_events.apply(&ops[..place]);
            ops = &ops[place..];
            if self.needs_both(&ops[0]) {
                self.by_stack = Some(self.by_events.split_off_stack());
            }
        }
        self.by_stack.iter_mut().chain([&mut self.by_events]).for_each(|model| model.apply(ops));
    }

    fn profile(&self) -> Profile {
        self.by_events.profile()
    }

    fn thin_lru(&self) -> Option<Profile> {
        self.by_stack.as_ref().map(Model::profile).or_else(|| self.by_events.stack_profile())
    }

    fn mark_held(&mut self, held: &mut [bool]) {
        self.by_stack.iter_mut().chain([&mut self.by_events]).for_each(|model| model.mark_held(held));
    }

    fn records(&self) -> u64 {
        self.by_events.records()
    }

    fn memory(&self) -> usize {
        self.by_stack.iter().chain([&self.by_events]).map(Model::memory).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::{read, settings};
    use crate::sample::{Access, Touch};

    #[test]
    fn one_model_counts_for_both_rules_until_the_first_ttl_and_as_two_would() {
        let (mut random, mut pair) = (fastrand::Rng::with_seed(1), LruPair::new(&settings()));
        let mut stack = Laddered::new(Lru::default(), Rule::Lru, &settings()).split_off_stack();
        for tick in 1..=30_000 {
            let slot = (random.f64().powi(3) * tick as f64) as u32;
            let size = if slot % 300 == 299 { 40 * u64::from(slot) } else { 1 + u64::from(slot % 9) };
            let (cost, ttl) = (1.0 + (slot % 3) as f32, if tick == 20_500 { 5.0 } else { 0.0 });
            let touch = if random.u8(..9) == 0 { Touch::Write } else { Touch::Read };
            let access = Access { cost, ttl, touch, ..read(slot, size, tick) };
            let ops = [Op::Delete(random.u32(..500)), Op::Access(access)];
            pair.apply(&ops);
            stack.apply(&ops);
            if tick % 1000 == 0 {
                assert_eq!(pair.by_stack.is_some(), tick > 20_500);
                assert_eq!(pair.thin_lru().unwrap().misses, stack.profile().misses, "at {tick}");
            }
        }
        assert_ne!(pair.profile().misses, stack.profile().misses);
    }
}
