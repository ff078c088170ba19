//! What is kept of one server from one connection to the next, and what is reported of it.

use std::cell::{Cell, RefCell, RefMut};
use std::time::Instant;

use super::address::{Address, Kind};
use super::allowance::Allowance;
use super::cohort::{Member, Sampled};
use super::draw::{Drawn, KeySample};
use super::link::Link;
use super::reading::{Description, Reading};
use super::tap::Tap;
use super::turns::Streaming;
use crate::clock::SourceClock;
use crate::event::{Event, LONGEST_NAME};
use crate::observed::server::{
    Activity, Evictable, Facts, Floor, HeldKey, IdleHits, LimitSource, Observation, ServerState,
};
use crate::sample::Batcher;
use crate::source::Control;
use crate::status::{SourceState, Status};
use crate::text::duration;

/// Each reading's weight in the smoothed overhead, and the share of the limit by which that must move.
const SMOOTHING: f64 = 1.0 / 16.0;
const OVERHEAD_MOVED: f64 = 0.03;

/// A sample of this many keys places a depth to about 2% of the cache, and takes Redis some 25 ms.
const SAMPLE: usize = 3000;

/// From this many servers on, each has a smaller sample. It just fills a table of half the size, and saves a quarter of
/// a megabyte for each.
const MANY_SERVERS: usize = 32;
const SAMPLE_AMONG_MANY: usize = 1750;

/// Why a stretch of watching ended well.
#[derive(PartialEq)]
pub enum Ending {
    Stopped,
    StartOver,
}

/// How a server is to be watched.
#[derive(Clone, Copy, Default)]
pub struct WatchSettings {
    pub streaming: Streaming,
    /// How many other servers are watched too, and whether those are all the primaries of its cluster.
    pub others: usize,
    pub is_whole_cluster: bool,
}

/// Where all that is learned of a server goes.
pub struct Outputs {
    pub batcher: RefCell<Batcher>,
    pub clock: RefCell<SourceClock>,
    pub status: Status,
    /// Takes the server's own counts.
    pub observe: Box<dyn Fn(Observation) + Send>,
}

/// All of it runs on one thread, and no borrow is held while waiting.
pub struct Watcher<'a> {
    pub address: &'a Address,
    pub control: &'a Control,
    pub outputs: Outputs,
    pub tap: RefCell<Tap>,
    watching: Cell<WatchSettings>,
    allowance: RefCell<Allowance>,
    /// See [`Observation`].
    generation: Cell<u64>,
    /// The generation that `tap` is of, and the server as it was then.
    began: RefCell<Option<(u64, ServerState)>>,
    latest: RefCell<Option<Reading>>,
    /// The keys that were drawn since the last report.
    drawn: RefCell<Vec<HeldKey>>,
    /// The server's overhead, smoothed over some seconds.
    overhead: Cell<f64>,
    /// The application's reads since the server started.
    reads: Cell<f64>,
    /// Times are seconds since this.
    origin: Instant,
    reported: Cell<Instant>,
    /// When we last heard from it before we were cut off, and why we were.
    gap: RefCell<Option<(Instant, String)>>,
}

impl<'a> Watcher<'a> {
    pub fn new(address: &'a Address, watching: WatchSettings, outputs: Outputs, control: &'a Control) -> Self {
        let (tap, (allowance, generation, began, latest, drawn, overhead, reads, gap), origin) =
            (Tap::new(false, true).into(), Default::default(), Instant::now());
        Self {
            address,
            control,
            outputs,
            tap,
            watching: watching.into(),
            allowance,
            generation,
            began,
            latest,
            drawn,
            overhead,
            reads,
            origin,
            reported: origin.into(),
            gap,
        }
    }

    pub fn has_attached(&self) -> bool {
        self.outputs.status.lock().format.is_some()
    }

    pub fn detached(&self, cause: String, state: String) {
        self.gap.borrow_mut().get_or_insert((self.reported.get(), cause));
        self.outputs.batcher.borrow_mut().flush();
        self.outputs.status.set_state(SourceState::Lost(state));
    }

    pub fn close_gap(&self) {
        if let Some((since, cause)) = self.gap.take() {
            self.note(format!("a gap of {} is missing from the curves: {cause}", duration(since.elapsed())));
        }
    }

    pub fn note(&self, note: String) {
        self.outputs.status.note(note);
    }

    pub fn seconds(&self, time: Instant) -> f64 {
        time.duration_since(self.origin).as_secs_f64()
    }

    pub fn now(&self) -> f64 {
        self.seconds(Instant::now())
    }

    /// Returns what we may still send, after all that this link has sent.
    pub fn allowance(&self, link: &mut Link<'_>) -> RefMut<'_, Allowance> {
        let mut allowance = self.allowance.borrow_mut();
        allowance.spend(link.take_lookups(), self.now());
        allowance
    }

    /// Returns how many keys a sample has, if we may ask about as many as we like.
    pub fn full_sample(&self) -> usize {
        if self.watching.get().others + 1 >= MANY_SERVERS { SAMPLE_AMONG_MANY } else { SAMPLE }
    }

    pub fn is_stream_due(&self) -> bool {
        self.watching.get().streaming.is_due(self.origin.elapsed())
    }

    /// Tells whether the present curves can go on, with the stream or without it.
    fn goes_on(&self, is_streaming: bool) -> bool {
        let began = self.began.borrow();
        began.as_ref().is_some_and(|began| began.0 == self.generation.get() && began.1.is_streaming == is_streaming)
    }

    /// Takes in a new connection's description. Returns whether the curves start afresh with it.
    pub fn begin(&self, description: &Description, is_streaming: bool) -> bool {
        self.is_outdated_by(&description.reading);
        self.say_what_it_is(description);
        self.reads.set(description.past_reads);
        // The time in which it was not watched must not count toward the next report.
        self.reported.set(Instant::now());
        let generation = self.generation.get();
        let is_new = !self.goes_on(is_streaming);
        if is_new {
            let state = ServerState { is_streaming, ..description.state() };
            self.tap.replace(Tap::new(is_streaming && self.address.kind == Kind::Redis, state.keys == 0));
            self.overhead.set(state.overhead as f64);
            self.began.replace(Some((generation, state)));
        }
        is_new
    }

    fn say_what_it_is(&self, description: &Description) {
        let (reading, eviction) = (&description.reading, &description.eviction);
        if reading.is_replica {
            self.note(
                "it is a replica: the reads sent to its primary are not seen, and the primary does the evicting"
                    .to_owned(),
            );
        }
        if reading.is_in_cluster
            && matches!(self.watching.get(), WatchSettings { others: 0, is_whole_cluster: false, .. })
        {
            self.note(
                "it is one node of a cluster, and the other nodes' keys are not seen; --cluster watches them all"
                    .to_owned(),
            );
        }
        if reading.has_disk {
            self.note("it keeps values on disk too (extstore), which is not modelled".to_owned());
        } else if eviction.setting.is_none() {
            self.note("it does not say what its policy is; the curve is that of allkeys-lru".to_owned());
        } else if let Some(setting) = eviction.setting.as_ref().filter(|_| !eviction.is_modelled) {
            self.note(format!("its policy, `{setting}`, is not modelled; the curve is that of allkeys-lru"));
        }
    }

    /// From here on the source is live.
    pub fn go_live(&self, format: &str) {
        self.close_gap();
        self.reported.set(Instant::now());
        self.outputs.status.set_state(SourceState::Live);
        self.outputs.status.lock().format = Some(format.to_owned());
    }

    /// Tells whether the curves must start over, because of this reading, or because the stream's turn has come or
    /// gone.
    pub fn is_outdated_by(&self, reading: &Reading) -> bool {
        let before = self.latest.replace(Some(reading.clone()));
        if let Some(reset) = before.and_then(|before| reading.reset_since(&before)) {
            self.note(format!("{reset}, so the curves are of the time since"));
            self.generation.update(|generation| generation + 1);
        }
        !self.goes_on(self.is_stream_due())
    }

    /// Gives up the stream for good.
    pub fn forgo_stream(&self) -> Ending {
        self.watching.update(|watching| WatchSettings { streaming: Streaming::Never, ..watching });
        self.generation.update(|generation| generation + 1);
        Ending::StartOver
    }

    pub fn set_ranked(&self, is_ranked: bool) {
        if let Some(began) = &mut *self.began.borrow_mut() {
            began.1.is_ranked = is_ranked;
        }
    }

    pub fn hash_of(&self, name: &(Option<u32>, Vec<u8>)) -> u64 {
        let database = name.0.map(|number| number.to_string()).unwrap_or_default();
        self.outputs.batcher.borrow().hashing().hasher.hash(&Event::read(&name.1[..]).tenant(&database))
    }

    /// Takes in a new sample of keys, which tells their sizes and whose they are.
    pub fn learn_from(&self, draw: &KeySample, reading: &Reading) {
        if self.address.kind == Kind::Redis {
            let sizes = &mut self.tap.borrow_mut().sizes;
            draw.keys.iter().for_each(|drawn| sizes.learn(drawn.key));
            sizes.calibrate(reading);
        }
        let held = |Drawn { name: (database, name), key, .. }: &Drawn| HeldKey {
            name: name[..name.len().min(LONGEST_NAME)].to_vec(),
            database: *database,
            size: self.size_of(*key, &self.tap.borrow()),
            idle: key.idle,
            ttl: key.ttl,
        };
        self.drawn.borrow_mut().extend(draw.keys.iter().map(held));
    }

    fn size_of(&self, key: Sampled, tap: &Tap) -> u64 {
        if self.address.kind == Kind::Redis { tap.sizes.of(key) } else { key.usage }
    }

    /// Adds the keys that were last used before a time. Returns whether the server gave idle times.
    pub fn join_cohort(
        &self,
        draw: &KeySample,
        description: &Description,
        reading: &Reading,
        used_before: f64,
    ) -> bool {
        let tap = &mut *self.tap.borrow_mut();
        for drawn in &draw.keys {
            let size = self.size_of(drawn.key, tap);
            let (at, is_pinned) = (
                self.seconds(drawn.at),
                description.eviction.evictable == Evictable::Volatile && drawn.key.ttl.is_none(),
            );
            tap.cohort.count(size);
            if let Some(last_use) = drawn.key.idle.map(|idle| at - idle).filter(|&last_use| last_use < used_before) {
                let expiry = drawn.key.ttl.map(|ttl| at + ttl);
                let member = Member::new(size, last_use, is_pinned);
                let member = if self.address.kind == Kind::Redis { member } else { member.as_item(drawn.key) };
                tap.cohort.add(self.hash_of(&drawn.name), member, expiry);
            }
        }
        tap.cohort.cover(draw.names, reading.keys(), reading.data);
        draw.names == 0 || draw.keys.iter().any(|drawn| drawn.key.idle.is_some())
    }

    /// Clients' buffers come and go, so the size that is shown moves only when the overhead has for a while.
    fn follow_overhead(&self, reading: &Reading) {
        let overhead = self.overhead.get() + SMOOTHING * (reading.overhead as f64 - self.overhead.get());
        self.overhead.set(overhead);
        let used = reading.data.saturating_add(reading.overhead);
        if let Some((_, state)) = &mut *self.began.borrow_mut()
            && state.limit_source == LimitSource::Server
            && (overhead - state.overhead as f64).abs() > OVERHEAD_MOVED * state.limit.unwrap_or(used) as f64
        {
            state.overhead = overhead as u64;
            state.cache_size = state.limit.map(|limit| limit.saturating_sub(state.overhead).max(1));
        }
    }

    pub fn report(&self, link: &mut Link<'_>, reading: &Reading, activity: Activity, idle: IdleHits) {
        link.take_notes().into_iter().for_each(|note| self.note(note));
        self.follow_overhead(reading);
        let Some((generation, first)) = self.began.borrow().clone() else { return };
        let floor = match first.eviction.evictable {
            Evictable::All => Floor::default(),
            Evictable::Volatile => self.tap.borrow().sizes.floor(reading),
            Evictable::Nothing => Floor { bytes: reading.data, error: 0 },
        };
        self.reads.set(self.reads.get() + activity.reads);
        let seconds = self.reported.replace(Instant::now()).elapsed().as_secs_f64();
        let mut allowance = self.allowance(link);
        allowance.earn(activity.reads, seconds, self.now());
        let state = ServerState {
            facts: Facts { added: allowance.added, ..reading.facts() },
            data: reading.data,
            keys: reading.keys(),
            least_size: reading.least_size,
            floor,
            unexplained: self.tap.borrow().unexplained(reading, first.is_streaming),
            usual_rate: self.reads.get() / reading.uptime.max(1) as f64,
            ..first
        };
        let (activity, drawn) = (Activity { seconds, ..activity }, self.drawn.take());
        let observation = Observation { generation, state, activity, idle, drawn };
        // After the events that came before it.
        self.outputs.batcher.borrow_mut().flush();
        (self.outputs.observe)(observation);
    }
}
