//! Choosing a family in the Why view, sorting the families, and showing one's keys.

use super::{State, turned};
use crate::Family;
use crate::advice::Context;
use crate::report::{Explanation, FamilyOrder};

#[derive(Default)]
pub struct FamilyChoice {
    /// The pattern of the chosen family. The choice stays with it when the rows change places.
    pattern: Option<String>,
    order: FamilyOrder,
    pub shows_keys: bool,
}

impl FamilyChoice {
    /// Returns the index of the chosen family, or of the first if that one has gone.
    pub fn index(&self, families: &[&Family]) -> usize {
        families.iter().position(|family| Some(&family.pattern) == self.pattern.as_ref()).unwrap_or(0)
    }
}

impl State {
    /// Returns what is known of the traffic of the curves that are shown.
    pub fn context(&self) -> Context<'_> {
        let (context, why) = (self.snapshot.context(), &self.snapshot.why_since_start);
        // The snapshot's times are those of the window.
        if self.since_start { Context { duration: None, reads_per_second: None, why, ..context } } else { context }
    }

    pub fn explanation(&self) -> Explanation<'_> {
        Explanation::new(&self.snapshot, self.curves(), self.context())
    }

    /// Lists the orders that the figures allow. With no stream, a family has no reads or misses.
    fn family_orders(&self) -> &'static [FamilyOrder] {
        use FamilyOrder::{Memory, Misses, Reads, Unread};
        if self.context().why.causes.is_some() { &[Misses, Memory, Reads, Unread] } else { &[Memory, Unread] }
    }

    pub fn family_order(&self) -> FamilyOrder {
        Some(self.families.order).filter(|order| self.family_orders().contains(order)).unwrap_or(FamilyOrder::Memory)
    }

    pub(super) fn sort_families(&mut self) {
        let (orders, now) = (self.family_orders(), self.family_order());
        self.families.order =
            orders[turned(orders.iter().position(|&order| order == now).unwrap_or(0), 1, orders.len())];
    }

    pub(super) fn choose_family(&mut self, by: i8) {
        let explanation = self.explanation();
        let families = explanation.sorted(self.family_order());
        let chosen = families.get(turned(self.families.index(&families), by, families.len()));
        self.families.pattern = chosen.map(|family| family.pattern.clone());
    }

    pub(super) fn toggle_keys(&mut self) {
        self.choose_family(0);
        self.families.shows_keys ^= true;
    }
}
