//! A thread that runs some of the models.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use hdrhistogram::Histogram;

use crate::analysis::Checkpoints;
use crate::curve::Latency;
use crate::curve::Usage;
use crate::engine::{Engine, Model, Profile};
use crate::sample::Op;

/// One op in this many is timed alone. Timing each would cost more than most take.
const TIMED_EVERY: usize = 256;

/// The models that share one table.
pub type GroupId = u64;

/// Which of a table's ops a model follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    All,
    Thin,
}

#[derive(Clone)]
pub enum Job {
    Ops(GroupId, Stream, Arc<Vec<Op>>),
    Checkpoint(i64),
    Finish(Arc<[u64]>),
    Remove(GroupId),
    /// Asks which of so many slots the group's models hold.
    Held(GroupId, usize, Sender<Vec<bool>>),
    Report(Option<GroupId>, Sender<Vec<Report>>),
}

pub enum Message {
    Add(Box<Track>),
    Job(Job),
}

/// What a model is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// The curve at this place in the snapshot.
    Curve(usize),
    /// An LRU that only corrects Kosmo's curves, since none of this engine was asked for.
    Helper(Engine),
}

/// What a model has counted.
#[derive(Clone, Default)]
pub struct Profiles {
    pub own: Arc<Profile>,
    pub thin_lru: Option<Arc<Profile>>,
}

pub struct Report {
    pub group: GroupId,
    pub part: Part,
    pub now: Profiles,
    pub at_window_start: Option<Profiles>,
    pub usage: Usage,
    pub timings: Option<Histogram<u64>>,
}

/// A model, and what is measured of it.
pub struct Track {
    group: GroupId,
    part: Part,
    pub stream: Stream,
    model: Box<dyn Model>,
    checkpoints: Checkpoints<Profiles>,
    timings: Option<Histogram<u64>>,
    memory_high_water: usize,
    busy: Duration,
}

impl Track {
    pub fn new(group: GroupId, part: Part, model: Box<dyn Model>, stream: Stream, slice: Option<i64>) -> Self {
        let mut checkpoints = Checkpoints::default();
        if let Some(slice) = slice {
            checkpoints.push(slice, Profiles::default());
        }
        Self { group, part, stream, model, checkpoints, timings: None, memory_high_water: 0, busy: Duration::ZERO }
    }

    pub fn timed(self) -> Self {
        Self { timings: Histogram::new_with_max(1_000_000_000, 2).ok(), ..self }
    }

    fn apply(&mut self, ops: &Arc<Vec<Op>>) {
        self.model.record(ops);
        let Some(timings) = &mut self.timings else { return self.model.apply(ops) };
        let start = Instant::now();
        self.model.preload(ops.len());
        for chunk in ops.chunks(TIMED_EVERY) {
            // The last of a chunk, because the first of a batch finds the processor's caches cold.
            let (rest, last) = chunk.split_at(chunk.len() - 1);
            self.model.apply(rest);
            let before = Instant::now();
            self.model.apply(last);
            timings.saturating_record(before.elapsed().as_nanos() as u64);
        }
        self.account(start);
    }

    fn account(&mut self, start: Instant) {
        self.busy += start.elapsed();
        self.memory_high_water = self.memory_high_water.max(self.model.memory());
    }

    fn profiles(&self) -> Profiles {
        Profiles { own: self.model.profile().into(), thin_lru: self.model.thin_lru().map(Arc::new) }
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
        let at_window_start = self.checkpoints.at_window_start().cloned();
        Report {
            group: self.group,
            part: self.part,
            now: self.profiles(),
            at_window_start,
            usage,
            timings: self.timings.clone(),
        }
    }
}

pub fn percentiles(timings: &Histogram<u64>) -> Latency {
    let [p50, p99, p999] = [0.5, 0.99, 0.999].map(|quantile| timings.value_at_quantile(quantile));
    Latency { p50, p99, p999 }
}

pub fn run(messages: &Receiver<Message>) {
    let mut tracks: Vec<Track> = Vec::new();
    for message in messages {
        match message {
            Message::Add(track) => tracks.push(*track),
            Message::Job(job) => work(&mut tracks, job),
        }
    }
}

fn work(tracks: &mut Vec<Track>, job: Job) {
    match job {
        Job::Ops(group, stream, ops) => {
            let followers = tracks.iter_mut().filter(|track| (track.group, track.stream) == (group, stream));
            followers.for_each(|track| track.apply(&ops));
        }
        Job::Checkpoint(slice) => tracks.iter_mut().for_each(|track| track.checkpoints.push(slice, track.profiles())),
        Job::Finish(sizes) => {
            for track in tracks {
                let start = Instant::now();
                track.model.finish(&sizes);
                track.account(start);
            }
        }
        Job::Remove(group) => tracks.retain(|track| track.group != group),
        Job::Held(group, slots, reply) => {
            let mut held = vec![false; slots];
            tracks.iter_mut().filter(|track| track.group == group).for_each(|track| track.model.mark_held(&mut held));
            _ = reply.send(held);
        }
        Job::Report(group, reply) => {
            let asked = tracks.iter().filter(|track| group.is_none_or(|group| track.group == group));
            _ = reply.send(asked.map(Track::report).collect());
        }
    }
}
