//! Olken's method (1981): a tree over the times of last access sums what lies above an object.
//! The tree is a Fenwick tree, renumbered when it fills.

use std::collections::BTreeMap;

use super::Stack;
use crate::engine::grown_to;
use crate::sample::{Access, Slot};

#[derive(Clone, Copy, Default)]
struct Object {
    /// From 1; 0 if it is not in the stack.
    place: usize,
    size: u64,
}

#[derive(Default)]
pub struct Olken {
    objects: Vec<Object>,
    holes: BTreeMap<usize, u64>,
    tree: Vec<u64>,
    top: usize,
    total: u64,
    count: u64,
}

impl Olken {
    fn change(&mut self, mut place: usize, added: u64, removed: u64) {
        self.total = self.total + added - removed;
        while let Some(sum) = self.tree.get_mut(place) {
            *sum = *sum + added - removed;
            place += 1 << place.trailing_zeros();
        }
    }

    fn above(&self, mut place: usize) -> u64 {
        let mut above = self.total;
        while place > 0 {
            above -= self.tree[place];
            place &= place - 1;
        }
        above
    }

    fn fill_holes(&mut self, mut size: u64) {
        while let Some((place, hole)) = (size > 0).then(|| self.holes.pop_last()).flatten() {
            let filled = hole.min(size);
            size -= filled;
            self.change(place, 0, filled);
            self.holes.extend((hole > filled).then_some((place, hole - filled)));
        }
    }

    /// Closes the gaps between places, and joins neighbouring holes.
    fn renumber(&mut self) {
        let mut slots = vec![None; self.top + 1];
        for (slot, object) in self.objects.iter().enumerate() {
            slots[object.place] = Some(slot);
        }
        let old_holes = std::mem::take(&mut self.holes);
        let mut sizes = vec![0];
        for (place, slot) in slots.into_iter().enumerate().skip(1) {
            if let Some(slot) = slot {
                self.objects[slot].place = sizes.len();
                sizes.push(self.objects[slot].size);
            } else if let Some(&hole) = old_holes.get(&place) {
                if !self.holes.contains_key(&(sizes.len() - 1)) {
                    sizes.push(0);
                }
                let last = sizes.len() - 1;
                sizes[last] += hole;
                self.holes.insert(last, sizes[last]);
            }
        }
        self.top = sizes.len() - 1;
        sizes.resize(2 * sizes.len().max(self.objects.len()) + 64, 0);
        for place in 1..sizes.len() {
            let sum = sizes[place];
            if let Some(parent) = sizes.get_mut(place + (1 << place.trailing_zeros())) {
                *parent += sum;
            }
        }
        self.tree = sizes;
    }
}

impl Stack for Olken {
    /// Distances are exact, so the histogram is fine: 256 buckets an octave.
    const RESOLUTION: u32 = 8;

    fn access(&mut self, access: &Access) -> Option<f64> {
        let old = *grown_to(&mut self.objects, access.slot);
        let above = (old.place > 0).then(|| self.above(old.place) as f64);
        let swaps_evenly = self.holes.is_empty() && old.size <= access.size;
        self.remove(access.slot, !swaps_evenly);
        self.fill_holes(access.size);
        if self.top + 1 >= self.tree.len() {
            self.renumber();
        }
        self.top += 1;
        self.count += 1;
        self.change(self.top, access.size, 0);
        self.objects[access.slot as usize] = Object { place: self.top, size: access.size };
        above
    }

    fn resize(&mut self, slot: Slot, size: u64) {
        let old = self.objects[slot as usize];
        if old.place > 0 {
            self.change(old.place, size, old.size);
            self.objects[slot as usize].size = size;
        }
    }

    fn remove(&mut self, slot: Slot, leave_hole: bool) {
        let old = std::mem::take(&mut self.objects[slot as usize]);
        if old.place == 0 {
            return;
        }
        self.count -= 1;
        if leave_hole {
            self.holes.insert(old.place, old.size);
        } else {
            self.change(old.place, 0, old.size);
        }
    }

    fn shrink_holes(&mut self, factor: f64) {
        for (place, hole) in std::mem::take(&mut self.holes) {
            let smaller = (hole as f64 * factor).round() as u64;
            self.change(place, smaller, hole);
            self.holes.insert(place, smaller);
        }
    }

    fn records(&self) -> u64 {
        self.count
    }

    fn memory(&self) -> usize {
        size_of_val(&self.objects[..]) + size_of_val(&self.tree[..]) + self.holes.len() * 24
    }
}
