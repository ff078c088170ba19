//! Kosmo as printed (Shakiba, Sultan and Stumm, FAST 2024, section 3). Read it beside the paper.
//!
//! On each access: find the reuse distance D in the object's eviction map, reconstruct the stacks of
//! G sizes up to D from the global table, and give each object that overflows an eviction record.

mod maps;
mod two_q;

use rayon::prelude::*;

use super::stack::Histogram;
use super::{Methods, Model, ModelSettings, Profile, Rank, Tally, grown_to};
use crate::policy::Rule;
use crate::sample::{Access, Op, Rates};
use maps::{FifoMap, LfuMap, LrfuMap, RecencyMap};

pub fn build(rule: Rule, settings: &ModelSettings) -> Option<Box<dyn Model>> {
    fn with(empty: impl EvictionMap + 'static, settings: &ModelSettings) -> Box<dyn Model> {
        let ModelSettings { rates, methods, .. } = *settings;
        Box::new(Kosmo { empty, table: Vec::new(), histogram: Histogram::new(8), rates, methods, records: 0 })
    }
    Some(match rule {
        Rule::Lru | Rule::Mru => with(RecencyMap::new(rule == Rule::Mru), settings),
        Rule::Lfu => with(LfuMap::default(), settings),
        Rule::Fifo => with(FifoMap::default(), settings),
        Rule::Lrfu(lrfu) => with(LrfuMap::new(lrfu), settings),
        Rule::TwoQ(two_q) => with(two_q::TwoQMap::new(two_q), settings),
        _ => return None,
    })
}

/// An object in a reconstructed stack.
struct Stacked {
    key: Rank,
    slot: usize,
    /// Scaled up by the sampling rate.
    size: u64,
}

/// Section 3.1. Cache sizes are real ones, not scaled by the sampling rate.
trait EvictionMap: Clone + Send + Sync {
    /// What an eviction does, where a policy has more than one kind.
    type Eviction: Send + Default;

    fn access(&mut self, access: &Access);

    /// The smallest cache that holds the object: its reuse distance.
    fn smallest_existing(&self) -> u64;

    /// Where the object stands in a cache of this size, if at all. The lowest is evicted first.
    fn sorting_key(&self, cache_size: u64) -> Option<Rank>;

    fn insert(&mut self, cache_size: u64, eviction: Self::Eviction, prune: bool);

    fn records(&self) -> usize;

    /// Section 3.6: takes objects from a sorted stack until the rest fit in `room`.
    fn overflow(&self, stack: &[Stacked], _cache_size: u64, room: u64) -> Vec<(usize, Self::Eviction)> {
        beyond(stack, room).iter().map(|object| (object.slot, Self::Eviction::default())).collect()
    }
}

/// The start of a sorted stack that must go for the rest to fit in `room`.
fn beyond(stack: &[Stacked], room: u64) -> &[Stacked] {
    let mut used = 0;
    let kept = stack.iter().rev().take_while(|object| {
        used += object.size;
        used <= room
    });
    &stack[..stack.len() - kept.count()]
}

#[derive(Clone)]
struct Object<M> {
    size: u64,
    map: M,
}

struct Kosmo<M> {
    empty: M,
    table: Vec<Option<Object<M>>>,
    histogram: Histogram,
    rates: Rates,
    methods: Methods,
    records: usize,
}

impl<M: EvictionMap> Kosmo<M> {
    fn access(&mut self, access: &Access) {
        let weight = 1.0 / self.rates.main_rate();
        // The object stays out of the table while room is made for it.
        let old = grown_to(&mut self.table, access.slot).take();
        let distance = old.as_ref().map(|object| object.map.smallest_existing().max(access.size));
        if access.is_read() {
            self.histogram.add(distance, Tally::of(access) * weight);
        }

        let everything = || {
            (self.table.iter().flatten().map(|object| object.size).sum::<u64>() as f64 * weight) as u64 + access.size
        };
        let largest = distance.unwrap_or_else(everything) - 1;
        let granularity = u64::from(self.methods.granularity);
        let mut sizes: Vec<_> = (1..=granularity)
            .map(|step| (u128::from(largest) * u128::from(step) / u128::from(granularity)) as u64)
            .collect();
        sizes.dedup();
        sizes.retain(|&size| size >= access.size);
        let evictions: Vec<_> = sizes
            .into_par_iter()
            .map(|size| (size, self.empty.overflow(&self.reconstruct(size, weight), size, size - access.size)))
            .collect();
        for (size, victims) in evictions {
            for (slot, eviction) in victims {
                if let Some(victim) = &mut self.table[slot] {
                    self.records -= victim.map.records();
                    victim.map.insert(size, eviction, self.methods.pruning);
                    self.records += victim.map.records();
                }
            }
        }

        self.records -= old.as_ref().map_or(0, |object| object.map.records());
        let mut map = old.map_or_else(|| self.empty.clone(), |object| object.map);
        map.access(access);
        self.records += map.records();
        self.table[access.slot as usize] = Some(Object { size: access.size, map });
    }

    fn reconstruct(&self, cache_size: u64, weight: f64) -> Vec<Stacked> {
        let objects = self.table.iter().enumerate().filter_map(|(slot, object)| {
            let Object { size, map } = object.as_ref()?;
            Some(Stacked { key: map.sorting_key(cache_size)?, slot, size: (*size as f64 * weight) as u64 })
        });
        let mut stack: Vec<_> = objects.collect();
        stack.sort_unstable_by_key(|object| object.key);
        stack
    }

    fn step(&mut self, op: &Op) {
        match *op {
            Op::Access(ref access) => self.access(access),
            Op::Resize { slot, size } => self.table[slot as usize].iter_mut().for_each(|object| object.size = size),
            Op::Delete(slot) | Op::Expire(slot) | Op::Forget(slot) => {
                self.records -= self.table[slot as usize].take().map_or(0, |object| object.map.records());
            }
            Op::Rates(rates) => self.rates = rates,
            Op::Retime { .. } | Op::Clock(_) | Op::Swept(_) => {}
        }
    }
}

impl<M: EvictionMap> Model for Kosmo<M> {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        self.histogram.plain_profile(&self.rates)
    }

    fn records(&self) -> u64 {
        self.records as u64
    }

    fn memory(&self) -> usize {
        let stacks = rayon::current_num_threads() * self.table.len() * size_of::<Stacked>();
        size_of_val(&self.table[..]) + self.records * size_of::<(u64, u64)>() + stacks + self.histogram.memory()
    }
}
