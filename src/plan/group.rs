//! The plan for a group, which is one table and the models that it feeds.

use super::{CurveChoice, Plan, Purpose};
use crate::config::Sample;
use crate::engine::{Engine, Estimator, ModelKind, ModelSettings, ServerSettings};
use crate::event::micros;
use crate::policy::{Policy, Rule};
use crate::sample::scale::even_sizes;
use crate::sample::{Budget, MissRule, Scheme, TableSettings};

/// A uniform sample has this many objects by default. Its mean error is then a few tenths of a point.
pub const UNIFORM_SAMPLE: usize = 12_288;

/// A sample by size tracks this many objects. The dense LRU's error is then about a tenth of a point.
const DENSE_SAMPLE: usize = 3 << 15;

/// Kosmo's main sample has this many objects. Beside the dense LRU, twice as many gain little for any policy but LFU.
const MAIN_SAMPLE: usize = 4096;

/// Kosmo is exact up to this many objects. Each of them costs about as much as ten sampled ones.
const UNSAMPLED: usize = 6144;

/// Several servers together get the memory of `WHOLE_SAMPLES` default samples, so each one's sample is thinned. It is
/// never thinned by more than `MOST_THINNING` times, and its bands widen to match.
const WHOLE_SAMPLES: usize = 3;
const MOST_THINNING: usize = 6;

/// A tenant's LRU needs its rungs only for TTLs and outsized objects, where the dense LRU departs from the event rules.
/// So they get one part in this many of its sample, but no fewer objects than the least.
const TENANT_RUNGS_SHARE: usize = 24;
const LEAST_IN_TENANT_RUNGS: usize = 512;

/// Each simulated policy takes some 20 MiB, and as much time as the five default policies together. So only this many
/// get a sample of full size. With more of them the sample shrinks in proportion, and their bands widen to match. That
/// halves the time and the memory of `--policy all`.
const WHOLE_SIMULATIONS: usize = 4;

/// Each of up to 128 tenants has a batch of its own, so those are small.
const TENANT_BATCH: usize = 512;

/// How a group samples. The later the kind, the better it counts the objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SampleKind {
    Uniform,
    /// A uniform sample that follows a watched server's rules, for the policies that the server can run.
    Server,
    BySize,
    /// `exact` sees every object.
    Unsampled,
}

/// Which of a table's [op streams](crate::sample::Ops) a model follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OpStream {
    Main,
    Thin,
}

#[derive(Clone, Debug)]
pub struct CurvePlan {
    /// The curve's index in the snapshot.
    pub index: usize,
    pub engine: Engine,
    pub policy: Policy,
    pub estimator: Estimator<ModelKind>,
}

#[derive(Clone, Debug)]
pub struct GroupPlan {
    pub kind: SampleKind,
    pub curves: Vec<CurvePlan>,
    pub table: TableSettings,
    pub model_settings: ModelSettings,
    /// The most ops in a batch for the workers.
    pub batch_size: usize,
    /// Whether the models keep every op, and give their curves only at the end.
    pub records_ops: bool,
    /// Whether the models' latency is measured. A tenant's is not.
    pub is_timed: bool,
    sample: Sample,
}

impl GroupPlan {
    /// Makes a group for each kind of sample that these curves need.
    pub(super) fn of_whole_stream(plan: &Plan, curves: &[CurveChoice]) -> Vec<Self> {
        let mut kinds: Vec<SampleKind> = Vec::new();
        for kind in curves.iter().map(|curve| sample_kind(plan, curve)) {
            if !kinds.contains(&kind) {
                kinds.push(kind);
            }
        }
        let group = |kind| {
            let own = curves.iter().enumerate().filter(|(_, curve)| sample_kind(plan, curve) == kind);
            Self::new(plan, kind, own, false)
        };
        kinds.into_iter().map(group).collect()
    }

    pub(super) fn of_tenant(plan: &Plan, curve: &CurveChoice) -> Self {
        Self::new(plan, sample_kind(plan, curve), [(0, curve)].into_iter(), true)
    }

    fn new<'a>(
        plan: &Plan,
        kind: SampleKind,
        curves: impl Iterator<Item = (usize, &'a CurveChoice)>,
        is_tenant: bool,
    ) -> Self {
        let planned = |(index, CurveChoice { engine, policy }): (usize, &CurveChoice)| {
            let estimator = Estimator::of(ModelKind { engine: *engine, rule: policy.rule }, kind == SampleKind::BySize);
            CurvePlan { index, engine: *engine, policy: policy.clone(), estimator }
        };
        let (config, curves): (_, Vec<_>) = (&plan.config, curves.map(planned).collect());
        let is_read_early = plan.run.is_live() || config.window.is_some() || is_tenant;
        let records_ops = curves.iter().any(|curve| curve.policy.rule == Rule::Opt)
            || (kind == SampleKind::Unsampled && !is_read_early);
        let scheme = scheme(plan, kind, &curves);
        let table = TableSettings {
            scheme,
            // A table with a largest size also forgets its dead keys, and a server has many of those.
            max_size: plan.reach.or((kind == SampleKind::Server).then_some(u64::MAX)).filter(|_| !records_ops),
            asked_size: plan.asked_size().filter(|_| !is_tenant),
            object_size: config.object_size,
            idle_timeout: config.idle_timeout.map(micros),
            first_estimate: plan.first_estimate(),
            report_seconds: curves.iter().any(|curve| curve.policy.rule.is_of_server()),
            miss_rule: match kind {
                SampleKind::Server => MissRule::LookUp,
                _ if plan.watches_servers => MissRule::Skip,
                _ => MissRule::Fetch,
            },
        };
        let server = plan.server.as_ref();
        let model_settings = ModelSettings {
            rates: scheme.first_rates(),
            slots: scheme.expected_slots(),
            max_size: plan.reach,
            // mrctop runs beside a server, and so spends its effort near the size that the cache has.
            dense_from: server
                .map_or(0, |server| plan.question.cache_size.or(server.cache_size).map_or(u64::MAX, |size| size / 4)),
            // The policies that a server cannot run are shown only in passing, unless the user has named them.
            has_few_rungs: server.is_some()
                && config.policies.is_empty()
                && !matches!(plan.run.purpose, Purpose::Allocate { .. }),
            server: server.filter(|_| kind == SampleKind::Server).map(|server| ServerSettings {
                evictable: server.eviction.evictable,
                room: server.room(),
                // A tenant holds only part of a server's data, and its curve must reach down that much further.
                data: if is_tenant { 0 } else { server.data.saturating_sub(server.floor.bytes) },
                reach: plan.reach,
            }),
            live_sizes: plan.exact_sizes().or(plan.max_size.map(even_sizes)).filter(|_| is_read_early),
            tuning: plan.tuning(),
            methods: config.methods,
        };
        let batch_size = if is_tenant { TENANT_BATCH } else { plan.batch_size };
        Self {
            kind,
            curves,
            table,
            model_settings,
            batch_size,
            records_ops,
            is_timed: !is_tenant,
            sample: config.sample,
        }
    }

    /// Lists the models to run, each once. The costliest are first, so that they are shared out evenly.
    pub fn models(&self) -> Vec<ModelKind> {
        let own = self.curves.iter().map(|curve| curve.estimator.own);
        let lrus = self
            .curves
            .iter()
            .filter_map(|curve| curve.estimator.lrus.as_ref())
            .flat_map(|lrus| [lrus.thin, lrus.dense]);
        let mut models = Vec::new();
        for model in own.chain(lrus) {
            if !models.contains(&model) {
                models.push(model);
            }
        }
        models.sort_by_key(|model| std::cmp::Reverse(model.cost()));
        models
    }

    pub fn op_stream(&self, model: ModelKind) -> OpStream {
        if self.kind == SampleKind::BySize && model.engine == Engine::Kosmo { OpStream::Thin } else { OpStream::Main }
    }

    /// Tells whether any curve here is corrected by the two LRUs.
    pub fn is_corrected(&self) -> bool {
        self.curves.iter().any(|curve| curve.estimator.lrus.is_some())
    }

    /// Returns the scheme for a tenant whose sample may have so many objects. A limit that the user gave stays as it
    /// is.
    pub fn scheme_within(&self, limit: usize) -> Scheme {
        match (self.table.scheme, &self.curves[..]) {
            (Scheme::Uniform { initial_rate, limit: Some(_) }, _) if self.sample == Sample::Auto => {
                Scheme::Uniform { initial_rate, limit: Some(limit) }
            }
            (uniform @ Scheme::Uniform { .. }, _) => uniform,
            (Scheme::BySize(_), [CurvePlan { engine: Engine::Kosmo, policy: Policy { rule: Rule::Lru, .. }, .. }]) => {
                let main = (limit / TENANT_RUNGS_SHARE).max(LEAST_IN_TENANT_RUNGS);
                Scheme::BySize(Budget { tracked: limit, main: Some(main), unsampled: main })
            }
            (Scheme::BySize(budget), _) => {
                Scheme::BySize(Budget { tracked: limit, main: budget.main.map(|main| main.min(limit)), ..budget })
            }
        }
    }
}

fn sample_kind(plan: &Plan, CurveChoice { engine, policy }: &CurveChoice) -> SampleKind {
    let is_default = plan.config.sample == Sample::Auto && plan.config.sample_rate == 1.0;
    match engine {
        Engine::Exact => SampleKind::Unsampled,
        Engine::MiniSim if policy.rule.is_of_server() && plan.watches_servers => SampleKind::Server,
        _ if is_default && engine.samples_by_size(policy.rule, plan.config.methods) => SampleKind::BySize,
        _ => SampleKind::Uniform,
    }
}

/// Returns how many times smaller each sample is, for the other servers that are watched beside this plan's.
pub(super) fn thinning(plan: &Plan) -> usize {
    (plan.run.servers_apart / WHOLE_SAMPLES).clamp(1, MOST_THINNING)
}

fn scheme(plan: &Plan, kind: SampleKind, curves: &[CurvePlan]) -> Scheme {
    let (initial_rate, thinning) = (plan.config.sample_rate, thinning(plan));
    match (kind, plan.config.sample) {
        (SampleKind::Unsampled, _) => Scheme::Uniform { initial_rate: 1.0, limit: None },
        (SampleKind::BySize, _) => {
            let main = curves.iter().any(|curve| curve.engine == Engine::Kosmo).then_some(MAIN_SAMPLE / thinning);
            Scheme::BySize(Budget { tracked: DENSE_SAMPLE / thinning, main, unsampled: UNSAMPLED / thinning })
        }
        (_, Sample::Off) => Scheme::Uniform { initial_rate, limit: None },
        (_, Sample::Objects(limit)) => Scheme::Uniform { initial_rate, limit: Some(limit) },
        (_, Sample::Auto) => {
            let simulations = curves.iter().filter(|curve| curve.engine == Engine::MiniSim).count();
            let shared = UNIFORM_SAMPLE * WHOLE_SIMULATIONS / simulations.max(WHOLE_SIMULATIONS);
            Scheme::Uniform { initial_rate, limit: Some(shared.min(UNIFORM_SAMPLE / thinning)) }
        }
    }
}
