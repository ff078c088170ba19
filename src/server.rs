//! What a watched Redis or memcached says of itself, as its source reports it.

use serde::Serialize;

use crate::policy::{Policy, Tuning};

/// Which keys a full server may evict.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evictable {
    All,
    /// Those with a TTL.
    Volatile,
    Nothing,
}

/// How a server makes room.
#[derive(Clone, Debug, PartialEq)]
pub struct Eviction {
    /// Its `maxmemory-policy`, or `memcached`.
    pub setting: String,
    pub policy: Policy,
    pub tuning: Tuning,
    pub evictable: Evictable,
    /// False if the setting is unknown to us, and `policy` only stands in for it.
    pub is_modelled: bool,
}

/// The memory of the keys that cannot be evicted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Floor {
    pub bytes: u64,
    /// The truth is this close, 95 times in 100.
    pub error: u64,
}

/// One server at one moment, or several taken together.
#[derive(Clone, Debug)]
pub struct ServerState {
    pub eviction: Eviction,
    /// Its `maxmemory` or `-m`, and the part of that which is for data. `None` if it has no limit.
    pub limit: Option<u64>,
    pub cache_size: Option<u64>,
    /// The memory that it uses for itself and its clients.
    pub overhead: u64,
    pub data: u64,
    pub keys: u64,
    pub floor: Floor,
    /// Whether it had run out of room before we came, so that a larger one would hold keys that we never saw.
    pub had_filled: bool,
    /// No lower limit would save memory: memcached gives each slab class a page, whatever its limit.
    pub least_size: u64,
    pub is_replica: bool,
    pub is_streaming: bool,
    /// Whether its keys' idle times are known, and tell which it would evict first.
    pub is_ranked: bool,
}

impl ServerState {
    /// A server this close to its limit has no room to speak of.
    const FULL: f64 = 0.9;

    pub fn is_full(&self) -> bool {
        self.cache_size.is_some_and(|size| self.data as f64 >= Self::FULL * size as f64)
    }

    /// The size to assume for an object, until some are known.
    pub fn typical_size(&self) -> u64 {
        self.data.checked_div(self.keys).unwrap_or(256).clamp(64, 1 << 20)
    }

    /// The two as one cache, with this one's policy.
    pub fn beside(self, next: Self) -> Self {
        let sum = |a: Option<u64>, b: Option<u64>| a.zip(b).map(|(a, b)| a.saturating_add(b));
        Self {
            limit: sum(self.limit, next.limit),
            cache_size: sum(self.cache_size, next.cache_size),
            overhead: self.overhead.saturating_add(next.overhead),
            data: self.data.saturating_add(next.data),
            keys: self.keys.saturating_add(next.keys),
            floor: Floor {
                bytes: self.floor.bytes.saturating_add(next.floor.bytes),
                error: self.floor.error.saturating_add(next.floor.error),
            },
            least_size: self.least_size.saturating_add(next.least_size),
            had_filled: self.had_filled || next.had_filled,
            is_replica: self.is_replica || next.is_replica,
            is_streaming: self.is_streaming && next.is_streaming,
            is_ranked: self.is_ranked && next.is_ranked,
            eviction: Eviction {
                is_modelled: self.eviction.is_modelled && self.eviction.setting == next.eviction.setting,
                ..self.eviction
            },
        }
    }
}

/// What happened on a server in some stretch of time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Activity {
    pub seconds: f64,
    /// The application's own, without ours.
    pub reads: f64,
    pub misses: f64,
    /// Commands such as `EXISTS`, whose misses Redis counts among `misses`, and those of them that
    /// may have missed more or less often than the reads did.
    pub checks: f64,
    pub lone_checks: f64,
    /// Commands such as `incr`, which memcached's stream shows as reads.
    pub false_reads: f64,
    /// Writes that filled no miss. They reset a key's idle time as a hit does.
    pub overwrites: f64,
    /// The change in the number of keys.
    pub new_keys: f64,
    pub streamed_bytes: f64,
    pub cpu_seconds: f64,
}

impl Activity {
    /// These counts, and `other`'s times `factor`.
    pub fn plus(self, other: Self, factor: f64) -> Self {
        Self {
            seconds: self.seconds + factor * other.seconds,
            reads: self.reads + factor * other.reads,
            misses: self.misses + factor * other.misses,
            checks: self.checks + factor * other.checks,
            lone_checks: self.lone_checks + factor * other.lone_checks,
            false_reads: self.false_reads + factor * other.false_reads,
            overwrites: self.overwrites + factor * other.overwrites,
            new_keys: self.new_keys + factor * other.new_keys,
            streamed_bytes: self.streamed_bytes + factor * other.streamed_bytes,
            cpu_seconds: self.cpu_seconds + factor * other.cpu_seconds,
        }
    }
}

/// A read of a key whose idle time was known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct IdleHit {
    /// The bytes of more recently used keys lie in this range, since idle times are whole seconds.
    /// Keys that the stream has shown are left out.
    pub depth: (f64, f64),
    /// As far as the depth may lie outside that range.
    pub bounds: (f64, f64),
    /// Whether the server is known to have had the key still.
    pub was_found: bool,
}

/// What a sample of the server's keys told, over some of its reads.
#[derive(Clone, Debug, Default)]
pub struct IdleHits {
    pub reads: f64,
    pub hits: Vec<IdleHit>,
    /// How many keys each sampled one stands for.
    pub weight: f64,
    /// Hits at less than this depth may have gone unseen.
    pub resolved_from: f64,
}

/// What a server's source reports, several times a second.
#[derive(Clone, Debug)]
pub struct Observation {
    /// It goes up whenever what was learned so far no longer holds, as after a restart.
    pub generation: u64,
    pub state: ServerState,
    /// Both since the last observation.
    pub activity: Activity,
    pub idle: IdleHits,
}

/// The model beside the servers that it watches.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Server {
    /// `None` if the server has no memory limit.
    pub cache_size: Option<u64>,
    pub miss_ratio: Option<f64>,
    /// `None` if there is no stream.
    pub predicted_miss_ratio: Option<f64>,
    /// Whether hits on keys that are new to us no longer weigh on the prediction.
    pub settled: bool,
    /// False if the two ratios differ by more than chance explains.
    pub agrees: bool,
    /// Its `maxmemory-policy`.
    pub policy: String,
    pub limit: Option<u64>,
    pub data: u64,
    pub floor: u64,
    pub stream: bool,
    pub stream_bytes_per_second: f64,
    /// Of a core, for each server.
    pub cpu_share: f64,
    #[serde(skip)]
    pub state: ServerState,
    #[serde(skip)]
    pub is_floor_rising: bool,
    #[serde(skip)]
    pub count: usize,
    /// The share of the data that the fullest server holds, and its overhead.
    #[serde(skip)]
    pub fullest: (f64, u64),
    /// The share of the reads that hit keys which were new to the model, and the share of the keys whose
    /// idle times were asked for.
    #[serde(skip)]
    pub credit: f64,
    #[serde(skip)]
    pub sampled: f64,
}
