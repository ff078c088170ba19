//! Caffeine's policy. Newcomers pass through a small LRU window, and then enter a segmented LRU if they are used
//! more than its next victim. The window's size climbs toward the best hit ratio.

use super::Eviction;
use super::sketch::Sketch;
use super::store::{ListId, Node, Store};
use crate::policy::Window;
use crate::sample::{Access, Slot};

const WINDOW: ListId = ListId::resident(0);
const PROBATION: ListId = ListId::resident(1);
const PROTECTED: ListId = ListId::resident(2);

// These are all Caffeine's.
const FIRST_WINDOW: f64 = 0.01;
const PROTECTED_SHARE: f64 = 0.8;
const FULL_STEP: f64 = 0.0625;
const STEP_DECAY: f64 = 0.98;
/// A change in the hit ratio that gives the step its full size again.
const RESTART_AT: f64 = 0.05;
/// A loser that is used this much still enters one time in 128, so that no victim can be made unbeatable.
const WARM: u64 = 6;

#[derive(Clone)]
struct Climber {
    /// The next change of the window, as a share of the capacity.
    step: f64,
    last_hit_ratio: f64,
    hits: u64,
    requests: u64,
}

impl Climber {
    /// Returns the change to make, after each `period` requests.
    fn count(&mut self, is_hit: bool, period: u64) -> Option<f64> {
        (self.hits, self.requests) = (self.hits + u64::from(is_hit), self.requests + 1);
        let hit_ratio = (self.requests >= period).then(|| self.hits as f64 / self.requests as f64)?;
        let gain = hit_ratio - self.last_hit_ratio;
        let change = if gain >= 0.0 { self.step } else { -self.step };
        let step = if gain.abs() >= RESTART_AT { FULL_STEP.copysign(change) } else { STEP_DECAY * change };
        *self = Self { step, last_hit_ratio: hit_ratio, hits: 0, requests: 0 };
        Some(change)
    }
}

/// A node's `rank.0` is its key.
#[derive(Clone)]
pub struct WTinyLfu {
    /// Made when the cache is half full.
    sketch: Option<Sketch>,
    /// As shares of the capacity. What the one gains, the other loses.
    window: f64,
    protected: f64,
    climber: Option<Climber>,
    random: fastrand::Rng,
}

impl WTinyLfu {
    pub fn new(window: Window) -> Self {
        let (window, climber) = match window {
            Window::Fixed(share) => (share, None),
            Window::Adaptive => {
                (FIRST_WINDOW, Some(Climber { step: -FULL_STEP, last_hit_ratio: 0.0, hits: 0, requests: 0 }))
            }
        };
        let (protected, random) = (PROTECTED_SHARE * (1.0 - window), fastrand::Rng::with_seed(0));
        Self { sketch: None, window, protected, climber, random }
    }

    fn protected_room(&self, store: &Store) -> u64 {
        (self.protected * store.capacity as f64) as u64
    }

    fn window_room(&self, store: &Store) -> u64 {
        ((self.window * store.capacity as f64).ceil() as u64).max(1)
    }

    fn frequency(&self, node: Node) -> u64 {
        self.sketch.as_ref().map_or(0, |sketch| sketch.frequency(node.rank.0 as Slot))
    }

    /// With weights the sketch follows the number of entries, and forgets all when it grows.
    fn size_sketch(&mut self, store: &Store) {
        let entries = if store.is_weighted() { store.nodes().len() as u64 } else { store.capacity };
        let entries = (entries as f64 / store.rate) as u64;
        let is_due = |sketch: &Sketch| store.is_weighted() && sketch.is_outgrown_by(entries);
        if store.used() >= store.capacity / 2 && self.sketch.as_ref().is_none_or(is_due) {
            self.sketch = Some(Sketch::new(entries, store.rate));
        }
    }

    /// Counts a use, and moves the window if that is due.
    fn count(&mut self, store: &mut Store, is_hit: bool) {
        let Some(sketch) = &mut self.sketch else { return };
        sketch.count(store.key);
        let Some(change) = self.climber.as_mut().and_then(|climber| climber.count(is_hit, sketch.period())) else {
            return;
        };
        let change = change.clamp(-self.window, self.protected);
        (self.window, self.protected) = (self.window + change, self.protected - change);
        self.demote(store);
        let mut room = (change.max(0.0) * store.capacity as f64) as u64;
        while let Some(oldest) =
            [PROBATION, PROTECTED].into_iter().find_map(|list| store.oldest(list).filter(|node| node.size <= room))
        {
            room -= store.move_to(oldest.slot, WINDOW).size;
        }
        if change < 0.0 {
            self.leave_window(store);
        }
    }

    fn demote(&self, store: &mut Store) {
        while let Some(oldest) = store.oldest(PROTECTED).filter(|_| store.bytes(PROTECTED) > self.protected_room(store))
        {
            store.move_to(oldest.slot, PROBATION);
        }
    }

    /// Moves the window's overflow to probation, and returns the first of it and how many there are. A sampled
    /// window keeps its newest object: with none it would miss the quick repeats that even a small real one catches.
    fn leave_window(&self, store: &mut Store) -> (Option<Slot>, usize) {
        let (mut first, mut count) = (None, 0);
        while let Some(oldest) = store.oldest(WINDOW)
            && store.bytes(WINDOW) > self.window_room(store)
            && (store.rate == 1.0 || store.bytes(WINDOW) > oldest.size)
        {
            (first, count) = (first.or(Some(store.move_to(oldest.slot, PROBATION).slot)), count + 1);
        }
        (first, count)
    }

    /// Evicts the candidate, or the next victim if the candidate is used more.
    fn evict_either(&mut self, store: &mut Store, candidate: Node) {
        let victim = store.oldest(PROBATION).or(store.oldest(PROTECTED)).unwrap_or(candidate);
        let (own, theirs) = (self.frequency(candidate), self.frequency(victim));
        let wins = own > theirs || (own >= WARM && self.random.u8(..128) == 0);
        store.remove(if wins { victim.slot } else { candidate.slot });
    }

    /// The candidates are those from `next` on, and then the window's own.
    fn admit_oldest_first(&mut self, store: &mut Store, mut next: Option<Slot>) {
        while store.used() > store.capacity
            && let Some(candidate) = next.and_then(|slot| store.get(slot).copied()).or_else(|| store.oldest(WINDOW))
        {
            next = store.newer_than(candidate);
            self.evict_either(store, candidate);
        }
    }

    /// As Caffeine did while its window was fixed. The two ways differ only if sizes do.
    fn admit_newest_first(&mut self, store: &mut Store, count: usize) {
        let mut next = store.newest(PROBATION).map(|node| node.slot);
        for _ in 0..count {
            let candidate = next.and_then(|slot| store.get(slot).copied());
            let Some(candidate) = candidate.filter(|_| store.used() > store.capacity) else { break };
            next = store.older_than(candidate);
            self.evict_either(store, candidate);
        }
    }
}

impl Eviction for WTinyLfu {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        let is_promoted = access.size <= self.protected_room(store);
        let list = store.node(access.slot).list;
        store.move_to(access.slot, if list == PROBATION && is_promoted { PROTECTED } else { list });
        self.demote(store);
        // Caffeine counts an update too, but here most writes are those that fill a miss.
        if access.is_read() {
            self.count(store, true);
        }
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        let is_adaptive = self.climber.is_some();
        let skips_window = is_adaptive && store.rate == 1.0 && access.size > self.window_room(store);
        let key = store.key.into();
        store.push(if skips_window { PROBATION } else { WINDOW }, access).rank.0 = key;
        self.size_sketch(store);
        self.count(store, false);
        match self.leave_window(store) {
            (first, _) if is_adaptive => self.admit_oldest_first(store, skips_window.then_some(access.slot).or(first)),
            (_, count) => self.admit_newest_first(store, count),
        }
        self.make_room(store, 0);
    }

    fn evict(&mut self, store: &mut Store) {
        let oldest = [PROBATION, PROTECTED, WINDOW].into_iter().find_map(|list| store.oldest(list));
        if let Some(victim) = oldest {
            store.remove(victim.slot);
        }
    }

    fn forget(&mut self, key: Slot) {
        if let Some(sketch) = &mut self.sketch {
            sketch.forget(key);
        }
    }

    fn settle(&mut self, store: &mut Store) {
        if let Some(sketch) = &mut self.sketch {
            sketch.follow(store.rate);
        }
        self.demote(store);
    }

    fn memory(&self) -> usize {
        self.sketch.as_ref().map_or(0, Sketch::memory)
    }
}
