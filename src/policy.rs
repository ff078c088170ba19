//! The eviction policies, by name.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// An eviction policy, parsed from its name: `"lru"`, `"s3fifo"`, `"2q-0.25-0.5"`.
///
/// ```
/// let policy: mrctop::Policy = "lrfu-2-0.001".parse()?;
/// assert_eq!(policy.name(), "lrfu-2-0.001");
/// # Ok::<(), mrctop::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    name: String,
    pub(crate) rule: Rule,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    Lru,
    Lfu,
    Fifo,
    TwoQ(TwoQ),
    S3Fifo,
    Lrfu(Lrfu),
    Mru,
    Sieve,
    Clock,
    Arc,
    TinyLfu,
    WTinyLfu(Window),
    Opt,
    Redis(Victim),
    Memcached,
    Scp,
    Landlord,
}

/// How long a policy is swayed by the traffic that came before its cache last turned over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Recall {
    None,
    /// It keeps counts, ghosts or an order of entry, which new traffic replaces in time.
    Fading,
    /// An object may keep its place for good.
    Lasting,
}

/// The share of a W-TinyLFU cache that is for newcomers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Window {
    Adaptive,
    Fixed(f64),
}

/// Which of the keys that it samples Redis evicts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Victim {
    Idlest,
    Rarest,
    Any,
    NextToExpire,
    LongestUnchanged,
}

impl Victim {
    /// Takes the part of a `maxmemory-policy` that follows its hyphen.
    pub fn named(choice: &str) -> Option<Self> {
        match choice {
            "lru" => Some(Self::Idlest),
            "lfu" => Some(Self::Rarest),
            "random" => Some(Self::Any),
            "ttl" => Some(Self::NextToExpire),
            "lrm" => Some(Self::LongestUnchanged),
            _ => None,
        }
    }
}

const NAMED: [(&str, Rule); 18] = [
    ("lru", Rule::Lru),
    ("lfu", Rule::Lfu),
    ("fifo", Rule::Fifo),
    ("2q", Rule::TwoQ(TwoQ { kin: 0.25, kout: 0.5 })),
    ("s3fifo", Rule::S3Fifo),
    ("lrfu", Rule::Lrfu(Lrfu { decay: 0.5 })),
    ("mru", Rule::Mru),
    ("sieve", Rule::Sieve),
    ("clock", Rule::Clock),
    ("arc", Rule::Arc),
    ("opt", Rule::Opt),
    ("redis-lru", Rule::Redis(Victim::Idlest)),
    ("redis-lfu", Rule::Redis(Victim::Rarest)),
    ("memcached", Rule::Memcached),
    ("scp", Rule::Scp),
    ("landlord", Rule::Landlord),
    ("tinylfu", Rule::TinyLfu),
    ("w-tinylfu", Rule::WTinyLfu(Window::Adaptive)),
];

impl Policy {
    /// The name that it was parsed from, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names that only a watched server has are not parsed.
    pub(crate) fn of_server(name: &str, rule: Rule) -> Self {
        Self { name: name.to_owned(), rule }
    }

    /// Finds a policy by its name, even one that only a watched server can have.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let victim = if name == "noeviction" {
            Some(Victim::Idlest)
        } else {
            name.strip_prefix("redis-").and_then(Victim::named)
        };
        victim.map(|victim| Self::of_server(name, Rule::Redis(victim))).or_else(|| name.parse().ok())
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        NAMED.into_iter().map(|(name, rule)| Self { name: name.to_owned(), rule })
    }

    pub(crate) fn defaults() -> Vec<Self> {
        Self::all().take(5).collect()
    }
}

impl FromStr for Policy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let name = text.trim().to_ascii_lowercase().replace("s3-fifo", "s3fifo");
        if let Some(policy) = Self::all().find(|policy| policy.name == name) {
            return Ok(policy);
        }
        let pair = |rest: &str| {
            let (first, second) = rest.split_once('-')?;
            Some((first.parse::<f64>().ok()?, second.parse::<f64>().ok()?))
        };
        let rule = if let Some(rest) = name.strip_prefix("2q-") {
            pair(rest)
                .filter(|(kin, kout)| (0.01..1.0).contains(kin) && (0.0..=10.0).contains(kout))
                .map(|(kin, kout)| Rule::TwoQ(TwoQ { kin, kout }))
                .ok_or_else(|| Error::usage("2q-KIN-KOUT needs KIN from 0.01 to below 1, and KOUT from 0 to 10"))?
        } else if let Some(rest) = name.strip_prefix("lrfu-") {
            pair(rest)
                .filter(|(p, lambda)| (2.0..=1e6).contains(p) && (0.0..=1.0).contains(lambda))
                .map(|(p, lambda)| Rule::Lrfu(Lrfu { decay: lambda * p.log2() }))
                .ok_or_else(|| Error::usage("lrfu-P-LAMBDA needs P from 2 to 1000000, and LAMBDA from 0 to 1"))?
        } else if let Some(share) = name.strip_prefix("w-tinylfu-") {
            let share = share.parse().ok().filter(|share| (0.0..1.0).contains(share));
            Rule::WTinyLfu(Window::Fixed(
                share.ok_or_else(|| Error::usage("w-tinylfu-WINDOW needs WINDOW from 0 to below 1"))?,
            ))
        } else {
            return Err(Error::usage(crate::text::unknown_name("policy", text, &NAMED.map(|(name, _)| name))));
        };
        Ok(Self { name, rule })
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

fn share(capacity: u64, fraction: f64) -> u64 {
    (capacity as f64 * fraction) as u64
}

impl Rule {
    pub fn is_of_server(self) -> bool {
        matches!(self, Self::Redis(_) | Self::Memcached)
    }

    pub fn has_sketch(self) -> bool {
        matches!(self, Self::TinyLfu | Self::WTinyLfu(_))
    }

    pub fn recall(self) -> Recall {
        match self {
            Self::Lru | Self::Opt => Recall::None,
            Self::Lfu | Self::Mru => Recall::Lasting,
            Self::Lrfu(Lrfu { decay: 0.0 }) => Recall::Lasting,
            _ => Recall::Fading,
        }
    }

    /// The largest new object that a cache of this size takes in.
    pub fn largest_admitted(self, capacity: u64) -> u64 {
        match self {
            Self::TwoQ(two_q) => two_q.shares(capacity).probation,
            Self::S3Fifo => Shares::s3fifo(capacity).probation.saturating_sub(1),
            _ => capacity,
        }
    }

    /// A cache that takes in new objects of this size, and is within 1% of the smallest that does.
    pub fn smallest_admitting(self, size: u64) -> u64 {
        let mut capacities = std::iter::successors(Some(size), |capacity| Some(capacity + capacity / 100 + 1));
        capacities.find(|&capacity| self.largest_admitted(capacity) >= size).unwrap_or(u64::MAX)
    }
}

/// How 2Q and S3-FIFO divide a cache.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shares {
    pub probation: u64,
    pub main: u64,
    pub ghost: u64,
}

impl Shares {
    fn new(capacity: u64, probation: f64, ghost: f64) -> Self {
        let probation = share(capacity, probation);
        Self { probation, main: capacity - probation, ghost: share(capacity, ghost) }
    }

    pub fn s3fifo(capacity: u64) -> Self {
        Self::new(capacity, 0.1, 0.9)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TwoQ {
    kin: f64,
    kout: f64,
}

impl TwoQ {
    pub fn shares(self, capacity: u64) -> Shares {
        Shares::new(capacity, self.kin, self.kout)
    }
}

/// LRFU's arithmetic. A score is log2 of the CRF, decayed back to tick 0, so that scores set at
/// different times compare directly and never underflow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lrfu {
    /// Halvings of the CRF per access.
    decay: f64,
}

impl Lrfu {
    pub fn first_score(self, tick: u64) -> f64 {
        self.decay * tick as f64
    }

    /// A read adds one use. A write only makes the object worth at least one use now.
    pub fn next_score(self, score: f64, tick: u64, read: bool) -> f64 {
        let now = self.first_score(tick);
        if read { now + (1.0 + (score - now).exp2()).log2() } else { score.max(now) }
    }
}

/// What a server reports about its own eviction. The defaults are the servers' own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tuning {
    /// Whether the cache is a watched server's. Redis then counts a write as a use, since the writes
    /// that fill misses are told apart, and memcached hands out memory in whole pages.
    pub is_watched: bool,
    pub redis_samples: u32,
    pub lfu_log_factor: u32,
    pub lfu_decay_minutes: u32,
    pub slab_growth: f64,
    /// How long memcached watches its classes before it moves pages, if it ever does.
    pub page_mover_seconds: Option<u32>,
    pub segmented: bool,
    pub hot_share: f64,
    pub warm_share: f64,
    pub hot_age_factor: f64,
    pub warm_age_factor: f64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            is_watched: false,
            redis_samples: 5,
            lfu_log_factor: 10,
            lfu_decay_minutes: 1,
            slab_growth: 1.25,
            page_mover_seconds: Some(30),
            segmented: true,
            hot_share: 0.2,
            warm_share: 0.4,
            hot_age_factor: 0.2,
            warm_age_factor: 2.0,
        }
    }
}
