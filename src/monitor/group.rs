//! One table, and the models that it feeds.

use std::sync::Arc;

use super::growth_guard::{GrowthGuard, Needs};
use super::pool::Pool;
use super::worker::{GroupId, Job, Part, Stream, Track};
use crate::Error;
use crate::analysis::Checkpoints;
use crate::config::{Config, Sample};
use crate::engine::{Engine, ModelSettings};
use crate::policy::{Policy, Rule};
use crate::sample::{self, Budget, Filter, Level, Misses, Moment, Ops, Position, Scheme, Table, TableSettings, Totals};
use crate::sample::{LOOKAHEAD, Lookahead, look_ahead};
use crate::scale::even_sizes;
use crate::snapshot::WorkingSet;

/// The objects of a plain sample, by default. Its mean error is then a few tenths of a point.
pub const PLAIN_SAMPLE: usize = 12_288;

/// The dense LRU's objects. Its error is then about a tenth of a point.
const DENSE_SAMPLE: usize = 3 << 15;

/// Kosmo's main sample. Beside the dense LRU, twice as many gain little for any policy but LFU.
const MAIN_SAMPLE: usize = 4096;

/// Kosmo is exact up to this many objects. Each of them costs about as much as ten sampled ones.
const UNSAMPLED: usize = 6144;

/// A tenant's LRU needs its rungs only for TTLs and outsized objects, where the dense LRU departs from the event rules.
/// So they get one part in this many of its sample, but no fewer objects than the least.
const TENANT_RUNGS_SHARE: usize = 24;
const LEAST_IN_TENANT_RUNGS: usize = 512;

/// Each of up to 128 tenants has a batch of its own, so they are small.
const TENANT_BATCH: usize = 512;

/// A curve's place in the snapshot, and what it is of.
pub type Planned = (usize, Engine, Policy);

/// How a group samples, in order of how well it counts objects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Plain,
    /// For the policies that a watched server can run. Its sample is plain.
    Server,
    BySize,
    /// For `exact`, which sees everything.
    Unsampled,
}

impl Role {
    pub fn of(config: &Config, (_, engine, policy): &Planned) -> Self {
        let is_default = config.sample == Sample::Auto && config.sample_rate == 1.0;
        match engine {
            Engine::Exact => Self::Unsampled,
            Engine::MiniSim if policy.rule.is_of_server() && !config.servers.is_empty() => Self::Server,
            _ if is_default && engine.samples_by_size(policy.rule, config.methods) => Self::BySize,
            _ => Self::Plain,
        }
    }
}

pub struct Group {
    pub id: GroupId,
    pub role: Role,
    pub table: Table,
    pub totals: Totals,
    pub table_high_water: usize,
    pub models: Vec<Planned>,
    /// The table's filter as the readers last heard it.
    pub published: Filter,
    pub checkpoints: Checkpoints<(Totals, Moment)>,
    ops: Ops,
    batch_size: usize,
    guard: GrowthGuard,
}

impl Group {
    /// The models must all have one role.
    pub fn new(
        config: &Config,
        models: Vec<Planned>,
        is_tenant: bool,
        slice: Option<i64>,
        pool: &mut Pool,
    ) -> Result<Self, Error> {
        let role = Role::of(config, &models[0]);
        let uses = |wanted: &dyn Fn(Engine, Rule) -> bool| {
            models.iter().any(|(_, engine, policy)| wanted(*engine, policy.rule))
        };
        let as_they_come = config.live || config.window.is_some() || is_tenant;
        let (is_unsampled, needs_future) = (role == Role::Unsampled, uses(&|_, rule| rule == Rule::Opt));
        let records = needs_future || (is_unsampled && !as_they_come);
        let table = Table::new(TableSettings {
            scheme: scheme(config, &models, None),
            // A table with a largest size also forgets its dead keys, and a server has many.
            max_size: config.reach().or((role == Role::Server).then_some(u64::MAX)).filter(|_| !records),
            object_size: config.object_size,
            idle_timeout: config.idle_timeout.map(crate::event::micros),
            first_estimate: config.first_estimate.unwrap_or(1),
            report_seconds: uses(&|_, rule| rule.is_of_server()),
            misses: match role {
                Role::Server => Misses::LookUp,
                _ if config.servers.is_empty() => Misses::Fetch,
                _ => Misses::Skip,
            },
        });
        let settings = ModelSettings {
            rates: table.rates(),
            slots: table.expected_slots(),
            max_size: config.reach(),
            dense_from: config.dense_from,
            has_few_rungs: config.has_few_rungs,
            server: config.server_settings().filter(|_| role == Role::Server),
            live_sizes: config.sizes.clone().or(config.max_size.map(even_sizes)).filter(|_| as_they_come),
            tuning: config.tuning,
            methods: config.methods,
        };
        let build = |engine: Engine, policy: &Policy| {
            engine.build(policy.rule, &settings).ok_or_else(|| Error::usage(format!("{engine} cannot model {policy}")))
        };
        let mut parts = Vec::new();
        for (index, engine, policy) in &models {
            parts.push((cost(*engine, policy.rule), Part::Curve(*index), *engine, build(*engine, policy)?));
        }
        if role == Role::BySize && uses(&|engine, _| engine == Engine::Kosmo) {
            for engine in [Engine::Kosmo, Engine::RarCm] {
                if !uses(&|other, rule| (other, rule) == (engine, Rule::Lru)) {
                    parts.push((
                        cost(engine, Rule::Lru),
                        Part::Helper(engine),
                        engine,
                        build(engine, &"lru".parse()?)?,
                    ));
                }
            }
        }
        parts.sort_by_key(|part| std::cmp::Reverse(part.0));
        let id = pool.new_group();
        for (cost, part, engine, model) in parts {
            let stream = if role == Role::BySize && engine == Engine::Kosmo { Stream::Thin } else { Stream::All };
            let track = Track::new(id, part, model, stream, slice);
            pool.add(id, if is_tenant { track } else { track.timed() }, cost)?;
        }

        let mut checkpoints = Checkpoints::default();
        checkpoints.push(slice.unwrap_or(i64::MIN), Default::default());
        Ok(Self {
            id,
            role,
            published: table.filter(),
            table,
            totals: Totals::default(),
            table_high_water: 0,
            models,
            checkpoints,
            ops: Ops::default(),
            batch_size: if is_tenant { TENANT_BATCH } else { config.batch_size() },
            guard: GrowthGuard::new(config, Needs { is_unsampled, records, needs_future }),
        })
    }

    /// Holds the default sample to so many objects.
    pub fn limit_sample(&mut self, config: &Config, limit: usize) {
        self.table.set_scheme(scheme(config, &self.models, Some(limit)));
    }

    /// Whether its curves are known only at the end.
    pub fn is_offline(&self) -> bool {
        self.guard.is_offline()
    }

    /// The samples of a batch that begins at `start`.
    pub fn apply_all(&mut self, samples: &[sample::Sample], start: Position, pool: &Pool) -> Result<(), Error> {
        for chunk in samples.chunks(LOOKAHEAD) {
            let aheads = look_ahead(chunk, |_| &self.table);
            for (sample, &ahead) in chunk.iter().zip(&aheads) {
                self.apply(sample, ahead, start + sample.position, pool)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn apply(&mut self, sample: &sample::Sample, ahead: Lookahead, at: Position, pool: &Pool) -> Result<(), Error> {
        self.table.apply(sample, ahead, at, &mut self.ops);
        let is_due = self.table.is_over_limit() | (self.ops.all.len().max(self.ops.thin.len()) >= self.batch_size);
        if is_due { self.keep_within_limits(pool) } else { Ok(()) }
    }

    #[inline(never)]
    fn keep_within_limits(&mut self, pool: &Pool) -> Result<(), Error> {
        if self.table.is_over_limit() {
            self.make_room(pool)?;
        }
        if self.ops.all.len() >= self.batch_size {
            self.send(Stream::All, pool)?;
        }
        if self.ops.thin.len() >= self.batch_size {
            self.send(Stream::Thin, pool)?;
        }
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, pool: &Pool) -> Result<(), Error> {
        // Asking makes the hub wait for every worker, and it is always safe to take an object for held.
        let held = if self.table.needs_holders() { self.held(pool)? } else { vec![true; self.table.slots()] };
        self.mark_high_water();
        self.table.make_room(&held, &mut self.ops);
        Ok(())
    }

    /// By slot: whether a model holds the object, which must then stay in the table.
    fn held(&mut self, pool: &Pool) -> Result<Vec<bool>, Error> {
        if self.models.iter().all(|model| model.1 == Engine::RarCm) {
            return Ok(Vec::new());
        }
        self.flush(pool)?;
        pool.held(self.id, self.table.slots())
    }

    /// See [`Table::review`].
    pub fn review(&mut self, is_passed: impl Fn(Filter) -> bool, pool: &Pool) -> Result<(), Error> {
        if self.table.review(&is_passed) {
            let held = self.held(pool)?;
            self.table.replan(&held, is_passed, &mut self.ops);
        }
        Ok(())
    }

    pub fn restrain(&mut self, levels: Level) {
        self.table.restrain(levels, &mut self.ops);
    }

    fn mark_high_water(&mut self) {
        self.table_high_water = self.table_high_water.max(self.table.memory());
    }

    pub fn flush(&mut self, pool: &Pool) -> Result<(), Error> {
        self.send(Stream::Thin, pool)?;
        self.send(Stream::All, pool)
    }

    fn send(&mut self, stream: Stream, pool: &Pool) -> Result<(), Error> {
        let ops = if stream == Stream::Thin { &mut self.ops.thin } else { &mut self.ops.all };
        if ops.is_empty() {
            return Ok(());
        }
        let ops = std::mem::replace(ops, Vec::with_capacity(ops.len().min(self.batch_size) + 16));
        self.guard.admit(ops.len(), &self.table)?;
        self.mark_high_water();
        pool.tell(Some(self.id), &Job::Ops(self.id, stream, Arc::new(ops))).map(drop)
    }

    pub fn moment(&self) -> Moment {
        self.table.moment(self.totals.modelled_reads())
    }

    pub fn checkpoint(&mut self, slice: i64) {
        self.checkpoints.push(slice, (self.totals, self.moment()));
    }

    pub fn working_set(&self) -> WorkingSet {
        let census = self.table.census();
        WorkingSet { objects: census.objects.round() as u64, size: census.bytes.round() as u64 }
    }
}

/// `limit` replaces the default sample's own size. Only a tenant has one.
fn scheme(config: &Config, models: &[Planned], limit: Option<usize>) -> Scheme {
    let plain = |limit| Scheme::Plain { initial_rate: config.sample_rate, limit };
    match (Role::of(config, &models[0]), config.sample) {
        (Role::Unsampled, _) => Scheme::Plain { initial_rate: 1.0, limit: None },
        (Role::Plain | Role::Server, Sample::Off) => plain(None),
        (Role::Plain | Role::Server, Sample::Objects(limit)) => plain(Some(limit)),
        (Role::Plain | Role::Server, Sample::Auto) => plain(Some(limit.unwrap_or(PLAIN_SAMPLE))),
        (Role::BySize, _) => {
            let tracked = limit.unwrap_or(DENSE_SAMPLE);
            match (limit, models) {
                (Some(limit), [(_, Engine::Kosmo, Policy { rule: Rule::Lru, .. })]) => {
                    let main = (limit / TENANT_RUNGS_SHARE).max(LEAST_IN_TENANT_RUNGS);
                    Scheme::BySize(Budget { tracked, main: Some(main), unsampled: main })
                }
                _ => {
                    let has_rungs = models.iter().any(|model| model.1 == Engine::Kosmo);
                    let main = has_rungs.then_some(MAIN_SAMPLE.min(tracked));
                    Scheme::BySize(Budget { tracked, main, unsampled: UNSAMPLED })
                }
            }
        }
    }
}

/// Roughly in proportion to the time that a model takes.
fn cost(engine: Engine, rule: Rule) -> u32 {
    match (engine, rule) {
        (Engine::Kosmo, Rule::S3Fifo) => 11,
        (Engine::Kosmo, Rule::TwoQ(_)) => 11,
        (Engine::Kosmo, Rule::Lru) => 7,
        (Engine::Kosmo, Rule::Fifo | Rule::Mru) => 5,
        (Engine::Kosmo, Rule::Lfu) => 8,
        (Engine::RarCm, _) => 6,
        (Engine::Aet | Engine::Olken, _) => 1,
        _ => 20,
    }
}
