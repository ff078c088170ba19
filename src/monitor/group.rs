//! One table, and the models that it feeds.

use std::sync::Arc;

use super::pool::Pool;
use super::window::Checkpoints;
use super::worker::{GroupId, Job, Report, Track};
use crate::Error;
use crate::config::{Config, Sample};
use crate::curve::{Curve, Sampling, even_sizes};
use crate::engine::{Engine, ModelSettings, Profile, Tally};
use crate::policy::{Policy, Rule};
use crate::sample::{self, LEVELS_PER_OCTAVE, Op, Table, TableSettings, Totals};
use crate::snapshot::WorkingSet;

/// The default main sample. The dense one, for small sizes, is four times as large.
pub const DEFAULT_SAMPLE: usize = 12_288;
const DENSE_LEVELS: u8 = 2 * LEVELS_PER_OCTAVE;

const TENANT_BATCH: usize = 1024;

/// `exact` and `opt` keep every op until the end, at 32 bytes each.
const MAX_RECORDED: u64 = 1 << 28;

/// Slots and the places of records are 32 bits.
const MAX_TRACKED: usize = 1 << 26;

/// A curve's place in the snapshot, and what it is of.
pub type Planned = (usize, Engine, Policy);

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Sampled,
    /// For `exact`, which sees everything.
    Unsampled,
    Tenant,
}

pub struct Group {
    pub id: GroupId,
    pub role: Role,
    pub table: Table,
    pub totals: Totals,
    pub table_high_water: usize,
    models: Vec<Planned>,
    ops: Vec<Op>,
    batch_size: usize,
    checkpoints: Checkpoints<Totals>,
    max_size: Option<u64>,
    /// The table is swept when it tracks this many, if its limit does not come first.
    next_sweep: usize,
    /// Ops sent so far, if a model keeps them.
    recorded: Option<u64>,
}

impl Group {
    pub fn new(
        config: &Config,
        role: Role,
        models: Vec<Planned>,
        slice: Option<i64>,
        pool: &mut Pool,
    ) -> Result<Self, Error> {
        let uses = |wanted: &dyn Fn(Engine, Rule) -> bool| {
            models.iter().any(|(_, engine, policy)| wanted(*engine, policy.rule))
        };
        let dense = role == Role::Sampled
            && config.sample == Sample::Auto
            && config.dense_from < u64::MAX
            && uses(&|engine, _| engine == Engine::Kosmo);
        let table = Table::new(TableSettings {
            initial_rate: if role == Role::Unsampled { 1.0 } else { config.sample_rate },
            limit: match config.sample {
                Sample::Off => None,
                _ if role == Role::Unsampled => None,
                Sample::Auto => Some(DEFAULT_SAMPLE),
                Sample::Objects(limit) => Some(limit),
            },
            dense_levels: if dense { DENSE_LEVELS } else { 0 },
            object_size: config.object_size,
            first_estimate: config.first_estimate.unwrap_or(1),
            report_seconds: uses(&|_, rule| matches!(rule, Rule::RedisLru | Rule::RedisLfu | Rule::Memcached)),
        });
        let as_they_come = config.live || config.window.is_some() || role == Role::Tenant;
        let settings = ModelSettings {
            rates: table.rates(),
            max_size: config.max_size,
            dense_from: config.dense_from,
            live_sizes: config.sizes.clone().or(config.max_size.map(even_sizes)).filter(|_| as_they_come),
            tuning: config.tuning,
            methods: config.methods,
        };
        let id = pool.new_group();
        let mut heaviest_first: Vec<_> = models
            .iter()
            .map(|(index, engine, policy)| (cost(*engine, policy.rule), *index, *engine, policy))
            .collect();
        heaviest_first.sort_by_key(|model| std::cmp::Reverse(model.0));
        for (cost, index, engine, policy) in heaviest_first {
            let model = engine
                .build(policy.rule, &settings)
                .ok_or_else(|| Error::usage(format!("{engine} cannot model {policy}")))?;
            let track = Track::new(id, index, model, slice);
            pool.add(id, if role == Role::Tenant { track } else { track.timed() }, cost)?;
        }
        let records = uses(&|engine, rule| rule == Rule::Opt || (engine == Engine::Exact && !as_they_come));
        let mut group = Self {
            id,
            role,
            table,
            totals: Totals::default(),
            table_high_water: 0,
            models,
            ops: Vec::new(),
            batch_size: if role == Role::Tenant { TENANT_BATCH } else { config.batch_size() },
            checkpoints: Checkpoints::default(),
            max_size: config.max_size.filter(|_| !records),
            next_sweep: if config.max_size.is_some() && !records { 16 * DEFAULT_SAMPLE } else { MAX_TRACKED },
            recorded: records.then_some(0),
        };
        group.checkpoints.push(slice.unwrap_or(i64::MIN), Totals::default());
        Ok(group)
    }

    #[inline]
    pub fn apply(&mut self, sample: &sample::Sample, tick: u64, pool: &Pool) -> Result<(), Error> {
        self.table.apply(sample, tick, &mut self.ops);
        if self.table.is_over_limit() || self.table.tracked() >= self.next_sweep {
            self.shed(pool)?;
        }
        if self.ops.len() >= self.batch_size {
            self.flush(pool)?;
        }
        Ok(())
    }

    /// Forgets what no cache of interest holds, and thins the sample if that is not enough.
    #[cold]
    fn shed(&mut self, pool: &Pool) -> Result<(), Error> {
        if let Some(max_size) = self.max_size {
            self.flush(pool)?;
            self.table.sweep(&pool.held(self.id, self.table.slots())?, max_size, &mut self.ops);
            self.next_sweep = (2 * self.table.tracked()).clamp(16 * DEFAULT_SAMPLE, MAX_TRACKED);
            if self.table.is_nearly_full() {
                self.thin();
            }
        }
        while self.table.is_over_limit() {
            self.thin();
        }
        if self.table.tracked() >= MAX_TRACKED {
            return Err(Error::Failed(format!("more than {MAX_TRACKED} objects are tracked; let --sample bound them")));
        }
        Ok(())
    }

    pub fn thin(&mut self) {
        self.table_high_water = self.table_high_water.max(self.table.memory());
        self.table.thin(&mut self.ops);
    }

    pub fn flush(&mut self, pool: &Pool) -> Result<(), Error> {
        if self.ops.is_empty() {
            return Ok(());
        }
        if let Some(recorded) = &mut self.recorded {
            *recorded += self.ops.len() as u64;
            if *recorded > MAX_RECORDED {
                return Err(Error::Failed(format!(
                    "exact and opt hold at most {MAX_RECORDED} events; use part of the trace, or minisim"
                )));
            }
        }
        self.table_high_water = self.table_high_water.max(self.table.memory());
        let next = Vec::with_capacity(self.ops.len() + 16);
        pool.tell(Some(self.id), &Job::Ops(self.id, Arc::new(std::mem::replace(&mut self.ops, next)))).map(drop)
    }

    pub fn checkpoint(&mut self, slice: i64) {
        self.checkpoints.push(slice, self.totals);
    }

    pub fn working_set(&self) -> WorkingSet {
        let census = self.table.census();
        WorkingSet { objects: census.objects.round() as u64, size: census.bytes.round() as u64 }
    }

    /// What was read, with estimates for the sizes and costs that events did not give.
    pub fn traffic(&self, totals: Totals) -> Tally {
        let census = self.table.census();
        Tally {
            reads: totals.reads as f64,
            bytes: totals.read_bytes as f64 + totals.unsized_reads as f64 * census.unsized_reads.get(),
            cost: totals.read_cost + (totals.reads - totals.costed_reads) as f64 * census.uncosted_reads.get(),
        }
    }

    pub fn curve(&self, report: &Report, profile: &Profile, totals: Totals) -> Option<Curve> {
        let (_, engine, policy) = self.models.iter().find(|model| model.0 == report.index)?;
        let census = self.table.census();
        let sampling = Sampling {
            rate: self.table.rates().main_rate(),
            mean_size: census.bytes / census.objects.max(1.0),
            objects: census.objects,
        };
        Some(Curve::new(*engine, policy.clone(), profile, self.traffic(totals), sampling, report.usage))
    }

    /// The curve of the window, or since the start if there is none.
    pub fn recent_curve(&self, report: &Report) -> Option<Curve> {
        match (&report.at_window_start, self.checkpoints.at_window_start()) {
            (Some(earlier), Some(&before)) => self.curve(report, &report.profile.since(earlier), self.totals - before),
            _ => self.curve(report, &report.profile, self.totals),
        }
    }
}

/// Roughly in proportion to the time that a model takes.
fn cost(engine: Engine, rule: Rule) -> u32 {
    match (engine, rule) {
        (Engine::Kosmo, Rule::S3Fifo) => 10,
        (Engine::Kosmo, Rule::TwoQ(_)) => 9,
        (Engine::Kosmo, Rule::Lru | Rule::Fifo | Rule::Mru) => 4,
        (Engine::Kosmo, Rule::Lfu) => 8,
        (Engine::RarCm | Engine::Aet | Engine::Olken, _) => 1,
        _ => 20,
    }
}
