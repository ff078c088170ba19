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
    /// `None` while all objects have one size and no TTL, since the rules agree until then.
    by_stack: Option<Laddered<Lru>>,
    only_size: Option<u64>,
}

impl LruPair {
    pub fn new(settings: &ModelSettings) -> Self {
        let by_events = Laddered::new(Lru::default(), Rule::Lru, settings);
        Self { by_events, by_stack: None, only_size: None }
    }

    fn rules_agree_on(&mut self, op: &Op) -> bool {
        match op {
            Op::Access(access) => access.ttl == 0.0 && *self.only_size.get_or_insert(access.size) == access.size,
            Op::Resize { .. } | Op::Retime { .. } | Op::Expire(_) => false,
            Op::Delete(_) | Op::Forget(_) | Op::Clock(_) | Op::Rates(_) | Op::Swept(_) => true,
        }
    }
}

impl Model for LruPair {
    fn apply(&mut self, ops: &[Op]) {
        if self.by_stack.is_none() && !ops.iter().all(|op| self.rules_agree_on(op)) {
            self.by_stack = Some(self.by_events.under(Rules::Stack));
        }
        self.by_events.apply(ops);
        self.by_stack.iter_mut().for_each(|model| model.apply(ops));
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
