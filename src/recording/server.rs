//! The JSON in a period's `server` column. As in `details`, the names here are stored in users' files.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::observed::server::{
    AddedLookups, Evictable, Eviction, Facts, Floor, LimitSource, Mismatch, Server, ServerState,
};
use crate::policy::{Policy, Tuning};
use crate::text::printable;

#[derive(Serialize, Deserialize)]
pub struct StoredServer {
    #[serde(flatten, with = "StateFields")]
    state: ServerState,
    miss_ratio: Option<f64>,
    predicted_miss_ratio: Option<f64>,
    settled: bool,
    mismatch: Option<StoredMismatch>,
    roomy_from: Option<u64>,
    has_evicted: bool,
    refill: f64,
    reads_per_second: f64,
    is_quiet: bool,
    is_floor_rising: bool,
    base_limit: u64,
    evictions_per_second: f64,
    stream_bytes_per_second: f64,
    cpu_share: f64,
    credit: f64,
    sampled: f64,
}

impl StoredServer {
    pub fn of(server: &Server) -> Self {
        Self {
            state: server.state.clone(),
            miss_ratio: server.miss_ratio,
            predicted_miss_ratio: server.predicted_miss_ratio,
            settled: server.settled,
            mismatch: server.mismatch.map(StoredMismatch),
            roomy_from: server.roomy_from,
            has_evicted: server.has_evicted,
            refill: server.refill,
            reads_per_second: server.reads_per_second,
            is_quiet: server.is_quiet,
            is_floor_rising: server.is_floor_rising,
            base_limit: server.base_limit,
            evictions_per_second: server.evictions_per_second,
            stream_bytes_per_second: server.stream_bytes_per_second,
            cpu_share: server.cpu_share,
            credit: server.credit,
            sampled: server.sampled,
        }
    }

    pub fn server(mut self) -> Server {
        self.state.eviction.setting = self.state.eviction.setting.map(printable);
        Server {
            miss_ratio: self.miss_ratio,
            predicted_miss_ratio: self.predicted_miss_ratio,
            settled: self.settled,
            roomy_from: self.roomy_from,
            has_evicted: self.has_evicted,
            refill: self.refill,
            reads_per_second: self.reads_per_second,
            is_quiet: self.is_quiet,
            is_floor_rising: self.is_floor_rising,
            base_limit: self.base_limit.max(1),
            evictions_per_second: self.evictions_per_second,
            stream_bytes_per_second: self.stream_bytes_per_second,
            cpu_share: self.cpu_share,
            credit: self.credit,
            sampled: self.sampled,
            ..Server::new(self.state, self.mismatch.map(|mismatch| mismatch.0))
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredMismatch(#[serde(with = "MismatchFields")] Mismatch);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Mismatch", rename_all = "snake_case")]
enum MismatchFields {
    Counts(f64),
    Model { measured: f64, predicted: f64 },
    Sample,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ServerState")]
struct StateFields {
    #[serde(with = "EvictionFields")]
    eviction: Eviction,
    limit: Option<u64>,
    cache_size: Option<u64>,
    #[serde(with = "LimitSourceFields")]
    limit_source: LimitSource,
    overhead: u64,
    #[serde(with = "FactsFields")]
    facts: Facts,
    data: u64,
    keys: u64,
    #[serde(with = "FloorFields")]
    floor: Floor,
    unexplained: u64,
    usual_rate: f64,
    had_filled: bool,
    least_size: u64,
    is_replica: bool,
    is_streaming: bool,
    is_ranked: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Eviction")]
struct EvictionFields {
    setting: Option<String>,
    #[serde(serialize_with = "write_policy", deserialize_with = "read_policy")]
    policy: Policy,
    /// Only the models need it.
    #[serde(skip)]
    tuning: Tuning,
    #[serde(with = "EvictableFields")]
    evictable: Evictable,
    is_modelled: bool,
}

fn write_policy<S: Serializer>(policy: &Policy, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(policy.name())
}

fn read_policy<'de, D: Deserializer<'de>>(from: D) -> Result<Policy, D::Error> {
    Policy::named(&String::deserialize(from)?).ok_or_else(|| D::Error::custom("unknown policy"))
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Evictable", rename_all = "snake_case")]
enum EvictableFields {
    All,
    Volatile,
    Nothing,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "LimitSource", rename_all = "snake_case")]
enum LimitSourceFields {
    Server,
    User,
    Unknown,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Facts")]
struct FactsFields {
    backlog: u64,
    backlog_to_come: u64,
    other_overhead: u64,
    evictions: u64,
    uptime: u64,
    #[serde(with = "AddedLookupsFields")]
    added: AddedLookups,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "AddedLookups")]
struct AddedLookupsFields {
    all: u64,
    later: u64,
    later_reads: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Floor")]
struct FloorFields {
    bytes: u64,
    error: u64,
}
