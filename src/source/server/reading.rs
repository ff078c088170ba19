//! A server's own counts and settings, in the terms that Redis and memcached share.

use std::str::FromStr;

use super::touches::Touches;
use crate::format::Options;
use crate::observed::server::{Activity, Evictable, Eviction, Facts, Floor, LimitSource, ServerState};
use crate::text::bytes;

/// A fall to under half of at least this many keys, between two readings, is taken for a flush.
/// Keys that have expired do not count toward the fall.
const FLUSHED_FROM: u64 = 100;

/// A server's `name: value` pairs.
pub struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn new<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        Self(pairs.map(|(name, value)| (name.to_owned(), value.trim().to_owned())).collect())
    }

    pub fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        self.0.iter().find(|fact| fact.0 == name)?.1.parse().ok()
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }
}

#[derive(Clone, Copy)]
pub struct Database {
    pub number: u32,
    pub keys: u64,
    /// Those with a TTL.
    pub expiring: u64,
}

/// A server at one moment. Its counts run from its start.
#[derive(Clone, Default)]
pub struct Reading {
    /// It changes when the server restarts.
    pub run: String,
    pub uptime: u64,
    /// Its `maxmemory-policy`.
    pub setting: String,
    pub limit: Option<u64>,
    pub limit_source: LimitSource,
    pub overhead: u64,
    /// The part of that overhead which is its replication backlog, and the size to which the backlog will grow.
    pub backlog_size: u64,
    pub full_backlog_size: u64,
    pub data: u64,
    /// See [`ServerState`].
    pub least_size: u64,
    /// Those that have keys.
    pub databases: Vec<Database>,
    pub hits: u64,
    pub misses: u64,
    /// Of Redis's hits and misses: `EXISTS` and its like, and `OBJECT`.
    pub checks: u64,
    pub inspections: u64,
    /// An mrctop sends `PTTL` only after `MEMORY USAGE` has found the key.
    pub pttls: u64,
    pub usages: u64,
    /// Calls of the commands that read at least one key each.
    pub read_calls: u64,
    /// memcached's lookups that are neither gets nor touches.
    pub false_reads: u64,
    pub touches: Touches,
    pub writes: u64,
    pub evictions: u64,
    pub expirations: u64,
    pub flushes: u64,
    pub cpu_seconds: f64,
    pub is_replica: bool,
    pub is_in_cluster: bool,
    /// Whether SCAN walks one slot after another, so that its order is not random.
    pub scans_by_slot: bool,
    /// Whether a key's expiry is stored with the key, where MEMORY USAGE counts it.
    pub embeds_expiry: bool,
    /// memcached with extstore.
    pub has_disk: bool,
    /// While Redis has a child process, it updates no idle time.
    pub forks: u64,
    pub is_forked: bool,
    /// Events that it dropped without telling the stream.
    pub lost: u64,
    /// Bytes that it holds for us, if it will say.
    pub held_for_us: Option<u64>,
}

impl Reading {
    pub fn keys(&self) -> u64 {
        self.databases.iter().map(|database| database.keys).fold(0, u64::saturating_add)
    }

    pub fn expiring(&self) -> u64 {
        self.databases.iter().map(|database| database.expiring).fold(0, u64::saturating_add).min(self.keys())
    }

    pub fn cache_size(&self) -> Option<u64> {
        let room = self.limit.map(|limit| limit.saturating_sub(self.overhead).max(1));
        match self.limit_source {
            LimitSource::Server => room,
            // The user may have left the overhead out.
            LimitSource::User => room.map(|room| room.max(self.data)),
            LimitSource::Unknown => (self.evictions > 0).then_some(self.data.max(1)),
        }
    }

    /// The lookups that we have added are left for the caller to fill in.
    pub fn facts(&self) -> Facts {
        Facts {
            backlog: self.backlog_size,
            backlog_to_come: self.full_backlog_size.saturating_sub(self.backlog_size),
            other_overhead: self.overhead.saturating_sub(self.backlog_size),
            evictions: self.evictions,
            uptime: self.uptime,
            ..Facts::default()
        }
    }

    /// How much a count has risen since `before`. A count that has fallen was reset, and adds nothing this time.
    pub fn rise(&self, before: &Self, count: fn(&Self) -> u64) -> f64 {
        count(self).saturating_sub(count(before)) as f64
    }

    /// What the counts show since `before`, if every hit and miss is taken for one of the application's reads.
    pub fn activity_since(&self, before: &Self) -> Activity {
        let misses = self.rise(before, |at| at.misses);
        Activity {
            reads: self.rise(before, |at| at.hits) + misses,
            misses,
            false_reads: self.rise(before, |at| at.false_reads),
            new_keys: self.keys() as f64 - before.keys() as f64,
            evictions: self.rise(before, |at| at.evictions),
            cpu_seconds: (self.cpu_seconds - before.cpu_seconds).max(0.0),
            ..Activity::default()
        }
    }

    /// What has happened since `before`, if it makes another cache of this one.
    pub fn reset_since(&self, before: &Self) -> Option<String> {
        let limit = |reading: &Self| reading.limit.map_or("none".to_owned(), bytes);
        let not_flushed = self.keys().saturating_add(self.expirations.saturating_sub(before.expirations));
        Some(if self.run != before.run || self.uptime < before.uptime {
            "it restarted".to_owned()
        } else if self.limit != before.limit {
            format!("its memory limit went from {} to {}", limit(before), limit(self))
        } else if self.limit_source == LimitSource::Unknown && before.evictions == 0 && self.evictions > 0 {
            "it has filled".to_owned()
        } else if self.setting != before.setting {
            "its maxmemory-policy changed".to_owned()
        } else if self.is_replica != before.is_replica {
            format!("it became a {}", if self.is_replica { "replica" } else { "primary" })
        } else if self.flushes > before.flushes || (before.keys() >= FLUSHED_FROM && not_flushed < before.keys() / 2) {
            "it was flushed, or lost most of its keys".to_owned()
        } else {
            return None;
        })
    }
}

/// What a server says of itself when we connect.
pub struct Description {
    pub eviction: Eviction,
    pub reading: Reading,
    /// The application's reads since the server started.
    pub past_reads: f64,
    pub format: Options,
}

impl Description {
    /// As far as it is known before any key is sampled.
    pub fn state(&self) -> ServerState {
        let Reading { limit, limit_source, overhead, data, is_replica, evictions, .. } = self.reading;
        let keys = self.reading.keys();
        let floor = match self.eviction.evictable {
            Evictable::All => 0.0,
            Evictable::Volatile => 1.0 - self.reading.expiring() as f64 / keys.max(1) as f64,
            Evictable::Nothing => 1.0,
        };
        let mut state = ServerState {
            eviction: self.eviction.clone(),
            limit,
            cache_size: self.reading.cache_size(),
            limit_source,
            unexplained: 0,
            usual_rate: self.past_reads / self.reading.uptime.max(1) as f64,
            overhead,
            facts: self.reading.facts(),
            data,
            keys,
            floor: Floor { bytes: (floor * data as f64) as u64, error: 0 },
            had_filled: evictions > 0 && keys > 0,
            least_size: self.reading.least_size,
            is_replica,
            is_streaming: true,
            is_ranked: false,
        };
        // A count of no evictions says nothing if it has just been reset, or if the server cannot evict.
        let is_count_young = self.reading.hits.saturating_add(self.reading.misses) < keys;
        state.had_filled |= state.is_full() && (is_count_young || self.eviction.evictable != Evictable::All);
        state
    }
}
