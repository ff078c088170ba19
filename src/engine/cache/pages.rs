//! memcached's pages. Memory goes to a slab class a page at a time, and hardly ever comes back.

use super::store::Store;
use crate::observed::server::{LARGEST_CHUNK, SLAB_PAGE};

#[derive(Clone, Copy, Default)]
struct Class {
    pages: u64,
    /// What is left of a page, once it is cut into the class's chunks.
    usable: u64,
}

/// By class. A miniature has as many pages as the real cache, each scaled down.
#[derive(Clone, Default)]
pub struct Pages {
    classes: Vec<Class>,
    total: u64,
}

impl Pages {
    pub fn of(&self, class: u16) -> u64 {
        self.classes.get(usize::from(class)).map_or(0, |class| class.pages)
    }

    /// The bytes that the class may hold, were it to lose `fewer` pages.
    pub fn room(&self, class: u16, fewer: f64, store: &Store) -> u64 {
        let Class { pages, usable } = self.classes.get(usize::from(class)).copied().unwrap_or_default();
        ((pages as f64 - fewer) * usable as f64 * store.rate) as u64
    }

    /// A class's first page is given even if that takes the server over its limit.
    pub fn can_add(&self, class: u16, store: &Store) -> bool {
        self.of(class) == 0 || self.footprint(store) <= store.capacity
    }

    pub fn add(&mut self, class: u16, chunk: u64) {
        self.classes.resize(self.classes.len().max(usize::from(class) + 1), Class::default());
        let (class, chunk) = (&mut self.classes[usize::from(class)], chunk.clamp(1, LARGEST_CHUNK));
        *class = Class { pages: class.pages + 1, usable: SLAB_PAGE / chunk * chunk };
        self.total += 1;
    }

    pub fn take(&mut self, class: u16) {
        self.classes[usize::from(class)].pages -= 1;
        self.total -= 1;
    }

    /// The memory in use, if one more page were taken.
    pub fn footprint(&self, store: &Store) -> u64 {
        (((self.total + 1) * SLAB_PAGE) as f64 * store.rate) as u64
    }
}
