//! The policies that evict the lowest score, and of equal scores the least recently used.

use std::collections::BTreeSet;

use super::Eviction;
use super::store::{ListId, Node, Store};
use crate::engine::Rank;
use crate::engine::future::Future;
use crate::policy::Lrfu;
use crate::sample::{Access, Slot};

/// Scores are never negative, so their bits sort as they do.
#[derive(Clone)]
pub enum Score {
    /// LFU.
    Count,
    /// LRFU (Lee and others, 2001).
    Crf(Lrfu),
    /// Belady's rule.
    NextUse(Future),
    /// SCP. Rather than take each access's cost from every priority, add it to all later ones.
    SumCost { paid: f64 },
    /// Landlord (Young, 1998), with full credit on a hit. The rent charged so far is kept as one
    /// sum for each byte, in the same way.
    Credit { rent: f64 },
}

impl Score {
    fn after(&mut self, old: Option<u64>, access: &Access) -> u64 {
        let cost = f64::from(access.cost);
        match (self, old) {
            (Self::Count, None) => 1,
            (Self::Count, Some(count)) => count + u64::from(access.is_read()),
            (Self::Crf(lrfu), None) => lrfu.first_score(access.tick).to_bits(),
            (Self::Crf(lrfu), Some(old)) => {
                lrfu.next_score(f64::from_bits(old), access.tick, access.is_read()).to_bits()
            }
            (Self::NextUse(future), _) => u64::MAX - future.next_read(access.tick),
            (Self::SumCost { paid }, _) => {
                *paid += cost;
                (*paid + cost).to_bits()
            }
            (Self::Credit { rent }, _) => (*rent + cost / access.size as f64).to_bits(),
        }
    }
}

#[derive(Clone)]
pub struct Ranked {
    score: Score,
    order: BTreeSet<(Rank, Slot)>,
}

impl Ranked {
    pub fn new(score: Score) -> Self {
        Self { score, order: BTreeSet::new() }
    }

    fn place(&mut self, node: &mut Node, old: Option<u64>, access: &Access) {
        node.rank = (self.score.after(old, access), access.tick);
        self.order.insert((node.rank, node.slot));
    }
}

impl Eviction for Ranked {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        let node = store.node(access.slot);
        self.order.remove(&(node.rank, node.slot));
        self.place(node, Some(node.rank.0), access);
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        self.make_room(store, access.size);
        self.place(store.push(ListId::resident(0), access), None, access);
    }

    fn evict(&mut self, store: &mut Store) {
        if let Some(((score, _), slot)) = self.order.pop_first() {
            store.remove(slot);
            if let Score::Credit { rent } = &mut self.score {
                *rent = f64::from_bits(score);
            }
        }
    }

    fn removing(&mut self, _store: &Store, node: Node) {
        self.order.remove(&(node.rank, node.slot));
    }

    fn memory(&self) -> usize {
        // B-tree nodes run about two thirds full.
        self.order.len() * size_of::<(Rank, Slot)>() * 3 / 2
    }
}
