//! LRU on a sample by size, under both sets of [`Rules`].
//!
//! The event rules give LRU's own curve. The stack rules are the dense LRU's, so what those two
//! disagree by is the thin sample's error, which is much alike under every policy.

use super::oldest::Lru;
use crate::engine::rungs::{Laddered, Rules};
use crate::engine::{Model, ModelSettings, Profile};
use crate::policy::Rule;
use crate::sample::Op;

pub struct LruPair {
    by_events: Laddered<Lru>,
    /// `None` while the rules agree: no object has a TTL, and either all have one size or every rung admits them all.
    by_stack: Option<Laddered<Lru>>,
    /// The least and the most size so far.
    sizes: (u64, u64),
    has_ttls: bool,
}

impl LruPair {
    pub fn new(settings: &ModelSettings) -> Self {
        let by_events = Laddered::new(Lru::default(), Rule::Lru, settings);
        Self { by_events, by_stack: None, sizes: (u64::MAX, 0), has_ttls: false }
    }

    fn observe(&mut self, op: &Op) {
        let (size, has_ttl) = match *op {
            Op::Access(ref access) => (access.size, access.ttl != 0.0),
            Op::Resize { size, .. } => (size, false),
            Op::Retime { .. } | Op::Expire(_) => return self.has_ttls = true,
            Op::Delete(_) | Op::Forget(_) | Op::Clock(_) | Op::Rates(_) | Op::Swept(_) => return,
        };
        self.sizes = (self.sizes.0.min(size), self.sizes.1.max(size));
        self.has_ttls |= has_ttl;
    }

    /// They may come to agree again, once the ladder has given up the rungs on which they differed.
    fn rules_agree(&self) -> bool {
        let (least, most) = self.sizes;
        !self.has_ttls && (most <= least || most <= self.by_events.admitted_by_all())
    }
}

impl Model for LruPair {
    fn apply(&mut self, ops: &[Op]) {
        if !self.has_ttls {
            ops.iter().for_each(|op| self.observe(op));
        }
        if self.rules_agree() {
            self.by_stack = None;
        } else {
            self.by_stack.get_or_insert_with(|| self.by_events.under(Rules::Stack)).apply(ops);
        }
        self.by_events.apply(ops);
    }

    fn profile(&self) -> Profile {
        self.by_events.profile()
    }

    fn thin_lru(&self) -> Option<Profile> {
        Some(self.by_stack.as_ref().unwrap_or(&self.by_events).profile())
    }

    fn mark_held(&self, held: &mut [bool]) {
        self.by_stack.iter().chain([&self.by_events]).for_each(|model| model.mark_held(held));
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

    #[test]
    fn the_stack_rules_are_run_only_while_they_differ_and_count_as_if_always() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut pair = LruPair::new(&settings());
        let mut always = Laddered::new(Lru::default(), Rule::Lru, &settings()).under(Rules::Stack);
        let mut was_run = Vec::new();
        for tick in 1..=60_000 {
            let slot = if tick % 50_000 == 0 { 0 } else { 1 + (random.f64().powi(3) * tick as f64) as u32 };
            let op = Op::Access(read(slot, if slot == 0 { 500 } else { 1 + u64::from(slot % 2) }, tick));
            pair.apply(std::slice::from_ref(&op));
            always.apply(&[op]);
            was_run.push(pair.by_stack.is_some());
        }
        was_run.dedup();
        assert_eq!(was_run, [false, true, false, true]);
        assert_eq!(pair.thin_lru().unwrap().misses, always.profile().misses);
        assert_ne!(pair.profile().misses, always.profile().misses);
    }
}
