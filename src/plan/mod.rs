//! What to run. One pure function works it out from what the user asked for, what the run is for, and what is known of
//! the servers. Nothing else chooses a model, a sample, a batch size or a number of threads.

mod curves;
mod group;
#[cfg(test)]
mod tests;
mod why;

use crate::advice::Question;
use crate::config::{Config, Sample};
use crate::engine::Engine;
use crate::error::Error;
use crate::event::GroupBy;
use crate::observed::server::{LimitSource, ServerState};
use crate::policy::Tuning;
use crate::sample::Schedule;
pub(crate) use curves::CurveChoice;
pub(crate) use group::{CurvePlan, GroupPlan, OpStream, SampleKind, UNIFORM_SAMPLE};
pub(crate) use why::WhyPlan;

/// A server with a limit is modelled up to this many times its size, unless more is asked for.
const SERVER_REACH: u64 = 4;

/// `--max-size` names only the largest size of interest. The smallest is taken to be this many times smaller.
const MAX_SIZE_OVER_ASKED: u64 = 8;

/// Models take unequal times, by trace. With more threads than cores the kernel evens that out, and a replay ends a
/// twentieth sooner. A live source would only pay for the wake-ups.
const REPLAY_WORKERS_A_CORE: usize = 3;

/// Tenants, and the two LRUs that correct Kosmo, may keep this many workers busy besides one for each curve.
const EXTRA_WORKERS: usize = 4;

/// The history has about as many periods as the screen has room to draw. Among many servers each has fewer, to save
/// memory.
const PERIODS: usize = 128;
const PERIODS_AMONG_MANY: usize = 32;
const MANY_SERVERS: usize = 8;

/// Returns how many periods each server's history may hold, when `servers` are watched side by side.
pub(crate) fn most_periods(servers: usize) -> usize {
    if servers > MANY_SERVERS { PERIODS_AMONG_MANY } else { PERIODS }
}

/// What a run is for.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Purpose {
    Screen,
    #[default]
    Report,
    /// Each curve is held against the exact one.
    Compare,
    /// Just these models are run, and each is timed alone.
    Benchmark(Vec<CurveChoice>),
    /// This much memory is split between tenants.
    Allocate {
        budget: u64,
    },
    /// It runs inside another program.
    Embedded,
}

impl Purpose {
    /// Tells whether each of several servers gets models of its own. The other purposes ask about one cache that would
    /// serve all their reads.
    pub fn keeps_servers_apart(&self) -> bool {
        matches!(self, Self::Screen | Self::Report)
    }

    /// Tells whether its snapshots are about one cache as it is, and so say why that misses.
    pub fn gives_advice(&self) -> bool {
        matches!(self, Self::Screen | Self::Report | Self::Embedded)
    }
}

/// What the sources are, as far as that changes the plan.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SourceKinds {
    pub count: usize,
    /// Whether they are all read to their ends as quickly as the models allow.
    pub are_finished_files: bool,
    /// Whether they are all files or pipes, which may bring again what an earlier run has read.
    pub are_traces: bool,
    pub has_socket: bool,
    pub has_demo: bool,
    /// Whether they are of an LLM's prompts. That shows only with their first events.
    pub has_prompts: bool,
}

/// Everything about a run that is not in its [`Config`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Run {
    pub purpose: Purpose,
    pub sources: SourceKinds,
    pub serves_metrics: bool,
    pub cores: usize,
    /// Those of the sources that are servers.
    pub servers: Vec<ServerState>,
    /// How many servers are watched side by side, each by a plan like this one. It is 0 if this is the only plan.
    pub servers_apart: usize,
    /// This is given if the run is recorded.
    pub schedule: Option<Schedule>,
}

impl Run {
    /// Tells whether curves are wanted before the end.
    pub fn is_live(&self) -> bool {
        self.purpose == Purpose::Screen || self.serves_metrics
    }
}

/// Which curves are also kept for each period of the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Periods {
    None,
    /// Advice needs to know the first curve's worst period.
    OfFirst,
    /// The screen can turn to any span of its history, and so needs all that is known of each period.
    OfAll,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub config: Config,
    pub run: Run,
    /// The servers taken together, if there are any.
    pub server: Option<ServerState>,
    /// Whether every source is a server, so that the events follow a server's rules.
    pub watches_servers: bool,
    pub question: Question,
    pub by: Option<GroupBy>,
    /// The largest size to show, and the largest to model.
    pub max_size: Option<u64>,
    pub reach: Option<u64>,
    /// The most events in a batch.
    pub batch_size: usize,
    /// The whole stream has a group for each kind of sample, and the first has the first curve. There are none for
    /// servers that are watched with no stream.
    pub groups: Vec<GroupPlan>,
    /// This is the number of the groups' curves that are shown, counted from the first. Any later curve only helps to
    /// work those out.
    pub shown_curves: usize,
    /// Each tenant gets a group like this one, if curves are kept by tenant.
    pub tenant: Option<GroupPlan>,
    /// This is given if families are sought.
    pub why: Option<WhyPlan>,
    pub workers: usize,
    pub periods: Periods,
}

impl Plan {
    pub fn new(config: Config, run: Run) -> Result<Self, Error> {
        config.check()?;
        let server = ServerState::together(run.servers.iter());
        let watches_servers = server.is_some() && run.servers.len() == run.sources.count;
        let watched = server.as_ref().filter(|_| watches_servers);
        // If `--cache-size` has told a server's limit, the advice is about the room that this leaves for data.
        let cache_size =
            config.cache_size.filter(|_| watched.is_none_or(|server| server.limit_source != LimitSource::User));
        let by = config.by.clone().or_else(|| usual_grouping(&run));
        let engines = curves::engines(&config, &run.purpose);
        let max_size = config.max_size.or_else(|| largest_share(&config, &engines, &run.purpose));
        let largest_asked =
            config.sizes.iter().flatten().copied().chain(cache_size.map(|size| size.saturating_mul(2))).max();
        let reach_of_server =
            || Some(watched?.cache_size?.saturating_mul(SERVER_REACH).max(largest_asked.unwrap_or(0)));
        let is_streaming = watched.is_none_or(|server| server.is_streaming);
        let mut plan = Self {
            question: Question { cache_size, target: config.target },
            reach: max_size.or_else(reach_of_server),
            batch_size: batch_size(&config, &engines, &run, watches_servers),
            groups: Vec::new(),
            shown_curves: 0,
            tenant: None,
            why: None,
            workers: 0,
            periods: Periods::None,
            config,
            run,
            server,
            watches_servers,
            by,
            max_size,
        };
        let mut curves = curves::choose(&plan, &engines)?;
        plan.shown_curves = curves.len();
        curves.extend(curves::helper(&plan, &engines, &curves)?);
        if is_streaming {
            plan.groups = GroupPlan::of_whole_stream(&plan, &curves);
            plan.tenant = plan.by.as_ref().and(curves.first()).map(|curve| GroupPlan::of_tenant(&plan, curve));
            plan.workers = plan.choose_workers(curves.len());
        }
        plan.why = curves.first().and_then(|first| WhyPlan::new(&plan, first, is_streaming));
        plan.periods = plan.choose_periods();
        if plan.run.schedule.is_some() && plan.works_at_end() {
            return Err(Error::usage(
                "`exact` and `opt` have no curves until the end, and so none for a period or a span; `--engine minisim \
                 --sample off` simulates in full as it reads",
            ));
        }
        Ok(plan)
    }

    /// Returns the server, if it is the only source. Only then do its own counts tell of the curves.
    pub fn lone_server(&self) -> Option<&ServerState> {
        self.server.as_ref().filter(|_| self.run.sources.count == 1)
    }

    /// Makes the plan anew for the same server, after it has restarted, has another limit or policy, or has started or
    /// stopped its stream.
    pub fn for_server(&self, server: ServerState) -> Result<Self, Error> {
        Self::new(self.config.clone(), Run { servers: vec![server], ..self.run.clone() })
    }

    /// Makes the plan anew, for sources that have turned out to be of an LLM's prompts.
    pub fn for_prompts(&self) -> Result<Self, Error> {
        let sources = SourceKinds { has_prompts: true, ..self.run.sources };
        Self::new(self.config.clone(), Run { sources, ..self.run.clone() })
    }

    /// Returns the size to assume for an object before any is known. It is 1 while the curves count objects.
    fn first_estimate(&self) -> u64 {
        self.server.as_ref().map_or(1, ServerState::typical_size)
    }

    /// Returns the smallest cache that the run is asked about, if any is. The screen's axis is logarithmic, so
    /// `--max-size` says nothing there of the smallest size of interest.
    fn asked_size(&self) -> Option<u64> {
        if !self.run.purpose.gives_advice() {
            return None;
        }
        let of_server = self.lone_server().and_then(ServerState::room);
        let of_max_size = self.config.max_size.filter(|_| self.run.purpose == Purpose::Report);
        let given = self.config.sizes.iter().flatten().copied().chain(self.question.cache_size).chain(of_server);
        given.chain(of_max_size.map(|size| size / MAX_SIZE_OVER_ASKED)).min()
    }

    fn tuning(&self) -> Tuning {
        let of_server = |server: &ServerState| Tuning { is_watched: self.watches_servers, ..server.eviction.tuning };
        self.server.as_ref().map_or_else(Tuning::default, of_server)
    }

    /// Tells whether some model does its work only once the reading is over.
    pub fn works_at_end(&self) -> bool {
        self.groups.iter().any(|group| group.records_ops)
    }

    /// Tells whether curves are in bytes even before an event has given a size.
    pub fn assumes_sizes(&self) -> bool {
        self.config.object_size.is_some() || self.server.is_some()
    }

    /// Lists the sizes at which `exact` simulates, in ascending order, if the user gave any.
    pub fn exact_sizes(&self) -> Option<Vec<u64>> {
        let mut sizes = self.config.sizes.clone()?;
        sizes.sort_unstable();
        sizes.dedup();
        Some(sizes)
    }

    fn choose_workers(&self, curves: usize) -> usize {
        let Run { cores, sources, ref purpose, servers_apart, .. } = self.run;
        let cores = (cores / servers_apart.max(1)).max(1);
        let usual = if sources.has_socket {
            // The clients wait while the reader does, so the reader keeps a core.
            (cores - 1).max(1)
        } else if is_report_on_files(&self.run) {
            REPLAY_WORKERS_A_CORE * cores
        } else {
            cores
        };
        let has_extras = self.tenant.is_some() || self.groups.iter().any(GroupPlan::is_corrected);
        let useful = match purpose {
            // The models share one thread, so that each can be timed alone.
            Purpose::Compare | Purpose::Benchmark(_) => 1,
            _ => curves + if has_extras { EXTRA_WORKERS } else { 0 },
        };
        self.config.threads.map_or(usual, |threads| threads.div_ceil(servers_apart.max(1))).min(useful)
    }

    fn choose_periods(&self) -> Periods {
        let is_advised = self.question.cache_size.is_some() || self.server.is_some();
        match self.groups.first() {
            _ if self.run.purpose == Purpose::Screen => Periods::OfAll,
            Some(first) if first.records_ops => Periods::None,
            _ if is_advised => Periods::OfFirst,
            _ => Periods::None,
        }
    }
}

fn is_report_on_files(run: &Run) -> bool {
    run.sources.are_finished_files && run.purpose != Purpose::Embedded
}

/// Returns what makes a tenant, where the user has not said.
fn usual_grouping(run: &Run) -> Option<GroupBy> {
    match run.purpose {
        Purpose::Allocate { .. } if run.sources.count > 1 => Some(GroupBy::Source),
        Purpose::Allocate { .. } => Some(GroupBy::Tenant),
        Purpose::Screen if run.sources.has_demo => Some(GroupBy::Tenant),
        _ => None,
    }
}

/// No tenant can get more than the budget, so the engines that can leave larger sizes out do so.
fn largest_share(config: &Config, engines: &[Engine], purpose: &Purpose) -> Option<u64> {
    let Purpose::Allocate { budget } = *purpose else { return None };
    (engines == [Engine::Kosmo] || (engines == [Engine::Exact] && config.sizes.is_none())).then_some(budget.max(1))
}

/// A hand-over between threads costs as much as a light engine takes for hundreds of events, but the batches in flight
/// should not outweigh a small sample.
fn batch_size(config: &Config, engines: &[Engine], run: &Run, watches_servers: bool) -> usize {
    let is_light = |engine: &Engine| matches!(engine, Engine::RarCm | Engine::Aet | Engine::Olken);
    match config.sample {
        Sample::Objects(..4096) => 640,
        // Beside a server, each hand-over finds the processor's caches cold.
        _ if watches_servers => 4096,
        // Nothing waits for a report's batches, and a model keeps its arrays in the cache for longer.
        _ if is_report_on_files(run) => 2048,
        _ if !engines.is_empty() && engines.iter().all(is_light) => 2048,
        _ => 1024,
    }
}
