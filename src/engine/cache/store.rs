//! The objects of one plain cache, in numbered lists that run from oldest to newest.

use crate::engine::Rank;
use crate::event::Micros;
use crate::sample::{Access, Slot};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ListId(u16);

impl ListId {
    pub const GHOSTS: [Self; 2] = [Self(0), Self(1)];

    pub const fn resident(number: u16) -> Self {
        Self(number + 2)
    }

    pub fn number(self) -> u16 {
        self.0 - 2
    }

    pub fn is_ghost(self) -> bool {
        self.0 < 2
    }
}

#[derive(Clone, Copy)]
pub struct Node {
    pub slot: Slot,
    pub size: u64,
    pub list: ListId,
    /// These two mean what the policy wants them to.
    pub count: u8,
    pub rank: Rank,
    older: u32,
    newer: u32,
}

#[derive(Clone, Copy)]
struct List {
    oldest: u32,
    newest: u32,
    bytes: u64,
}

const EMPTY: List = List { oldest: NONE, newest: NONE, bytes: 0 };

#[derive(Clone)]
pub struct Store {
    pub capacity: u64,
    /// The share of the keys that it sees.
    pub rate: f64,
    /// `Micros::MIN` if the trace has no times.
    pub now: Micros,
    /// Of the present access, for a policy that counts the uses of objects that it does not hold.
    pub key: Slot,
    /// Without gaps, so that it can shrink and be sampled at random.
    nodes: Vec<Node>,
    /// By slot.
    places: Vec<u32>,
    lists: Vec<List>,
    used: u64,
    /// If they are noted, these are the objects that have stopped being resident since they were last taken.
    pub departures: Option<Vec<Slot>>,
}

impl Store {
    pub fn new(capacity: u64) -> Self {
        Self {
            capacity,
            rate: 1.0,
            now: Micros::MIN,
            key: 0,
            nodes: Vec::new(),
            places: Vec::new(),
            lists: vec![EMPTY; 4],
            used: 0,
            departures: None,
        }
    }

    /// Ghosts take no space.
    pub fn used(&self) -> u64 {
        self.used
    }

    /// Whether its capacity is in bytes, and not in objects.
    pub fn is_weighted(&self) -> bool {
        self.used > self.nodes.len() as u64
    }

    pub fn bytes(&self, list: ListId) -> u64 {
        self.list(list).bytes
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> Option<&Node> {
        self.nodes.get(*self.places.get(slot as usize)? as usize)
    }

    pub fn oldest(&self, list: ListId) -> Option<Node> {
        self.nodes.get(self.list(list).oldest as usize).copied()
    }

    pub fn newest(&self, list: ListId) -> Option<Node> {
        self.nodes.get(self.list(list).newest as usize).copied()
    }

    pub fn newer_than(&self, node: Node) -> Option<Slot> {
        self.nodes.get(node.newer as usize).map(|node| node.slot)
    }

    pub fn older_than(&self, node: Node) -> Option<Slot> {
        self.nodes.get(node.older as usize).map(|node| node.slot)
    }

    /// The node of an object that is in the store.
    pub fn node(&mut self, slot: Slot) -> &mut Node {
        &mut self.nodes[self.places[slot as usize] as usize]
    }

    pub fn push(&mut self, list: ListId, access: &Access) -> &mut Node {
        let Access { slot, size, .. } = *access;
        if self.places.len() <= slot as usize {
            self.places.resize(slot as usize + 1, NONE);
        }
        let place = self.nodes.len() as u32;
        self.places[slot as usize] = place;
        self.nodes.push(Node { slot, size, list, count: 0, rank: (0, 0), older: NONE, newer: NONE });
        self.link(place, list);
        &mut self.nodes[place as usize]
    }

    /// Makes the object the newest of `list`.
    pub fn move_to(&mut self, slot: Slot, list: ListId) -> &mut Node {
        let place = self.places[slot as usize];
        if list.is_ghost() {
            self.note_departure(slot);
        }
        self.unlink(place);
        self.link(place, list);
        &mut self.nodes[place as usize]
    }

    pub fn remove(&mut self, slot: Slot) {
        let place = std::mem::replace(&mut self.places[slot as usize], NONE);
        self.note_departure(slot);
        self.unlink(place);
        self.nodes.swap_remove(place as usize);
        if let Some(&moved) = self.nodes.get(place as usize) {
            self.places[moved.slot as usize] = place;
            *self.link_after(moved.older, moved.list) = place;
            *self.link_before(moved.newer, moved.list) = place;
        }
    }

    pub fn remove_oldest(&mut self, list: ListId) {
        if let Some(node) = self.oldest(list) {
            self.remove(node.slot);
        }
    }

    pub fn shrink_list(&mut self, list: ListId, bytes: u64) {
        while self.bytes(list) > bytes {
            self.remove_oldest(list);
        }
    }

    /// Moves a resident to a ghost list of at most `room`, or removes it if it is too large.
    pub fn make_ghost(&mut self, node: Node, ghosts: ListId, room: u64) {
        if node.size > room {
            return self.remove(node.slot);
        }
        self.shrink_list(ghosts, room - node.size);
        self.move_to(node.slot, ghosts);
    }

    /// Removes the object if it is a ghost, and says which list it was in.
    pub fn take_ghost(&mut self, slot: Slot) -> Option<ListId> {
        let list = self.get(slot).map(|node| node.list).filter(|list| list.is_ghost())?;
        self.remove(slot);
        Some(list)
    }

    pub fn resize(&mut self, slot: Slot, size: u64) {
        if let Some(&node) = self.get(slot) {
            self.account(node.list, size, node.size);
            self.node(slot).size = size;
        }
    }

    pub fn release_spare(&mut self) {
        if self.nodes.capacity() > 4 * self.nodes.len() + 64 {
            self.nodes.shrink_to(2 * self.nodes.len());
        }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.places[..]) + size_of_val(&self.lists[..])
    }

    fn note_departure(&mut self, slot: Slot) {
        if let Some(departures) = &mut self.departures {
            departures.push(slot);
        }
    }

    fn list(&self, list: ListId) -> &List {
        self.lists.get(usize::from(list.0)).unwrap_or(&EMPTY)
    }

    fn account(&mut self, list: ListId, added: u64, removed: u64) {
        let bytes = &mut self.lists[usize::from(list.0)].bytes;
        *bytes = *bytes + added - removed;
        if !list.is_ghost() {
            self.used = self.used + added - removed;
        }
    }

    /// The link that points to what follows `place`.
    fn link_after(&mut self, place: u32, list: ListId) -> &mut u32 {
        match self.nodes.get_mut(place as usize) {
            Some(node) => &mut node.newer,
            None => &mut self.lists[usize::from(list.0)].oldest,
        }
    }

    /// The link that points to what precedes `place`.
    fn link_before(&mut self, place: u32, list: ListId) -> &mut u32 {
        match self.nodes.get_mut(place as usize) {
            Some(node) => &mut node.older,
            None => &mut self.lists[usize::from(list.0)].newest,
        }
    }

    fn link(&mut self, place: u32, list: ListId) {
        if self.lists.len() <= usize::from(list.0) {
            self.lists.resize(usize::from(list.0) + 1, EMPTY);
        }
        let older = std::mem::replace(self.link_before(NONE, list), place);
        *self.link_after(older, list) = place;
        let node = &mut self.nodes[place as usize];
        (node.list, node.older, node.newer) = (list, older, NONE);
        let size = node.size;
        self.account(list, size, 0);
    }

    fn unlink(&mut self, place: u32) {
        let Node { list, older, newer, size, .. } = self.nodes[place as usize];
        *self.link_after(older, list) = newer;
        *self.link_before(newer, list) = older;
        self.account(list, 0, size);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::read;

    #[test]
    fn behaves_as_plain_vectors() {
        let lists = [ListId::GHOSTS[0], ListId::resident(0), ListId::resident(5)];
        let mut random = fastrand::Rng::with_seed(3);
        let mut store = Store::new(0);
        let mut plain: [Vec<Slot>; 3] = Default::default();
        for _ in 0..5000 {
            let (slot, list) = (random.u32(0..20), random.usize(0..3));
            plain.iter_mut().for_each(|list| list.retain(|&other| other != slot));
            match (store.get(slot).is_some(), random.bool()) {
                (true, true) => store.remove(slot),
                (true, false) => _ = store.move_to(slot, lists[list]),
                (false, _) => _ = store.push(lists[list], &read(slot, u64::from(slot), 0)),
            }
            plain[list].extend(store.get(slot).map(|_| slot));
            for (&list, expected) in lists.iter().zip(&plain) {
                let first = store.oldest(list).map(|node| node.slot);
                let order: Vec<_> = std::iter::successors(first, |&slot| store.newer_than(*store.get(slot)?)).collect();
                assert_eq!(&order, expected);
                assert_eq!(store.bytes(list), expected.iter().map(|&slot| u64::from(slot)).sum::<u64>());
            }
            assert_eq!(store.used(), store.bytes(lists[1]) + store.bytes(lists[2]));
        }
    }
}
