//! An array by slot that takes memory only where it is in use. Where keys come and go, most of a table's slots are
//! those of dead keys, and they lie together.

use super::Slot;

/// Slots in a page. The list of pages then takes a few percent of what they do.
pub const PAGE: usize = 16;

const NO_PAGE: u32 = u32::MAX;

#[derive(Clone)]
pub struct Sparse<T> {
    /// The value of a slot that is not in use.
    unused: T,
    /// In no order. Those that are free have no slot in use.
    pages: Vec<[T; PAGE]>,
    free: Vec<u32>,
    /// For each run of `PAGE` slots, its place in `pages`.
    places: Vec<u32>,
}

impl<T: Copy + PartialEq> Sparse<T> {
    /// Room is set aside for so many slots: an array that grows leaves its old copies to the allocator.
    pub fn new(unused: T, slots: usize) -> Self {
        Self { unused, pages: Vec::with_capacity(slots.div_ceil(PAGE)), free: Vec::new(), places: Vec::new() }
    }

    /// The slots from `number * PAGE` on, unless none of them is in use.
    #[inline]
    pub fn page(&self, number: usize) -> Option<&[T; PAGE]> {
        self.pages.get(*self.places.get(number)? as usize)
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> T {
        self.page(slot as usize / PAGE).map_or(self.unused, |page| page[slot as usize % PAGE])
    }

    /// Returns the old value. Only `take` frees a page.
    #[inline(always)]
    pub fn replace(&mut self, slot: Slot, value: T) -> T {
        let number = slot as usize / PAGE;
        let page = match self.places.get(number).and_then(|&place| self.pages.get_mut(place as usize)) {
            Some(page) => page,
            None => self.add_page(number),
        };
        std::mem::replace(&mut page[slot as usize % PAGE], value)
    }

    pub fn take(&mut self, slot: Slot) -> T {
        let (old, number) = (self.replace(slot, self.unused), slot as usize / PAGE);
        if self.page(number).is_some_and(|page| page.iter().all(|&value| value == self.unused)) {
            self.free.push(std::mem::replace(&mut self.places[number], NO_PAGE));
        }
        old
    }

    /// Those in use, in no order.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.pages.iter_mut().flatten().filter(|value| **value != self.unused)
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.pages[..]) + (self.free.len() + self.places.len()) * size_of::<u32>()
    }

    #[cold]
    fn add_page(&mut self, number: usize) -> &mut [T; PAGE] {
        self.places.resize(self.places.len().max(number + 1), NO_PAGE);
        self.places[number] = self.free.pop().unwrap_or_else(|| {
            self.pages.push([self.unused; PAGE]);
            self.pages.len() as u32 - 1
        });
        &mut self.pages[self.places[number] as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn behaves_as_an_array_and_takes_memory_only_for_the_slots_in_use() {
        let (mut random, mut sparse, mut plain) = (fastrand::Rng::with_seed(1), Sparse::new(0u64, 0), vec![0; 10_100]);
        for oldest in 0..10_000 {
            let (slot, value) = (oldest + random.u32(..100), random.u64(1..));
            assert_eq!(sparse.replace(slot, value), std::mem::replace(&mut plain[slot as usize], value));
            for slot in [oldest, oldest + random.u32(..100)] {
                assert_eq!(sparse.take(slot), std::mem::take(&mut plain[slot as usize]));
            }
        }
        assert!((0..).zip(&plain).all(|(slot, &value)| sparse.get(slot) == value));
        assert_eq!(sparse.values_mut().count(), plain.iter().filter(|&&value| value != 0).count());
        assert!(sparse.memory() < size_of_val(&plain[..]) / 20, "{} bytes", sparse.memory());
    }
}
