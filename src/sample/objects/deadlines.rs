//! When each object expires, and which is first.

use crate::event::Micros;
use crate::sample::Slot;

const NEVER: Micros = Micros::MAX;

/// Each node has this many children. Their times fill two cache lines, and the levels above the slots add a fifteenth.
const FAN_OUT: usize = 16;

/// A tree over the slots, in which each node has the earliest time below it. It takes half the memory of a heap
/// whose times can be changed.
#[derive(Clone, Default)]
pub struct Deadlines {
    /// The first level has each slot's own time, and the last has only the root.
    levels: Vec<Vec<Micros>>,
}

impl Deadlines {
    pub fn get(&self, slot: Slot) -> Option<Micros> {
        self.levels.first()?.get(slot as usize).copied().filter(|&time| time != NEVER)
    }

    /// Returns the object with the earliest deadline, if that has come. Among equals, the lowest slot is first.
    #[inline]
    pub fn first_due(&self, now: Micros) -> Option<Slot> {
        let (root, below) = self.levels.split_last()?;
        let earliest = Some(root[0]).filter(|&time| time <= now && time != NEVER)?;
        let earliest_child = |node: usize, level: &Vec<Micros>| {
            Some(node * FAN_OUT + children(level, node).iter().position(|&time| time == earliest)?)
        };
        below.iter().rev().try_fold(0, earliest_child).map(|slot| slot as Slot)
    }

    pub fn set(&mut self, slot: Slot, deadline: Option<Micros>) {
        if self.get(slot) == deadline {
            return;
        }
        let (mut node, mut time) = (slot as usize, deadline.map_or(NEVER, |time| time.min(NEVER - 1)));
        self.reserve(node + 1);
        let mut old = std::mem::replace(&mut self.levels[0][node], time);
        for depth in 1..self.levels.len() {
            node /= FAN_OUT;
            let above = self.levels[depth][node];
            // The children need a search only if the one that changed was the earliest, and is no longer.
            if time >= above {
                time = if old == above { earliest(children(&self.levels[depth - 1], node)) } else { above };
            }
            if time == above {
                return;
            }
            (old, self.levels[depth][node]) = (above, time);
        }
    }

    pub fn memory(&self) -> usize {
        self.levels.iter().map(|level| size_of_val(&level[..])).sum()
    }

    fn reserve(&mut self, mut nodes: usize) {
        for depth in 0.. {
            if depth == self.levels.len() {
                // The tree grows by a new root above the old one.
                self.levels.push(vec![self.levels.last().map_or(NEVER, |old| old[0])]);
            }
            if nodes <= self.levels[depth].len() {
                return;
            }
            self.levels[depth].resize(nodes, NEVER);
            nodes = nodes.div_ceil(FAN_OUT);
        }
    }
}

fn earliest(times: &[Micros]) -> Micros {
    times.iter().copied().fold(NEVER, Micros::min)
}

fn children(level: &[Micros], parent: usize) -> &[Micros] {
    &level[parent * FAN_OUT..level.len().min((parent + 1) * FAN_OUT)]
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn behaves_as_a_map_that_is_searched() {
        let (mut random, mut deadlines, mut plain) =
            (fastrand::Rng::with_seed(2), Deadlines::default(), BTreeMap::new());
        for step in 0..10_000 {
            let now = random.i64(-5..20);
            let due = plain.iter().map(|(&slot, &time)| (time, slot)).min().filter(|first| first.0 <= now);
            assert_eq!(deadlines.first_due(now), due.map(|first| first.1));
            let slot = due.filter(|_| random.bool()).map_or(random.u32(..=step / 20), |first| first.1);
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
