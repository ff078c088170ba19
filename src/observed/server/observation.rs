//! What a server's source reports of the time since its last report.

use derive_more::{Add, Mul, Sub};

use super::slabs::SlabClass;
use super::state::ServerState;

/// What happened on a server in some stretch of time.
#[derive(Clone, Copy, Debug, Default, Add, Sub, Mul)]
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
    /// What would be added to `reads` and `misses` if memcached's touches were taken the other way, as reads or as
    /// none. Both are 0 when it is plain which they are.
    pub unsure_reads: f64,
    pub unsure_misses: f64,
    /// How many more lookups the commands call for than the server has counted as hits and misses. It is negative if
    /// the server has counted more.
    pub uncounted: f64,
    /// Writes that came after a read of their key, in Redis's stream. Most of them fill a miss.
    pub fills: f64,
    /// Writes that filled no miss. They reset a key's idle time as a hit does.
    pub overwrites: f64,
    /// The change in the number of keys.
    pub new_keys: f64,
    pub evictions: f64,
    pub streamed_bytes: f64,
    pub cpu_seconds: f64,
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
    /// On memcached, the depths are within this class.
    pub class: Option<SlabClass>,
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
    /// How much these reads count beside others, from 0 to 1. A small sample tells less of them than a full one.
    pub reliance: f64,
    /// How many of the server's reads each of these stands for. It is over 1 if others went unwatched before them.
    pub stands_for: f64,
}

/// A key that was drawn at random from all that a server holds.
#[derive(Clone, Debug)]
pub struct HeldKey {
    /// The start of the key, and its database if it has one.
    pub name: Vec<u8>,
    pub database: Option<u32>,
    pub size: u64,
    /// The seconds for which it has gone unused, if the server said, and those that are left of its TTL, if it has one.
    pub idle: Option<f64>,
    pub ttl: Option<f64>,
}

/// What a server's source reports, several times a second.
#[derive(Clone, Debug)]
pub struct Observation {
    /// It goes up whenever what was learned so far no longer holds, as after a restart.
    pub generation: u64,
    pub state: ServerState,
    /// These three are of the time since the last observation.
    pub activity: Activity,
    pub idle: IdleHits,
    pub drawn: Vec<HeldKey>,
}
