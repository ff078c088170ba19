//! The engines by name: what each can model, and how it is built.

use std::fmt;
use std::str::FromStr;

use super::future::Future;
use super::minisim::Miniatures;
use super::offline::{Deferred, Exact};
use super::rungs::Laddered;
use super::server::ServerModel;
use super::simulation::Simulations;
use super::stack::{Aet, CounterStacks, Distances, Mattson, Olken, Priority, RarCm};
use super::{Methods, Model, ModelSettings, RarFit, kosmo, paper};
use crate::Error;
use crate::policy::{Policy, Rule};
use crate::sample::scale::even_sizes;

/// A method of computing miss ratio curves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Eviction maps on a ladder of sizes: LRU, LFU, FIFO, 2Q, S3-FIFO, LRFU and MRU.
    Kosmo,
    /// LRU from re-access ratios, in constant time.
    RarCm,
    /// Kosmo as its paper prints it.
    KosmoPaper,
    /// A sampled simulation at each size, of any policy.
    MiniSim,
    /// A full simulation at each size, of any policy.
    Exact,
    /// Exact LRU stack distances; with sampling, SHARDS.
    Olken,
    /// The stack algorithm: LRU, OPT and SCP.
    Mattson,
    /// LRU from average eviction times.
    Aet,
    /// LRU from HyperLogLog counters.
    CounterStacks,
    /// A watched Redis's own idle times, with no stream. It cannot be chosen.
    IdleTimes,
}

/// How an engine finds its curve, which decides what can be said of its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    /// It runs a cache at each of some sizes.
    Caches,
    /// It finds each read's stack distance.
    Distances,
    /// It estimates each distance closely.
    NearDistances,
    /// It has an error of its own that nothing bounds.
    Unbounded,
}

impl Engine {
    pub(crate) const ALL: [Self; 9] = [
        Self::Kosmo,
        Self::RarCm,
        Self::KosmoPaper,
        Self::MiniSim,
        Self::Exact,
        Self::Olken,
        Self::Mattson,
        Self::Aet,
        Self::CounterStacks,
    ];

    /// Its name on the command line and in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Kosmo => "kosmo",
            Self::RarCm => "rar-cm",
            Self::KosmoPaper => "kosmo-paper",
            Self::MiniSim => "minisim",
            Self::Exact => "exact",
            Self::Olken => "olken",
            Self::Mattson => "mattson",
            Self::Aet => "aet",
            Self::CounterStacks => "counter-stacks",
            Self::IdleTimes => "idle-times",
        }
    }

    /// Whether it can model the policy.
    pub fn supports(self, policy: &Policy) -> bool {
        let in_paper =
            matches!(policy.rule, Rule::Lru | Rule::Lfu | Rule::Fifo | Rule::TwoQ(_) | Rule::Lrfu(_) | Rule::Mru);
        match self {
            Self::Kosmo => in_paper || policy.rule == Rule::S3Fifo,
            Self::KosmoPaper => in_paper,
            Self::MiniSim | Self::Exact => true,
            Self::IdleTimes => false,
            Self::Mattson => matches!(policy.rule, Rule::Lru | Rule::Opt | Rule::Scp),
            Self::RarCm | Self::Olken | Self::Aet | Self::CounterStacks => policy.rule == Rule::Lru,
        }
    }

    pub(crate) fn best_for(policy: &Policy) -> Self {
        [Self::Kosmo, Self::Mattson].into_iter().find(|engine| engine.supports(policy)).unwrap_or(Self::MiniSim)
    }

    pub(crate) fn method(self, methods: Methods) -> Method {
        match self {
            Self::Kosmo | Self::MiniSim | Self::Exact => Method::Caches,
            Self::Olken | Self::Mattson | Self::IdleTimes => Method::Distances,
            Self::RarCm if methods.rar_fit == RarFit::Counters => Method::NearDistances,
            Self::RarCm | Self::KosmoPaper | Self::Aet | Self::CounterStacks => Method::Unbounded,
        }
    }

    /// Whether it can take a sample by size. MRU's error is nothing like LRU's, so the dense LRU
    /// cannot correct it, and it needs the larger uniform sample.
    pub(crate) fn samples_by_size(self, rule: Rule, methods: Methods) -> bool {
        (self == Self::Kosmo && rule != Rule::Mru) || self.method(methods) == Method::NearDistances
    }

    /// What the method does with TTLs, if it departs from the event rules.
    pub(crate) fn ttl_caveat(self) -> Option<&'static str> {
        match self {
            Self::Kosmo | Self::MiniSim | Self::Exact => None,
            Self::CounterStacks => Some("ignores TTLs"),
            _ => Some("expires an object at every size at once: a miss in a smaller cache does not restart its TTL"),
        }
    }

    /// What the method does with deletes, if it departs from the event rules.
    pub(crate) fn delete_caveat(self) -> Option<&'static str> {
        match self {
            Self::CounterStacks => Some("ignores deletes"),
            Self::Aet => Some("does not free the space of a deleted object"),
            _ => None,
        }
    }

    /// Whether it leaves an object out of the caches that are too small for it.
    pub(crate) fn bypasses_large_objects(self) -> bool {
        matches!(self, Self::Kosmo | Self::MiniSim | Self::Exact)
    }

    /// The engine must support the policy.
    pub(crate) fn build(self, rule: Rule, settings: &ModelSettings) -> Option<Box<dyn Model>> {
        if self == Self::Exact && settings.live_sizes.is_none() {
            return Some(Box::new(Exact::new(rule, settings.clone())));
        }
        Some(match self {
            Self::IdleTimes => return None,
            Self::MiniSim if let Some(server) = settings.server => Box::new(ServerModel::new(rule, server, settings)),
            Self::Kosmo => kosmo::build(rule, settings)?,
            Self::KosmoPaper => paper::build(rule, settings)?,
            Self::RarCm => {
                Box::new(RarCm::new(settings.methods.rar_fit == RarFit::Log, settings.rates, settings.slots))
            }
            Self::Olken => Distances::boxed(Olken::default(), settings.rates),
            Self::Aet => Box::new(Aet::new(settings.rates)),
            Self::CounterStacks => Box::new(CounterStacks::new(settings.methods.delta, settings.rates)),
            Self::Exact | Self::MiniSim | Self::Mattson if rule == Rule::Opt => {
                let settings = settings.clone();
                Deferred::boxed(move |future| self.build_general(rule, &settings, future))
            }
            Self::Exact | Self::MiniSim | Self::Mattson => self.build_general(rule, settings, Future::default()),
        })
    }

    fn build_general(self, rule: Rule, settings: &ModelSettings, future: Future) -> Box<dyn Model> {
        let sizes = if self == Self::Exact { settings.live_sizes.clone() } else { settings.max_size.map(even_sizes) };
        match (self, sizes) {
            (Self::Mattson, _) => Distances::boxed(Mattson::new(Priority::of(rule, future)), settings.rates),
            (_, Some(sizes)) => Box::new(Simulations::new(rule, &sizes, settings, &future)),
            (_, None) => Box::new(Laddered::new(Miniatures::new(rule, settings, &future), rule, settings)),
        }
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL
            .into_iter()
            .find(|engine| engine.name().eq_ignore_ascii_case(text.trim()))
            .ok_or_else(|| Error::usage(crate::text::unknown_name("engine", text, &Self::ALL.map(Self::name))))
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
