//! Seeded workloads, and ways to run a model on them.

use super::future::Future;
use super::simulation::Simulation;
use super::{Engine, Methods, ModelSettings, Profile};
use crate::event::{Action, SECOND};
use crate::policy::{Policy, Rule, Tuning};
use crate::sample::{Access, Candidate, Draw, Op, Position, Rates, Scheme, Slot, Table, TableSettings, Touch};

pub fn read(slot: Slot, size: u64, tick: u64) -> Access {
    Access { slot, touch: Touch::Read, draw: Draw::default(), group: 0, size, tick, cost: 1.0, ttl: 0.0 }
}

/// A read of an object of size 1 for each letter.
pub fn letters(trace: &str) -> Vec<Op> {
    trace.bytes().zip(1..).map(|(letter, tick)| Op::Access(read(letter.into(), 1, tick))).collect()
}

/// What a workload has besides reads of objects of size 1.
#[derive(Clone, Copy, Default)]
pub struct Mix {
    pub sizes: bool,
    pub writes: bool,
    pub deletes: bool,
    pub ttls: bool,
    pub costs: bool,
}

impl Mix {
    pub const ALL: Self = Self { sizes: true, writes: true, deletes: true, ttls: true, costs: true };
}

/// Skewed reads, loops and a growing set of keys, through an unsampled table.
pub fn workload(seed: u64, events: u64, mix: Mix) -> Vec<Op> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut table = Table::new(TableSettings {
        asked_size: None,
        scheme: Scheme::Uniform { initial_rate: 1.0, limit: None },
        max_size: None,
        object_size: None,
        first_estimate: 1,
        report_seconds: false,
        miss_rule: crate::sample::MissRule::Fetch,
        idle_timeout: None,
    });
    let largest = 1 << random.u32(1..14);
    for tick in 1..=events {
        let key = if random.u8(..4) == 0 { tick % 37 } else { (random.f64().powi(3) * (8 + tick / 5) as f64) as u64 };
        let action = match random.u8(..40) {
            0..4 if mix.writes => Action::Write,
            4 if mix.writes => Action::Update,
            5 if mix.writes => Action::Measure,
            6..8 if mix.deletes => Action::Delete,
            8 if mix.ttls => Action::Retime(crate::event::Condition::Always),
            _ => Action::Read,
        };
        let size = match action {
            _ if !mix.sizes => 1,
            Action::Read if tick > 1 && random.bool() => 0,
            Action::Read => 1 + crate::event::mix(key) % largest,
            _ => random.u64(1..=largest),
        };
        let ttl = if mix.ttls && action != Action::Read { random.u8(..4) as f32 * 20.0 } else { -1.0 };
        let cost = if mix.costs { (1 + crate::event::mix(!key) % 16) as f32 } else { -1.0 };
        let time = tick as i64 * SECOND / 3;
        let event = crate::event::HashedEvent { hash: key, size, time, ttl, cost, namespace: 0, action, verdict: None };
        table.apply(&Candidate::new(&event, time, Position::default()), Position { ticks: tick, reads: tick });
    }
    table.ops.main
}

pub fn rule(name: &str) -> Rule {
    name.parse::<Policy>().unwrap().rule
}

pub fn settings() -> ModelSettings {
    let (tuning, methods) = (Tuning::default(), Methods::default());
    ModelSettings {
        rates: Rates::uniform(1.0),
        slots: 0,
        max_size: None,
        dense_from: 0,
        has_few_rungs: false,
        server: None,
        live_sizes: None,
        tuning,
        methods,
    }
}

pub fn modelled(engine: Engine, policy: &str, ops: &[Op]) -> Profile {
    let mut model = engine.build(rule(policy), &settings()).unwrap();
    model.record(&std::sync::Arc::new(ops.to_vec()));
    model.apply(ops);
    model.finish(&[]);
    model.profile()
}

/// One plain cache, after the ops.
pub fn simulated(policy: &str, size: u64, ops: &[Op]) -> Simulation {
    let future = if policy == "opt" { Future::of(ops.iter()) } else { Future::default() };
    let mut simulation = Simulation::new(rule(policy), size, &settings(), future);
    ops.iter().for_each(|op| _ = simulation.step(op));
    simulation
}

pub fn accesses(ops: &[Op]) -> impl Iterator<Item = &Access> {
    ops.iter().filter_map(|op| if let Op::Access(access) = op { Some(access) } else { None })
}
