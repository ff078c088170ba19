//! A thread that runs some of the models.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use hdrhistogram::Histogram;

use crate::analysis::Checkpoints;
use crate::curve::{Latency, Usage};
use crate::engine::{Model, ModelKind, Profiles};
use crate::error::Error;
use crate::plan::{GroupPlan, OpStream};
use crate::sample::Op;

/// One op in this many is timed alone. Timing each would cost more than most take.
const TIMED_EVERY: usize = 256;

/// Names the models that share one table.
pub type GroupId = u64;

/// What the hub tells a worker to do with its models.
#[derive(Clone)]
pub enum Order {
    Apply {
        group: GroupId,
        stream: OpStream,
        ops: Arc<Vec<Op>>,
    },
    /// The window has moved on to this slice.
    Checkpoint(i64),
    /// The trace is over, and its curves will be read at these sizes.
    Finish(Arc<[u64]>),
    Remove(GroupId),
    /// The worker answers which of so many slots the group's models hold.
    TellHeld {
        group: GroupId,
        slots: usize,
        reply: Sender<Vec<bool>>,
    },
    /// The worker reports on one group's models, or on all.
    Report {
        group: Option<GroupId>,
        reply: Sender<Vec<Report>>,
    },
}

pub enum WorkerMessage {
    Add(Box<RunningModel>),
    Order(Order),
}

/// What one model has counted, and what it has cost.
pub struct Report {
    pub group: GroupId,
    pub kind: ModelKind,
    pub now: Profiles,
    pub at_window_start: Option<Profiles>,
    pub usage: Usage,
    pub timings: Option<Histogram<u64>>,
}

/// Which model this is, and which ops it follows.
#[derive(Clone, Copy)]
pub struct ModelLabel {
    pub group: GroupId,
    pub kind: ModelKind,
    pub stream: OpStream,
}

/// A model, and what is measured of it.
pub struct RunningModel {
    pub label: ModelLabel,
    model: Box<dyn Model>,
    checkpoints: Checkpoints<Profiles>,
    /// The nanoseconds that single ops took, if the model is timed.
    timings: Option<Histogram<u64>>,
    memory_high_water: usize,
    busy: Duration,
}

impl RunningModel {
    pub fn new(label: ModelLabel, model: Box<dyn Model>) -> Self {
        let checkpoints = Checkpoints::default();
        Self { label, model, checkpoints, timings: None, memory_high_water: 0, busy: Duration::ZERO }
    }

    /// Builds one of a group's models. `slice` is the window's present one, if it has begun.
    pub fn build(group: GroupId, plan: &GroupPlan, kind: ModelKind, slice: Option<i64>) -> Result<Self, Error> {
        let model = kind.engine.build(kind.rule, &plan.model_settings);
        let model = model.ok_or_else(|| Error::usage(format!("{} cannot model that policy", kind.engine)))?;
        let mut running = Self::new(ModelLabel { group, kind, stream: plan.op_stream(kind) }, model);
        running.timings = Histogram::new_with_max(1_000_000_000, 2).ok().filter(|_| plan.is_timed);
        if let Some(slice) = slice {
            running.checkpoints.push(slice, Profiles::default());
        }
        Ok(running)
    }

    fn apply(&mut self, ops: &Arc<Vec<Op>>) {
        self.model.record(ops);
        let Some(timings) = &mut self.timings else { return self.model.apply(ops) };
        let start = Instant::now();
        for chunk in ops.chunks(TIMED_EVERY) {
            // The last op of a chunk is the timed one, because the first of a batch finds the processor's caches cold.
            let (rest, last) = chunk.split_at(chunk.len() - 1);
            self.model.apply(rest);
            let before = Instant::now();
            self.model.apply(last);
            timings.saturating_record(before.elapsed().as_nanos() as u64);
        }
        self.account(start);
    }

    fn finish(&mut self, sizes: &[u64]) {
        let start = Instant::now();
        self.model.finish(sizes);
        self.account(start);
    }

    fn account(&mut self, start: Instant) {
        self.busy += start.elapsed();
        self.memory_high_water = self.memory_high_water.max(self.model.memory());
    }

    fn report(&self) -> Report {
        let usage = Usage {
            records: self.model.records(),
            memory: self.model.memory() as u64,
            memory_high_water: self.memory_high_water.max(self.model.memory()) as u64,
            latency: self.timings.as_ref().map(percentiles).unwrap_or_default(),
            busy: self.busy,
            inclusion_violations: self.model.inclusion_violations(),
        };
        Report {
            group: self.label.group,
            kind: self.label.kind,
            now: Profiles::of(&*self.model),
            at_window_start: self.checkpoints.at_window_start().cloned(),
            usage,
            timings: self.timings.clone(),
        }
    }
}

pub fn percentiles(timings: &Histogram<u64>) -> Latency {
    let [p50, p99, p999] = [0.5, 0.99, 0.999].map(|quantile| timings.value_at_quantile(quantile));
    Latency { p50, p99, p999 }
}

/// Runs until the hub has gone.
pub fn run(messages: &Receiver<WorkerMessage>) {
    let mut models: Vec<RunningModel> = Vec::new();
    for message in messages {
        match message {
            WorkerMessage::Add(model) => models.push(*model),
            WorkerMessage::Order(order) => obey(&mut models, order),
        }
    }
}

fn obey(models: &mut Vec<RunningModel>, order: Order) {
    match order {
        Order::Apply { group, stream, ops } => {
            let followers =
                models.iter_mut().filter(|model| (model.label.group, model.label.stream) == (group, stream));
            followers.for_each(|model| model.apply(&ops));
        }
        Order::Checkpoint(slice) => {
            models.iter_mut().for_each(|running| running.checkpoints.push(slice, Profiles::of(&*running.model)));
        }
        Order::Finish(sizes) => models.iter_mut().for_each(|model| model.finish(&sizes)),
        Order::Remove(group) => models.retain(|model| model.label.group != group),
        Order::TellHeld { group, slots, reply } => {
            let mut held = vec![false; slots];
            for running in models.iter_mut().filter(|model| model.label.group == group) {
                running.model.mark_held(&mut held);
            }
            _ = reply.send(held);
        }
        Order::Report { group, reply } => {
            let asked = models.iter().filter(|model| group.is_none_or(|group| model.label.group == group));
            _ = reply.send(asked.map(RunningModel::report).collect());
        }
    }
}
