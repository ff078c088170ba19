//! The objects in the order of their last use, for an idle timeout.

use crate::event::Micros;
use crate::sample::Slot;

const NONE: Slot = Slot::MAX;

#[derive(Clone, Copy)]
struct Neighbours {
    older: Slot,
    newer: Slot,
    used: Micros,
}

const UNLINKED: Neighbours = Neighbours { older: NONE, newer: NONE, used: 0 };

pub struct IdleList {
    timeout: Micros,
    /// Each slot has a link here.
    links: Vec<Neighbours>,
    oldest: Slot,
    newest: Slot,
}

impl IdleList {
    pub fn new(timeout: Micros) -> Self {
        Self { timeout, links: Vec::new(), oldest: NONE, newest: NONE }
    }

    /// Makes the object the newest. `now` must never go back from one call to the next.
    pub fn touch(&mut self, slot: Slot, now: Micros) {
        self.remove(slot);
        self.links.resize(self.links.len().max(slot as usize + 1), UNLINKED);
        self.links[slot as usize] = Neighbours { older: self.newest, newer: NONE, used: now };
        *self.links.get_mut(self.newest as usize).map_or(&mut self.oldest, |newest| &mut newest.newer) = slot;
        self.newest = slot;
    }

    pub fn remove(&mut self, slot: Slot) {
        let link = self.links.get_mut(slot as usize).filter(|link| link.older != NONE || self.oldest == slot);
        let Some(Neighbours { older, newer, .. }) = link.map(|link| std::mem::replace(link, UNLINKED)) else { return };
        *self.links.get_mut(older as usize).map_or(&mut self.oldest, |older| &mut older.newer) = newer;
        *self.links.get_mut(newer as usize).map_or(&mut self.newest, |newer| &mut newer.older) = older;
    }

    /// Tells whether an object that was last used at `used` has timed out.
    pub fn is_over(&self, used: Micros, now: Micros) -> bool {
        now.saturating_sub(used) >= self.timeout
    }

    /// Takes out an object that has timed out.
    pub fn pop(&mut self, now: Micros) -> Option<Slot> {
        let slot = self.oldest;
        self.links.get(slot as usize).filter(|link| self.is_over(link.used, now))?;
        self.remove(slot);
        Some(slot)
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.links[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_plain_list() {
        let (mut random, mut list, mut plain) = (fastrand::Rng::with_seed(1), IdleList::new(30), Vec::new());
        for now in 0..20_000 {
            let slot = random.u32(..40);
            plain.retain(|&(other, _)| other != slot);
            if random.u8(..4) == 0 {
                list.remove(slot);
            } else {
                list.touch(slot, now);
                plain.push((slot, now));
            }
            let over: Vec<_> = plain.extract_if(.., |entry| now - entry.1 >= 30).map(|entry| entry.0).collect();
            assert_eq!(std::iter::from_fn(|| list.pop(now)).collect::<Vec<_>>(), over);
        }
    }
}
