//! Stands between a server's stream and the models, and adds what is known of each key.

use super::active::Active;
use super::checks::{Checks, StreamCounts};
use super::cohort::{Class, Cohort, Member, Sampled};
use super::prober::{Finding, Prober};
use super::reading::Reading;
use super::sizes::Sizes;
use crate::event::{Action, Aside, Block, BlockBuffer, Condition, Event, HashedEvent, KeptKey, Names};
use crate::observed::server::IdleHits;

/// An application is taken not to store what it misses if under this share of so many misses were
/// followed by a write, while the server was evicting.
const RARE_FILLS: f64 = 0.05;
const ENOUGH_MISSES: f64 = 500.0;

#[derive(Default)]
pub struct Tap {
    /// Only Redis's stream needs these. memcached's stream says whether each key was found, and its size.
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
    pub fn new(is_redis_stream: bool, is_server_empty: bool) -> Self {
        let redis = is_redis_stream.then(|| (Prober::new(is_server_empty), Checks::new()));
        Self { redis, knows_sizes: is_server_empty, ..Self::default() }
    }

    pub fn mark_gap(&mut self) {
        if let Some((prober, _)) = &mut self.redis {
            prober.mark_gap();
        }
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
    pub fn take_counts(&mut self, misses: f64) -> Option<StreamCounts> {
        let counts = std::mem::take(&mut self.redis.as_mut()?.1.counts);
        self.fills = (self.fills.0 + misses, self.fills.1 + counts.fills as f64);
        Some(counts)
    }

    pub fn take_hits(&mut self, now: f64) -> IdleHits {
        self.now = now;
        self.cohort.expire(now);
        let (mut hits, reads) = (self.cohort.depths(self.hits.drain(..)), std::mem::take(&mut self.reads) as f64);
        hits.extend(self.active.take_hits(&self.cohort));
        IdleHits { reads, hits, weight: self.cohort.weight(), resolved_from: 0.0, reliance: 1.0, stands_for: 1.0 }
    }

    pub fn next_probes(&mut self, threshold: u64, most: usize) -> (Vec<u64>, Vec<(u32, Vec<u8>)>) {
        self.redis.as_mut().map(|redis| redis.0.next_round(threshold, most)).unwrap_or_default()
    }

    /// Adds events to `out` that tell the models what the server said of a key.
    pub fn learn(&mut self, hash: u64, name: &(u32, Vec<u8>), answer: Option<Sampled>, out: &mut BlockBuffer) {
        let Some((prober, _)) = &mut self.redis else { return };
        let (database, size) = (name.0.to_string(), answer.map(|key| self.sizes.of(key)));
        let event = |action| Event { tenant: database.as_bytes(), ..Event::new(action, &name.1[..]) };
        match (prober.learn(hash, size), answer) {
            (Some(Finding::Found { expected: Some(expected), .. }), Some(key)) => {
                self.sizes.learn_string(expected, key)
            }
            (Some(Finding::Found { was_unsure, may_be_old, .. }), Some(key)) => {
                out.push(&Event { size: self.sizes.of(key), ..event(Action::Measure) });
                // A key that was just made may have no TTL only because its EXPIRE is yet to come.
                if was_unsure || (may_be_old && key.ttl.is_some()) {
                    let ttl = Some(key.ttl.unwrap_or(0.0) as f32);
                    out.push(&Event { ttl, ..event(Action::Retime(Condition::Always)) });
                }
            }
            (Some(Finding::Gone), _) => out.push(&event(Action::Vanish)),
            _ => {}
        }
    }

    /// Returns the largest hash of the keys whose text the tap needs. `sampled` is that of the keys worth asking about.
    pub fn needs_keys_to(&self, sampled: u64) -> u64 {
        if self.redis.is_some() { sampled } else { u64::MAX }
    }

    /// Adds the block's events to `out`, with what is known of their keys.
    pub fn complete(&mut self, block: &Block<'_>, out: &mut BlockBuffer) {
        for (index, &event) in block.events.iter().enumerate() {
            let mut output = Output { buffer: out, names: block.names(index) };
            match (block.aside(index), &mut self.redis) {
                (Some(Aside::Members { change, bytes }), _) => self.members = Some((change, bytes)),
                (Some(aside), Some((_, checks))) => checks.aside(event.hash, aside),
                (Some(_), None) => {}
                (None, Some(_)) => self.complete_command(event, block.key(index), &mut output),
                (None, None) => self.complete_item(event, block.key(index), &mut output),
            }
        }
    }

    /// Completes one of Redis's events. `key` is given if it is sampled.
    fn complete_command(&mut self, mut event: HashedEvent, key: Option<KeptKey<'_>>, out: &mut Output<'_>) {
        let (members, fills, is_string) = (self.members.take(), self.fills(), event.size > 0);
        if self.redis.as_mut().is_some_and(|(_, checks)| checks.event(event.hash, event.action)) {
            let lookup = HashedEvent { action: Action::Lookup, size: 0, ttl: -1.0, ..event };
            self.note_use(&lookup, key);
            out.push(lookup);
        }
        self.note_use(&event, key);
        self.knows_sizes &= is_string || !event.action.is_write();
        let is_gone = match (&mut self.redis, key) {
            (Some((prober, _)), Some(key)) => prober.observe(&mut event, key, members, fills),
            _ => false,
        };
        if is_string {
            event.size = self.sizes.of_string(event.size);
            self.largest = self.largest.max(event.size);
        }
        out.push(event);
        if is_gone {
            out.push(HashedEvent { action: Action::Vanish, size: 0, ..event });
        }
    }

    /// Completes one of memcached's events. Its stream shows the size of an item that was found.
    fn complete_item(&mut self, mut event: HashedEvent, key: Option<KeptKey<'_>>, out: &mut Output<'_>) {
        if event.action == Action::Read {
            if self.active.is_own_lookup(event.hash) {
                return;
            } else if event.size == 0 {
                out.push(HashedEvent { action: Action::ExpireEarly, ..event });
                event.action = Action::Lookup;
            } else if let Some(expiry) = self.cohort.get(event.hash).and_then(|member| member.expiry) {
                // The stream never showed this item being stored, so only the sample knows its TTL.
                event.ttl = (f64::from(expiry) - self.now).max(1e-3) as f32;
            }
        }
        self.note_use(&event, key);
        out.push(event);
    }

    fn note_use(&mut self, event: &HashedEvent, key: Option<KeptKey<'_>>) {
        self.reads += u64::from(event.action.is_read());
        if self.cohort.len() == 0 || matches!(event.action, Action::Retime(_) | Action::Refused) {
            return;
        }
        let is_memcached = self.redis.is_none();
        if is_memcached && event.action.is_write() {
            self.cohort.rise(Class::of_item(event.size), event.size as f64);
        }
        let Some(member) = self.cohort.remove(event.hash).filter(|_| event.action == Action::Read) else { return };
        if is_memcached {
            self.cohort.rise(member.class, self.cohort.bytes(member));
        }
        if !(member.may_be_active && key.is_some_and(|kept| self.active.ask_about(event.hash, member, kept.key))) {
            self.hits.push((member, event.size > 0));
        }
    }
}

/// Takes the events that one of the stream's gives rise to, which all have its names.
struct Output<'a> {
    buffer: &'a mut BlockBuffer,
    names: Names<'a>,
}

impl Output<'_> {
    fn push(&mut self, event: HashedEvent) {
        self.buffer.push_hashed(event, self.names);
    }
}
