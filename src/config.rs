//! What the user asked for. It never changes during a run, and `plan` works out from it what to run.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use crate::engine::{Engine, Methods};
use crate::error::Error;
use crate::event::{GroupBy, MAX_OBJECT_SIZE, TtlRules};
use crate::policy::Policy;
use crate::sample::{Storage, Writes};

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
    // Only the command line offers the rest.
    pub(crate) storage: Option<Storage>,
    pub(crate) ttl_rules: Option<Arc<TtlRules>>,
    /// The sizes at which a report reads its curves, in the user's order.
    pub(crate) sizes: Option<Vec<u64>>,
    pub(crate) methods: Methods,
    /// The share of one core to stay within.
    pub(crate) cpu_budget: Option<f64>,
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
            ttl_rules: None,
            cache_size: None,
            target: None,
            by: None,
            threads: None,
            sizes: None,
            methods: Methods::default(),
            cpu_budget: None,
        }
    }
}

impl Config {
    pub(crate) fn is_unsampled(&self) -> bool {
        self.sample == Sample::Off && self.sample_rate == 1.0
    }

    /// Fails if a value is out of its range.
    pub(crate) fn check(&self) -> Result<(), Error> {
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
