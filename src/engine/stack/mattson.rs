//! The stack algorithm of Mattson and others (1970), for any order of priority.
//!
//! The object that is used goes on top. The one that it displaces is carried down, and at each
//! place the lower priority of the two is carried on, as far as the place that came free. The stack
//! is cut into runs, and a run that the carry leaves alone, or merely shifts, takes constant time.

use std::collections::VecDeque;

use super::Stack;
use crate::engine::future::Future;
use crate::engine::{Rank, grown_to};
use crate::policy::Rule;
use crate::sample::{Access, Slot};

const HOLE: Slot = Slot::MAX;

/// An object's priority is set when it is used, and then keeps its order among the others.
pub enum Priority {
    Recency,
    NextUse(Future),
    /// SCP. Rather than take each access's cost from every priority, add it to all later ones.
    SumCost {
        paid: f64,
    },
}

impl Priority {
    pub fn of(rule: Rule, future: Future) -> Self {
        match rule {
            Rule::Opt => Self::NextUse(future),
            Rule::Scp => Self::SumCost { paid: 0.0 },
            _ => Self::Recency,
        }
    }

    fn rank(&mut self, access: &Access) -> Rank {
        let score = match self {
            Self::Recency => 0,
            Self::NextUse(future) => u64::MAX - future.next_read(access.tick),
            Self::SumCost { paid } => {
                *paid += f64::from(access.cost);
                (*paid + f64::from(access.cost)).to_bits()
            }
        };
        (score, access.tick)
    }
}

/// A hole has the lowest rank of all: it is the first thing that a cache gives up.
#[derive(Clone, Copy)]
struct Item {
    rank: Rank,
    slot: Slot,
    size: u64,
}

#[derive(Default)]
struct Segment {
    /// From the top down.
    items: VecDeque<Item>,
    bytes: u64,
    lowest: Rank,
    descending: bool,
}

impl Segment {
    fn summarize(&mut self) {
        self.bytes = self.items.iter().map(|item| item.size).sum();
        self.lowest = self.items.iter().map(|item| item.rank).min().unwrap_or((u64::MAX, u64::MAX));
        self.descending = self.items.iter().is_sorted_by(|upper, lower| upper.rank >= lower.rank);
    }

    /// Carries an item past the first `places` places, and returns what is carried out.
    fn carry_past(&mut self, mut carried: Item, places: usize) -> Item {
        for item in self.items.iter_mut().take(places) {
            if item.rank < carried.rank {
                std::mem::swap(item, &mut carried);
            }
        }
        carried
    }

    /// Carries an item through the whole run, where it outranks something.
    fn carry_through(&mut self, carried: Item) -> Item {
        if self.descending
            && self.items.front().is_some_and(|first| first.rank < carried.rank)
            && let Some(last) = self.items.pop_back()
        {
            self.items.push_front(carried);
            self.bytes = self.bytes + carried.size - last.size;
            self.lowest = self.items.back().map_or(carried.rank, |item| item.rank);
            return last;
        }
        let out = self.carry_past(carried, usize::MAX);
        self.summarize();
        out
    }
}

pub struct Mattson {
    priority: Priority,
    /// The object last used, which no priority displaces.
    top: Option<Item>,
    runs: Vec<Segment>,
    run_length: usize,
    /// By slot.
    homes: Vec<Option<u32>>,
    count: u64,
}

impl Mattson {
    pub fn new(priority: Priority) -> Self {
        Self { priority, top: None, runs: vec![Segment::default()], run_length: 16, homes: Vec::new(), count: 0 }
    }

    /// The run and the place in it.
    fn find(&self, slot: Slot) -> Option<(usize, usize)> {
        let run = self.homes[slot as usize]? as usize;
        Some((run, self.runs[run].items.iter().position(|item| item.slot == slot)?))
    }

    fn set_home(&mut self, item: Item, run: usize) {
        if let Some(home) = self.homes.get_mut(item.slot as usize) {
            *home = Some(run as u32);
        }
    }

    /// Cuts the stack afresh into runs of about the square root of its height.
    fn recut(&mut self) {
        let items: Vec<_> = self.runs.drain(..).flat_map(|run| run.items).collect();
        self.run_length = items.len().isqrt().max(16);
        for (number, items) in items.chunks(self.run_length).enumerate() {
            items.iter().for_each(|&item| self.set_home(item, number));
            let mut run = Segment { items: items.iter().copied().collect(), ..Segment::default() };
            run.summarize();
            self.runs.push(run);
        }
    }

    fn edit(&mut self, slot: Slot, change: impl FnOnce(Item) -> Option<Item>) {
        if let Some(top) = self.top.filter(|top| top.slot == slot) {
            self.top = change(top);
        } else if let Some((run, place)) = self.find(slot) {
            let run = &mut self.runs[run];
            match change(run.items[place]) {
                Some(item) => run.items[place] = item,
                None => _ = run.items.remove(place),
            }
            run.summarize();
        }
    }
}

impl Stack for Mattson {
    /// Distances are exact, so the histogram is fine: 256 buckets an octave.
    const RESOLUTION: u32 = 8;

    fn access(&mut self, access: &Access) -> Option<f64> {
        let item = Item { rank: self.priority.rank(access), slot: access.slot, size: access.size };
        grown_to(&mut self.homes, item.slot);
        if self.top.is_some_and(|top| top.slot == item.slot) {
            self.top = Some(item);
            return Some(0.0);
        }
        let found = self.find(item.slot);
        let above = found.map(|(run, place)| {
            let in_runs: u64 = self.runs[..run].iter().map(|run| run.bytes).sum();
            let in_run: u64 = self.runs[run].items.iter().take(place).map(|item| item.size).sum();
            (self.top.map_or(0, |top| top.size) + in_runs + in_run) as f64
        });
        self.count += u64::from(found.is_none());
        self.homes[item.slot as usize] = None;
        let mut carried = self.top.replace(item).unwrap_or(Item { rank: (0, 0), slot: HOLE, size: 0 });

        let (last_run, place) = found.unwrap_or((self.runs.len() - 1, usize::MAX));
        for run in 0..last_run {
            if self.runs[run].lowest < carried.rank {
                self.set_home(carried, run);
                carried = self.runs[run].carry_through(carried);
            }
        }
        self.set_home(carried, last_run);
        let run = &mut self.runs[last_run];
        let carried = run.carry_past(carried, place);
        match run.items.get_mut(place) {
            Some(freed) => *freed = carried,
            None => run.items.extend((carried.slot != HOLE).then_some(carried)),
        }
        run.summarize();
        if run.items.len() > 2 * self.run_length {
            self.recut();
        }
        above
    }

    fn resize(&mut self, slot: Slot, size: u64) {
        self.edit(slot, |item| Some(Item { size, ..item }));
    }

    fn remove(&mut self, slot: Slot, leave_hole: bool) {
        let mut found = false;
        self.edit(slot, |item| {
            found = true;
            leave_hole.then_some(Item { rank: (0, 0), slot: HOLE, ..item })
        });
        self.count -= u64::from(found);
        self.homes[slot as usize] = None;
    }

    fn shrink_holes(&mut self, factor: f64) {
        let mut to_drop = 0.0;
        for run in &mut self.runs {
            run.items.retain(|item| {
                to_drop += if item.slot == HOLE { 1.0 - factor } else { 0.0 };
                let goes = to_drop >= 1.0;
                to_drop -= f64::from(goes);
                !goes
            });
            run.summarize();
        }
    }

    fn records(&self) -> u64 {
        self.count
    }

    fn memory(&self) -> usize {
        self.count as usize * size_of::<Item>() + size_of_val(&self.homes[..]) + size_of_val(&self.runs[..])
    }
}
