//! When each object expires, and which is first.

use super::Slot;
use crate::event::Micros;

const NOWHERE: u32 = u32::MAX;

/// A binary heap that knows each slot's place in it, so that a deadline can be changed. It takes 16 bytes for each
/// slot, which is half of what an ordered set and an array do.
#[derive(Clone, Default)]
pub struct Deadlines {
    heap: Vec<Slot>,
    /// By slot, as is `times`.
    places: Vec<u32>,
    times: Vec<Micros>,
}

impl Deadlines {
    pub fn get(&self, slot: Slot) -> Option<Micros> {
        self.place_of(slot).map(|_| self.times[slot as usize])
    }

    /// The object with the earliest deadline, if that has come. Of equals it is the lowest slot.
    #[inline]
    pub fn first_due(&self, now: Micros) -> Option<Slot> {
        self.heap.first().copied().filter(|&slot| self.times[slot as usize] <= now)
    }

    pub fn set(&mut self, slot: Slot, deadline: Option<Micros>) {
        match (self.place_of(slot), deadline) {
            (None, None) => {}
            (Some(place), None) => {
                self.places[slot as usize] = NOWHERE;
                if let Some(last) = self.heap.pop().filter(|&last| last != slot) {
                    self.sift(last, place);
                }
            }
            (Some(place), Some(time)) => {
                self.times[slot as usize] = time;
                self.sift(slot, place);
            }
            (None, Some(time)) => {
                let slots = self.places.len().max(slot as usize + 1);
                self.places.resize(slots, NOWHERE);
                self.times.resize(slots, 0);
                self.times[slot as usize] = time;
                self.heap.push(slot);
                self.sift(slot, self.heap.len() - 1);
            }
        }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.heap[..]) + size_of_val(&self.places[..]) + size_of_val(&self.times[..])
    }

    fn place_of(&self, slot: Slot) -> Option<usize> {
        self.places.get(slot as usize).filter(|&&place| place != NOWHERE).map(|&place| place as usize)
    }

    fn rank(&self, slot: Slot) -> (Micros, Slot) {
        (self.times[slot as usize], slot)
    }

    /// Puts the slot where it belongs, starting from a place that is free.
    fn sift(&mut self, slot: Slot, mut place: usize) {
        let rank = self.rank(slot);
        while place > 0 && rank < self.rank(self.heap[(place - 1) / 2]) {
            self.put(self.heap[(place - 1) / 2], place);
            place = (place - 1) / 2;
        }
        while let Some(child) = self.first_child(place).filter(|&child| self.rank(self.heap[child]) < rank) {
            self.put(self.heap[child], place);
            place = child;
        }
        self.put(slot, place);
    }

    fn first_child(&self, place: usize) -> Option<usize> {
        (2 * place + 1..self.heap.len().min(2 * place + 3)).min_by_key(|&child| self.rank(self.heap[child]))
    }

    fn put(&mut self, slot: Slot, place: usize) {
        (self.heap[place], self.places[slot as usize]) = (slot, place as u32);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn behaves_as_a_map_that_is_searched() {
        let (mut random, mut deadlines, mut plain) =
            (fastrand::Rng::with_seed(2), Deadlines::default(), BTreeMap::new());
        for _ in 0..20_000 {
            let now = random.i64(-5..20);
            let due = plain.iter().map(|(&slot, &time)| (time, slot)).min().filter(|first| first.0 <= now);
            assert_eq!(deadlines.first_due(now), due.map(|first| first.1));
            let slot = due.filter(|_| random.bool()).map_or(random.u32(..100), |first| first.1);
            let deadline = Some(random.i64(-5..100)).filter(|_| random.u8(..3) > 0);
            let old = match deadline {
                Some(time) => plain.insert(slot, time),
                None => plain.remove(&slot),
            };
            assert_eq!(deadlines.get(slot), old);
            deadlines.set(slot, deadline);
        }
    }
}
