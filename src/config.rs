//! What to model, and how.

use std::str::FromStr;
use std::time::Duration;

use crate::Error;
use crate::engine::{Engine, Methods, ServerSettings};
use crate::event::{GroupBy, MAX_OBJECT_SIZE};
use crate::policy::{Policy, Rule, Tuning};
use crate::sample::{Storage, Writes};
use crate::server::ServerState;

/// A server with a limit is modelled up to this many times its size, unless more is asked for.
const SERVER_REACH: u64 = 4;

/// How many objects are tracked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sample {
    /// A sample of bounded size, which favours large and recently used objects.
    #[default]
    Auto,
    /// At most this many, all with the same chance.
    Objects(usize),
    /// No limit: every object that [`Config::sample_rate`] lets through.
    Off,
}

/// Which curves are also kept for each period of the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Periods {
    None,
    /// Of the first curve only, since advice needs to know that one's worst period.
    OfFirst,
    /// Of every curve, since the screen draws their history.
    OfAll,
}

/// The settings of a [`Monitor`](crate::Monitor). Start from the default and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// If empty, those of lru, lfu, fifo, 2q and s3fifo that the engines can model.
    pub policies: Vec<Policy>,
    /// If empty, the best engine for each policy, and RAR-CM beside it for LRU.
    pub engines: Vec<Engine>,
    /// The cache's present size, which the advice is about: in bytes, or in objects if events give no sizes.
    pub cache_size: Option<u64>,
    /// The miss ratio wanted, from 0 to 1. The advice gives the size that meets it.
    pub target: Option<f64>,
    /// How many objects are tracked.
    pub sample: Sample,
    /// The sampling rate at the start, above 0 and at most 1.
    pub sample_rate: f64,
    /// The seed of the sampling hash.
    pub seed: u64,
    /// What a write does.
    pub writes: Writes,
    /// The size of objects whose events give none.
    pub object_size: Option<u64>,
    /// The largest cache of interest. What no such cache would hold is forgotten.
    pub max_size: Option<u64>,
    /// Curves of this much recent traffic, by the events' times.
    pub window: Option<Duration>,
    /// An object that goes unused for this long is removed, as by nginx's `inactive`. It goes by the events' times.
    pub idle_timeout: Option<Duration>,
    /// Keeps a curve for each tenant.
    pub by: Option<GroupBy>,
    /// The most worker threads. One for each core if `None`.
    pub threads: Option<usize>,
    pub(crate) storage: Option<Storage>,
    /// If not empty, exactly these are run, whatever `policies` and `engines` say.
    pub(crate) models: Vec<(Engine, Policy)>,
    /// Whether the models share one thread, so that each can be timed alone.
    pub(crate) models_in_turn: bool,
    /// Where `exact` simulates, in ascending order.
    pub(crate) sizes: Option<Vec<u64>>,
    pub(crate) methods: Methods,
    pub(crate) tuning: Tuning,
    /// Whether curves are wanted before the end.
    pub(crate) live: bool,
    /// Whether it reads finished files for a report, and so has no use for anything but throughput.
    pub(crate) is_report_on_files: bool,
    pub(crate) periods: Periods,
    /// The size assumed before any is known, if curves are in bytes even then.
    pub(crate) first_estimate: Option<u64>,
    /// Sizes below this are of too little interest to be worth a denser sample.
    pub(crate) dense_from: u64,
    /// The share of one core to stay within.
    pub(crate) cpu_budget: Option<f64>,
    /// By name, if the sources are all servers.
    pub(crate) servers: Vec<(String, ServerState)>,
    /// Whether the policies that a server cannot run are shown only in passing.
    pub(crate) has_few_rungs: bool,
    /// The largest size that a question was about.
    pub(crate) largest_asked: u64,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            policies: Vec::new(),
            engines: Vec::new(),
            sample: Sample::Auto,
            sample_rate: 1.0,
            seed: 0,
            writes: Writes::Fill,
            object_size: None,
            max_size: None,
            window: None,
            idle_timeout: None,
            storage: None,
            cache_size: None,
            target: None,
            by: None,
            threads: None,
            models: Vec::new(),
            models_in_turn: false,
            sizes: None,
            methods: Methods::default(),
            tuning: Tuning::default(),
            live: false,
            is_report_on_files: false,
            periods: Periods::None,
            first_estimate: None,
            dense_from: 0,
            cpu_budget: None,
            servers: Vec::new(),
            has_few_rungs: false,
            largest_asked: 0,
        }
    }
}

impl Config {
    /// The curves to compute, in the order in which they are shown.
    pub(crate) fn plan(&self) -> Result<Vec<(Engine, Policy)>, Error> {
        self.check()?;
        if !self.models.is_empty() {
            return Ok(self.models.clone());
        }
        let mut plan = Vec::new();
        let policies = if self.policies.is_empty() { Policy::defaults() } else { self.policies.clone() };
        if self.engines.is_empty() {
            plan.extend(policies.iter().map(|policy| (Engine::best_for(policy), policy.clone())));
        }
        for &engine in if self.engines.is_empty() { &[Engine::RarCm] } else { &self.engines[..] } {
            plan.extend(
                policies.iter().filter(|policy| engine.supports(policy)).map(|policy| (engine, policy.clone())),
            );
        }
        if let Some(policy) = self.policies.iter().find(|&policy| plan.iter().all(|planned| planned.1 != *policy)) {
            let chosen: Vec<_> = self.engines.iter().map(|engine| engine.name()).collect();
            let (chosen, able) = (chosen.join(", "), Engine::best_for(policy));
            return Err(Error::usage(format!("{chosen} cannot model {policy}; use --engine {able}")));
        }
        let needs_future = policies.iter().any(|policy| policy.rule == Rule::Opt);
        let needs_range = self.engines.contains(&Engine::Exact) && self.sizes.is_none() && self.max_size.is_none();
        if needs_future && (self.live || self.window.is_some()) {
            return Err(Error::usage("opt needs the whole trace first; use `mrctop report`, without --window"));
        }
        if needs_range && (self.live || self.window.is_some() || self.by.is_some()) {
            return Err(Error::usage("exact needs its sizes in advance here; give --sizes or --max-size"));
        }
        let mut distinct = Vec::new();
        for pair in plan {
            if !distinct.contains(&pair) {
                distinct.push(pair);
            }
        }
        Ok(distinct)
    }

    /// The watched servers, taken together.
    pub(crate) fn server(&self) -> Option<ServerState> {
        self.servers.iter().map(|server| server.1.clone()).reduce(ServerState::beside)
    }

    /// From here on the models are of these servers. If their policy has changed, so does its curve.
    pub(crate) fn follow(&mut self, servers: Vec<(String, ServerState)>) {
        let old = self.server().map(|server| server.eviction.policy);
        self.servers = servers;
        let Some(server) = self.server() else { return };
        (self.tuning, self.first_estimate) = (server.eviction.tuning, Some(server.typical_size()));
        let new = server.eviction.policy;
        if let Some(old) = old.filter(|old| self.policies.contains(old)) {
            for policy in self.policies.iter_mut().filter(|policy| [&old, &new].contains(&&**policy)) {
                *policy = if *policy == old { new.clone() } else { old.clone() };
            }
        }
    }

    /// The largest size to model.
    pub(crate) fn reach(&self) -> Option<u64> {
        let of_server = || Some(self.server()?.cache_size?.saturating_mul(SERVER_REACH).max(self.largest_asked));
        self.max_size.or_else(of_server)
    }

    pub(crate) fn server_settings(&self) -> Option<ServerSettings> {
        self.server().map(|server| ServerSettings {
            evictable: server.eviction.evictable,
            room: server.cache_size.map(|size| size.saturating_sub(server.floor.bytes).max(size / 16)),
            data: server.data.saturating_sub(server.floor.bytes),
            reach: self.reach(),
        })
    }

    /// Events in a batch. A hand-over between threads costs as much as a light engine takes for
    /// hundreds, but the batches in flight should not outweigh a small sample.
    pub(crate) fn batch_size(&self) -> usize {
        let is_light = |engine: &Engine| matches!(engine, Engine::RarCm | Engine::Aet | Engine::Olken);
        match self.sample {
            Sample::Objects(..4096) => 640,
            // Beside a server, each hand-over finds the processor's caches cold.
            _ if !self.servers.is_empty() => 4096,
            // Nothing waits for a report's batches, and a model keeps its arrays in the cache for longer.
            _ if self.is_report_on_files => 2048,
            _ if !self.engines.is_empty() && self.engines.iter().all(is_light) => 2048,
            _ => 1024,
        }
    }

    fn check(&self) -> Result<(), Error> {
        let problem = if !(1e-9..=1.0).contains(&self.sample_rate) {
            "the sample rate must be from 0.000000001 to 1"
        } else if self.sample == Sample::Objects(0) {
            "the sample must hold at least one object"
        } else if self.object_size.is_some_and(|size| size == 0 || size > MAX_OBJECT_SIZE) {
            "the object size must be from 1 byte to 1 TiB"
        } else if self.max_size == Some(0) {
            "the largest size must be above 0"
        } else if self.window.is_some_and(|window| window < Duration::from_millis(1)) {
            "the window must be at least 1 ms"
        } else if self.idle_timeout.is_some_and(|timeout| timeout < Duration::from_millis(1)) {
            "the idle timeout must be at least 1 ms"
        } else if self.target.is_some_and(|target| !(0.0..=1.0).contains(&target)) {
            "the target must be a ratio from 0 to 1"
        } else if self.threads == Some(0) {
            "there must be at least one thread"
        } else if self.by == Some(GroupBy::Prefix(String::new())) {
            "the prefix separator must not be empty"
        } else {
            return Ok(());
        };
        Err(Error::usage(problem))
    }
}

impl FromStr for Sample {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "auto" => Ok(Self::Auto),
            "off" => Ok(Self::Off),
            _ => text
                .parse()
                .map(Self::Objects)
                .map_err(|_| Error::usage("expected a number of objects, `auto` or `off`")),
        }
    }
}
