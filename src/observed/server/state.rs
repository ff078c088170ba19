//! A server's settings and contents at one moment.

use super::facts::Facts;
use crate::policy::{Policy, Rule, Tuning, Victim};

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
    /// Its `maxmemory-policy`, or `memcached`. Some managed services do not tell.
    pub setting: Option<String>,
    pub policy: Policy,
    pub tuning: Tuning,
    pub evictable: Evictable,
    /// False if the setting is unknown to us, and `policy` only stands in for it.
    pub is_modelled: bool,
}

impl Eviction {
    /// Whether keys go in the order of their last uses, or nearly.
    pub fn is_by_idle_time(&self) -> bool {
        matches!(self.policy.rule, Rule::Redis(Victim::Idlest) | Rule::Memcached)
            && self.is_modelled
            && self.evictable != Evictable::Nothing
    }

    /// Returns the server's own name for a policy, or `None` if it cannot run that.
    pub fn name_of(&self, policy: &Policy) -> Option<String> {
        let keys = if self.evictable == Evictable::Volatile { "volatile" } else { "allkeys" };
        match (self.policy.rule, policy.name().strip_prefix("redis-")) {
            (Rule::Redis(_), Some(choice)) => Some(format!("{keys}-{choice}")),
            _ => (*policy == self.policy).then(|| policy.to_string()),
        }
    }
}

/// The memory of the keys that cannot be evicted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Floor {
    pub bytes: u64,
    /// The truth is this close, 95 times in 100.
    pub error: u64,
}

/// Who told us a server's memory limit. Some managed services keep it out of `INFO`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum LimitSource {
    /// The server said what it is, or that it has none.
    #[default]
    Server,
    /// The user gave it as `--cache-size`.
    User,
    Unknown,
}

/// One server at one moment, or several taken together.
#[derive(Clone, Debug)]
pub struct ServerState {
    pub eviction: Eviction,
    /// Its `maxmemory` or `-m`, and the part of that which is for data. `None` if it has no limit.
    pub limit: Option<u64>,
    pub cache_size: Option<u64>,
    /// If the limit is unknown and the server has evicted, `cache_size` is the data that it held when we came.
    pub limit_source: LimitSource,
    /// The part of its limit that is not for data: the server's own structures, its clients' buffers and its
    /// replication backlog. It moves only once these have changed for a while.
    pub overhead: u64,
    pub facts: Facts,
    pub data: u64,
    pub keys: u64,
    pub floor: Floor,
    /// The bytes by which the sample of its keys may misjudge its data. A few large keys may hold that much, and be
    /// used more or less lately than the sample suggests.
    pub unexplained: u64,
    /// Its mean reads a second since it started.
    pub usual_rate: f64,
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

    /// A look is quiet if it has under this share of the server's usual reads a second.
    const QUIET: f64 = 0.5;

    pub fn is_quiet_at(&self, reads_per_second: f64) -> bool {
        reads_per_second < Self::QUIET * self.usual_rate
    }

    pub fn is_full(&self) -> bool {
        self.is_filled_by(self.data)
    }

    pub fn is_filled_by(&self, data: u64) -> bool {
        self.cache_size.is_some_and(|size| data as f64 >= Self::FULL * size as f64)
    }

    /// Returns its room for the keys that it may evict, if it has a limit.
    pub fn room(&self) -> Option<u64> {
        self.cache_size.map(|size| size.saturating_sub(self.floor.bytes).max(size / 16))
    }

    /// The size to assume for an object, until some are known.
    pub fn typical_size(&self) -> u64 {
        self.data.checked_div(self.keys).unwrap_or(256).clamp(64, 1 << 20)
    }

    /// Takes these servers as one cache, which has the first one's policy.
    pub fn together<'a>(servers: impl Iterator<Item = &'a Self>) -> Option<Self> {
        servers.cloned().reduce(Self::beside)
    }

    fn beside(self, next: Self) -> Self {
        let sum = |a: Option<u64>, b: Option<u64>| a.zip(b).map(|(a, b)| a.saturating_add(b));
        Self {
            limit: sum(self.limit, next.limit),
            cache_size: sum(self.cache_size, next.cache_size),
            limit_source: self.limit_source.max(next.limit_source),
            unexplained: self.unexplained.saturating_add(next.unexplained),
            usual_rate: self.usual_rate + next.usual_rate,
            overhead: self.overhead.saturating_add(next.overhead),
            facts: self.facts.beside(next.facts),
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
            eviction: Eviction { is_modelled: self.eviction.is_modelled && next.eviction.is_modelled, ..self.eviction },
        }
    }
}

#[cfg(test)]
impl ServerState {
    /// Makes a full Redis under LRU, with this much room for data.
    pub fn full_for_tests(size: u64, evictable: Evictable) -> Self {
        let (setting, policy) = (Some("a-policy".to_owned()), "redis-lru".parse().unwrap());
        Self {
            eviction: Eviction { setting, policy, tuning: Tuning::default(), evictable, is_modelled: true },
            limit: Some(size + (1 << 20)),
            cache_size: Some(size),
            overhead: 1 << 20,
            facts: Facts { other_overhead: 1 << 20, uptime: 7200, ..Facts::default() },
            data: size,
            keys: 100_000,
            floor: Floor::default(),
            limit_source: Default::default(),
            unexplained: 0,
            usual_rate: 10_000.0,
            had_filled: true,
            least_size: 0,
            is_replica: false,
            is_streaming: true,
            is_ranked: true,
        }
    }
}
