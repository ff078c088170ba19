//! What the watched server has reported since the curves began.

use std::time::Duration;

use super::{Filling, Measured, Seen};
use crate::analysis::{Checkpoints, Pace, slice_length};
use crate::clock::wall_clock;
use crate::event::{Micros, micros};
use crate::observed::server::{Observation, ServerState};

pub struct Watched {
    pub generation: u64,
    /// Its first report since the curves began, once that has come.
    first: Option<ServerState>,
    pub now: ServerState,
    /// The wall clock's time at its last report.
    pub observed_at: Option<Micros>,
    pub measured: Measured,
    /// With no stream, the hits of the last round of asking for idle times. They stand in for those of the next.
    last_round: Measured,
    pub checkpoints: Checkpoints<Measured>,
    /// The live bytes that the stream had shown at the last observation.
    shown: f64,
    most_data: u64,
    most_keys: u64,
    /// The counts at two earlier moments. The second is renewed whenever the reads have doubled, and the first is then
    /// what the second was.
    earlier: [Progress; 2],
}

#[derive(Clone, Copy, Default)]
struct Progress {
    reads: f64,
    added_keys: f64,
}

fn to_micros(seconds: f64) -> Micros {
    micros(Duration::try_from_secs_f64(seconds).unwrap_or_default())
}

impl Watched {
    pub fn new(now: ServerState, generation: u64) -> Self {
        Self {
            generation,
            first: None,
            now,
            observed_at: None,
            measured: Measured::default(),
            last_round: Default::default(),
            checkpoints: Checkpoints::default(),
            shown: Default::default(),
            most_data: 0,
            most_keys: 0,
            earlier: Default::default(),
        }
    }

    /// Takes in a report that has come at `time`. `shown` is the live bytes that the stream has shown so far.
    pub fn observe(&mut self, observation: Observation, time: Micros, shown: f64) {
        self.observed_at = Some(time);
        let Observation { state, activity, idle, .. } = observation;
        let first_keys = self.first.get_or_insert_with(|| state.clone()).keys;
        self.measured.activity = self.measured.activity + activity;
        (self.most_data, self.most_keys) = (self.most_data.max(state.data), self.most_keys.max(state.keys));
        self.measured.added_keys = self.most_keys.saturating_sub(first_keys) as f64;
        let progress = Progress { reads: self.measured.activity.reads, added_keys: self.measured.added_keys };
        if progress.reads > 2.0 * self.earlier[1].reads {
            self.earlier = [self.earlier[1], progress];
        }
        let shown = (std::mem::replace(&mut self.shown, shown).min(shown), shown);
        let data = state.data.min(state.cache_size.unwrap_or(u64::MAX));
        self.measured.add(&idle, shown, data);
        if idle.reads > 0.0 && !state.is_streaming {
            self.last_round = Measured::default();
            self.last_round.add(&idle, shown, data);
        }
        self.now = state;
    }

    /// Returns what it has reported since its counts stood at `start`.
    pub fn measured_since(&self, start: &Measured) -> Measured {
        self.measured.since(start).or_surveys_of(&self.last_round)
    }

    /// Returns the time from when the counts stood at `start` until its last report.
    pub fn pace_since(&self, start: &Measured) -> Pace {
        let (to, activity) = (self.observed_at.unwrap_or_else(wall_clock), self.measured.activity - start.activity);
        Pace { from: to - to_micros(activity.seconds), to, reads: activity.reads as u64 }
    }

    /// Moves the window on by the server's own time. With no stream, there are no events that would.
    pub fn follow_clock(&mut self, window: Duration) {
        let slice = to_micros(self.measured.activity.seconds) / slice_length(window);
        if self.checkpoints.last_slice() < Some(slice) {
            self.checkpoints.push(slice, self.measured.clone());
        }
    }

    pub fn seen(&self) -> Seen {
        let filling = Filling {
            most_data: self.most_data.max(self.now.data),
            most_keys: self.most_keys,
            has_evicted: self.measured.activity.evictions > 0.0,
            late_reads: self.measured.activity.reads - self.earlier[0].reads,
            late_keys: self.measured.added_keys - self.earlier[0].added_keys,
        };
        Seen { now: self.now.clone(), first: self.first.as_ref().unwrap_or(&self.now).clone(), filling }
    }
}
