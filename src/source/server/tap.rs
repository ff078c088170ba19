//! Stands between a server's stream and the models, and adds what is known of each key.

use super::active::Active;
use super::checks::{Checks, Counts};
use super::cohort::{Class, Cohort, Member, Sampled};
use super::prober::{Finding, Prober};
use super::reading::Reading;
use super::sizes::Sizes;
use crate::event::{Action, Aside, Condition, Event, Sink};
use crate::sample::Batcher;
use crate::server::IdleHits;

/// An application is taken not to store what it misses if under this share of so many misses were
/// followed by a write, while the server was evicting.
const RARE_FILLS: f64 = 0.05;
const ENOUGH_MISSES: f64 = 500.0;

pub struct Tap {
    /// Redis's alone: memcached's stream says whether each key was found, and its size.
    redis: Option<(Prober, Checks)>,
    /// memcached's alone.
    pub active: Active,
    pub sizes: Sizes,
    /// Keys that the server held before we came, until the stream shows them.
    pub cohort: Cohort,
    /// Members that were read since they were last taken, and all reads.
    hits: Vec<(Member, bool)>,
    reads: u64,
    /// What the update that comes next does to its collection.
    members: Option<(i64, u64)>,
    /// Whether the stream has given the size of every key: the server was empty, and only whole values were written.
    knows_sizes: bool,
    /// The largest value written.
    pub largest: u64,
    /// Misses while the server was evicting, and the writes that followed reads.
    fills: (f64, f64),
    /// The time at which the hits were last taken, on the cohort's clock.
    now: f64,
}

impl Tap {
    pub fn new(is_redis: bool, is_server_empty: bool) -> Self {
        let redis = is_redis.then(|| (Prober::new(is_server_empty), Checks::new()));
        let (active, sizes, cohort, hits, fills) = Default::default();
        Self {
            redis,
            active,
            sizes,
            cohort,
            hits,
            reads: 0,
            members: None,
            knows_sizes: is_server_empty,
            largest: 0,
            fills,
            now: 0.0,
        }
    }

    pub fn mark_gap(&mut self) {
        self.redis.iter_mut().for_each(|redis| redis.0.mark_gap());
        self.knows_sizes = false;
    }

    /// See [`Sizes::unexplained`]. memcached's stream gives the size of every item that is used, so none can hide.
    pub fn unexplained(&self, reading: &Reading, is_streaming: bool) -> u64 {
        if is_streaming && self.knows_sizes { 0 } else { self.sizes.unexplained(reading) }
    }

    /// Whether the application stores what it misses, as far as we know.
    pub fn fills(&self) -> bool {
        self.fills.0 < ENOUGH_MISSES || self.fills.1 >= RARE_FILLS * self.fills.0
    }

    /// `misses` are the server's in the same time, if it has ever evicted.
    pub fn take_counts(&mut self, misses: f64) -> Option<Counts> {
        let counts = std::mem::take(&mut self.redis.as_mut()?.1.counts);
        self.fills = (self.fills.0 + misses, self.fills.1 + counts.fills as f64);
        Some(counts)
    }

    pub fn take_hits(&mut self, now: f64) -> IdleHits {
        self.now = now;
        self.cohort.expire(now);
        let (mut hits, reads) = (self.cohort.depths(self.hits.drain(..)), std::mem::take(&mut self.reads) as f64);
        hits.extend(self.active.take_hits(&self.cohort));
        IdleHits { reads, hits, weight: self.cohort.weight(), resolved_from: 0.0 }
    }

    pub fn next_probes(&mut self, threshold: u64) -> (Vec<u64>, Vec<(u32, Vec<u8>)>) {
        self.redis.as_mut().map(|redis| redis.0.next_round(threshold)).unwrap_or_default()
    }

    /// Tells the models what the server said of a key.
    pub fn learn(&mut self, hash: u64, name: &(u32, Vec<u8>), answer: Option<Sampled>, batcher: &mut Batcher) {
        let Some((prober, _)) = &mut self.redis else { return };
        let (database, size) = (name.0.to_string(), answer.map(|key| self.sizes.of(key)));
        let event = |action| Event { tenant: database.as_bytes(), ..Event::new(action, &name.1[..]) };
        match (prober.learn(hash, size), answer) {
            (Some(Finding::Found { expected: Some(expected), .. }), Some(key)) => {
                self.sizes.learn_string(expected, key)
            }
            (Some(Finding::Found { was_unsure, may_be_old, .. }), Some(key)) => {
                batcher.event(&Event { size: self.sizes.of(key), ..event(Action::Measure) });
                // A key that was just made may have no TTL only because its EXPIRE is yet to come.
                if was_unsure || (may_be_old && key.ttl.is_some()) {
                    let ttl = Some(key.ttl.unwrap_or(0.0) as f32);
                    batcher.event(&Event { ttl, ..event(Action::Retime(Condition::Always)) });
                }
            }
            (Some(Finding::Gone), _) => batcher.event(&event(Action::Vanish)),
            _ => {}
        }
    }

    /// Gives one of memcached's events to the models. Its stream shows the size of an item that was found.
    fn pass_on_item(&mut self, hash: u64, mut event: Event<'_>, batcher: &mut Batcher) {
        let mut expiry = None;
        if event.action == Action::Read {
            if self.active.is_own_lookup(hash) {
                return;
            } else if event.size == 0 {
                batcher.event(&Event { action: Action::ExpireEarly, ..event });
                event.action = Action::Lookup;
            } else {
                expiry = self.cohort.get(hash).and_then(|member| member.expiry);
            }
        }
        self.note_use(hash, &event);
        // The stream never showed this item being stored, so only the sample knows its TTL.
        let ttl = expiry.map(|expiry| (f64::from(expiry) - self.now).max(1e-3) as f32);
        batcher.event(&Event { ttl: ttl.or(event.ttl), ..event });
    }

    fn note_use(&mut self, hash: u64, event: &Event<'_>) {
        self.reads += u64::from(event.action.is_read());
        if self.cohort.len() == 0 || matches!(event.action, Action::Retime(_) | Action::Refused) {
            return;
        }
        let is_memcached = self.redis.is_none();
        if is_memcached && event.action.is_write() {
            self.cohort.rise(Class::of_item(event.size), event.size as f64);
        }
        let Some(member) = self.cohort.remove(hash).filter(|_| event.action == Action::Read) else { return };
        if is_memcached {
            self.cohort.rise(member.class, self.cohort.bytes(member));
        }
        if !(member.may_be_active && self.active.ask_about(hash, member, event.key)) {
            self.hits.push((member, event.size > 0));
        }
    }
}

pub struct Tapped<'a>(pub &'a mut Tap, pub &'a mut Batcher);

impl Sink for Tapped<'_> {
    fn event(&mut self, event: &Event<'_>) {
        let Self(tap, batcher) = self;
        let (hash, mut event, members, fills) = (batcher.hash_of(event), *event, tap.members.take(), tap.fills());
        if tap.redis.as_mut().is_some_and(|redis| redis.1.event(hash, event.action)) {
            let lookup = Event { action: Action::Lookup, size: 0, ttl: None, ..event };
            tap.note_use(hash, &lookup);
            batcher.event(&lookup);
        }
        if tap.redis.is_none() {
            return tap.pass_on_item(hash, event, batcher);
        }
        tap.note_use(hash, &event);
        let Some((prober, _)) = &mut tap.redis else { return };
        let is_string = event.size > 0;
        tap.knows_sizes &= is_string || !event.action.is_write();
        let is_gone = hash <= batcher.probe_threshold() && prober.observe(hash, &mut event, members, fills);
        if is_string {
            event.size = tap.sizes.of_string(event.size);
            tap.largest = tap.largest.max(event.size);
        }
        batcher.event(&event);
        if is_gone {
            batcher.event(&Event { action: Action::Vanish, size: 0, ..event });
        }
    }

    fn aside(&mut self, event: &Event<'_>, aside: Aside) {
        match (aside, &mut self.0.redis) {
            (Aside::Members { change, bytes }, _) => self.0.members = Some((change, bytes)),
            (_, Some((_, checks))) => checks.aside(self.1.hash_of(event), aside),
            _ => {}
        }
    }
}
