//! memcached: each slab class has its own segmented LRU, and keeps the memory that it had when the
//! cache filled. Once the server's page mover has watched for a while, it evens out the ages of the
//! classes' tails, and room is taken from the class with the oldest. A watched server's memory is
//! also counted in whole [`Pages`]; a trace may be of caches that are far smaller than a page.

use super::Eviction;
use super::pages::Pages;
use super::store::{ListId, Node, Store};
use crate::event::{Micros, SECOND};
use crate::observed::server::LARGEST_CHUNK;
use crate::policy::Tuning;
use crate::sample::Access;

/// memcached's defaults.
const SMALLEST_CHUNK: f64 = 96.0;
const CLASSES: u16 = 63;

/// A node's `count`: read once, or read again since it last moved.
const FETCHED: u8 = 1;
const ACTIVE: u8 = 2;

/// The page mover takes from a class that has this many pages free, or else from one with more than
/// two pages whose tail is this much older than the needy class's. It moves one page a second.
const SPARE_PAGES: f64 = 2.5;
const OLDER_BY: f64 = 1.25;

#[derive(Clone, Copy)]
struct Class {
    hot: ListId,
    warm: ListId,
    cold: ListId,
}

impl Class {
    fn numbered(number: u16) -> Self {
        let list = |segment| ListId::resident(3 * number + segment);
        Self { hot: list(0), warm: list(1), cold: list(2) }
    }

    fn bytes(self, store: &Store) -> u64 {
        store.bytes(self.hot) + store.bytes(self.warm) + store.bytes(self.cold)
    }

    fn tail(self, store: &Store) -> Option<Node> {
        [self.cold, self.hot, self.warm].into_iter().find_map(|list| store.oldest(list))
    }

    fn shrink(self, store: &mut Store, room: u64) {
        while let Some(tail) = self.tail(store).filter(|_| self.bytes(store) > room) {
            store.remove(tail.slot);
        }
    }
}

/// A node's `rank.0` is the tick at which it was stored or last became active.
#[derive(Clone)]
pub struct Memcached {
    tuning: Tuning,
    /// The number of each class that has been used, and its share of the cache when that filled.
    classes: Vec<(u16, f64)>,
    filled_at: Option<Micros>,
    /// The class that needs room, and how much.
    incoming: (u16, u64),
    pages: Option<Pages>,
    moved_at: Micros,
}

impl Memcached {
    pub fn new(tuning: Tuning) -> Self {
        let pages = tuning.is_watched.then(Pages::default);
        Self { tuning, classes: Vec::new(), filled_at: None, incoming: (0, 0), pages, moved_at: Micros::MIN }
    }

    fn class_of(&mut self, size: u64) -> Class {
        let chunks = std::iter::successors(Some(SMALLEST_CHUNK), |chunk| {
            Some(((chunk * self.tuning.slab_growth).floor() / 8.0).ceil() * 8.0)
        });
        let in_one = if self.pages.is_some() { size.min(LARGEST_CHUNK) } else { size };
        let number = chunks.take(usize::from(CLASSES - 1)).take_while(|&chunk| chunk < in_one as f64).count() as u16;
        if self.classes.iter().all(|class| class.0 != number) {
            self.classes.push((number, 0.0));
        }
        self.incoming = (number, size);
        Class::numbered(number)
    }

    /// A trace without times is taken to be a long one.
    fn is_moving_pages(&self, now: Micros) -> bool {
        let both = self.tuning.page_mover_seconds.zip(self.filled_at);
        both.is_some_and(|(window, filled_at)| {
            now == Micros::MIN || now.saturating_sub(filled_at) > Micros::from(window) * SECOND
        })
    }

    /// The incoming class takes free pages, then perhaps another class's, and then evicts its own items.
    fn make_room_in_pages(&mut self, pages: &mut Pages, store: &mut Store, tick: u64) {
        let ((number, size), class) = (self.incoming, Class::numbered(self.incoming.0));
        while class.bytes(store) + size > pages.room(number, 0.0, store) {
            if !pages.can_add(number, store) {
                self.filled_at.get_or_insert(store.now);
                let Some(donor) = self.donor(pages, store, tick) else { break };
                pages.take(donor);
                Class::numbered(donor).shrink(store, pages.room(donor, 0.0, store));
            }
            pages.add(number, size);
        }
        class.shrink(store, pages.room(number, 0.0, store).saturating_sub(size));
    }

    /// The class from which the page mover takes a page, if it does now.
    fn donor(&mut self, pages: &Pages, store: &Store, tick: u64) -> Option<u16> {
        if !self.is_moving_pages(store.now) || store.now < self.moved_at.saturating_add(SECOND) {
            return None;
        }
        self.moved_at = store.now;
        let age = |number| {
            let is_spare = Class::numbered(number).bytes(store) < pages.room(number, SPARE_PAGES, store);
            Class::numbered(number).tail(store).filter(|_| !is_spare).map_or(u64::MAX, |tail| tick - tail.rank.0)
        };
        let donors = self.classes.iter().map(|class| class.0).filter(|&number| pages.of(number) > 2);
        donors
            .max_by_key(|&number| age(number))
            .filter(|&donor| age(donor) as f64 > OLDER_BY * age(self.incoming.0) as f64)
    }

    /// What the server's LRU maintainer thread does, run to rest.
    fn maintain(&self, store: &mut Store, class: Class, tick: u64) {
        let Tuning { hot_share, warm_share, hot_age_factor, warm_age_factor, .. } = self.tuning;
        let bytes = class.bytes(store) as f64;
        for (list, share, age_factor) in
            [(class.hot, hot_share, hot_age_factor), (class.warm, warm_share, warm_age_factor)]
        {
            while let Some(oldest) = store.oldest(list) {
                let cold_age = store.oldest(class.cold).map_or(0, |node| tick - node.rank.0);
                if oldest.count == ACTIVE {
                    store.move_to(oldest.slot, class.warm).count = FETCHED;
                } else if store.bytes(list) as f64 > bytes * share
                    || (tick - oldest.rank.0) as f64 > cold_age as f64 * age_factor
                {
                    store.move_to(oldest.slot, class.cold);
                } else {
                    break;
                }
            }
        }
    }
}

impl Eviction for Memcached {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        if !access.is_read() {
            // A store makes a new item.
            store.remove(access.slot);
            return self.insert(store, access);
        }
        let node = *store.node(access.slot);
        let class = Class::numbered(node.list.number() / 3);
        if !self.tuning.segmented {
            store.move_to(node.slot, class.cold);
        } else if node.count == 0 {
            store.node(node.slot).count = FETCHED;
        } else if node.list == class.cold {
            store.move_to(node.slot, class.warm).rank.0 = access.tick;
        } else if node.count == FETCHED {
            let node = store.node(node.slot);
            (node.count, node.rank.0) = (ACTIVE, access.tick);
        }
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        let class = self.class_of(access.size);
        match self.pages.take() {
            Some(mut pages) => {
                self.make_room_in_pages(&mut pages, store, access.tick);
                self.pages = Some(pages);
            }
            None => self.make_room(store, access.size),
        }
        store.push(if self.tuning.segmented { class.hot } else { class.cold }, access).rank.0 = access.tick;
        self.maintain(store, class, access.tick);
    }

    fn footprint(&self, store: &Store, size: u64) -> u64 {
        self.pages.as_ref().map_or(store.used(), |pages| pages.footprint(store)) + size
    }

    fn trim(&mut self, store: &mut Store) {
        let Some(pages) = &self.pages else { return self.make_room(store, 0) };
        self.classes.iter().for_each(|class| Class::numbered(class.0).shrink(store, pages.room(class.0, 0.0, store)));
    }

    fn evict(&mut self, store: &mut Store) {
        if self.filled_at.is_none() {
            self.filled_at = Some(store.now);
            self.classes
                .iter_mut()
                .for_each(|class| class.1 = Class::numbered(class.0).bytes(store) as f64 / store.used() as f64);
        }
        let excess = |&(number, share): &(u16, f64)| {
            let bytes =
                Class::numbered(number).bytes(store) + if number == self.incoming.0 { self.incoming.1 } else { 0 };
            bytes as f64 - share * store.capacity as f64
        };
        let tails =
            self.classes.iter().filter_map(|class| Some((Class::numbered(class.0).tail(store)?, excess(class))));
        let victim = if self.is_moving_pages(store.now) {
            tails.min_by_key(|(node, _)| (node.rank.0, node.slot))
        } else {
            tails.max_by(|a, b| a.1.total_cmp(&b.1))
        };
        if let Some((victim, _)) = victim {
            store.remove(victim.slot);
        }
    }
}
