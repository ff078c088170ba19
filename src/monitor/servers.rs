//! What the watched servers have reported since the curves began.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::analysis::{Checkpoints, Filling, Measured, Servers, slice_length};
use crate::config::Config;
use crate::event::Micros;
use crate::server::{Observation, ServerState};

#[derive(Default)]
pub struct Watched {
    pub generation: u64,
    /// By name: when the curves began, and now.
    states: BTreeMap<String, (Option<ServerState>, ServerState)>,
    pub measured: Measured,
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

impl Watched {
    /// `None` if the sources are not all servers.
    pub fn new(config: &Config, generation: u64) -> Option<Self> {
        let states = config.servers.iter().map(|(name, state)| (name.clone(), (None, state.clone()))).collect();
        (!config.servers.is_empty()).then(|| Self { generation, states, ..Self::default() })
    }

    /// `shown` is the live bytes that the stream has shown so far.
    pub fn observe(&mut self, name: String, observation: Observation, shown: f64) {
        let Observation { state, activity, idle, .. } = observation;
        let own_data = state.data.max(1) as f64;
        let first = self.states.remove(&name).and_then(|states| states.0).unwrap_or_else(|| state.clone());
        self.states.insert(name, (Some(first), state));
        let Servers { now: all, first, .. } = self.together();
        self.measured.activity = self.measured.activity.plus(activity, 1.0);
        self.follow_filling(&first, &all);
        let shown = (std::mem::replace(&mut self.shown, shown).min(shown), shown);
        self.measured.add(&idle, all.data as f64 / own_data, shown, all.data.min(all.cache_size.unwrap_or(u64::MAX)));
    }

    fn follow_filling(&mut self, first: &ServerState, now: &ServerState) {
        // A server that has yet to report is known only as it was before the curves began.
        if self.states.values().any(|states| states.0.is_none()) {
            return;
        }
        (self.most_data, self.most_keys) = (self.most_data.max(now.data), self.most_keys.max(now.keys));
        self.measured.added_keys = self.most_keys.saturating_sub(first.keys) as f64;
        let progress = Progress { reads: self.measured.activity.reads, added_keys: self.measured.added_keys };
        if progress.reads > 2.0 * self.earlier[1].reads {
            self.earlier = [self.earlier[1], progress];
        }
    }

    pub fn states(&self) -> Vec<(String, ServerState)> {
        self.states.iter().map(|(name, states)| (name.clone(), states.1.clone())).collect()
    }

    pub fn is_streaming(&self) -> bool {
        self.states.values().all(|states| states.1.is_streaming)
    }

    /// How long the servers have been watched for in `measured`.
    pub fn duration(&self, measured: &Measured) -> Duration {
        Duration::try_from_secs_f64(measured.activity.seconds / self.states.len() as f64).unwrap_or_default()
    }

    /// With no stream there are no events to move a window on.
    pub fn follow_clock(&mut self, window: Duration) {
        let slice = self.duration(&self.measured).as_micros() as Micros / slice_length(window);
        if self.checkpoints.last_slice() < Some(slice) {
            self.checkpoints.push(slice, self.measured.clone());
        }
    }

    pub fn together(&self) -> Servers {
        let all = |pick: fn(&(Option<ServerState>, ServerState)) -> &ServerState| {
            let together = self.states.values().map(pick).cloned().reduce(ServerState::beside);
            together.expect("there is a server")
        };
        let (now, first) = (all(|states| &states.1), all(|states| states.0.as_ref().unwrap_or(&states.1)));
        let fullest = self.states.values().map(|states| (states.1.data, states.1.overhead)).max().unwrap_or_default();
        let share = if now.data > 0 { fullest.0 as f64 / now.data as f64 } else { 1.0 / self.states.len() as f64 };
        let filling = Filling {
            most_data: self.most_data.max(now.data),
            most_keys: self.most_keys,
            has_evicted: self.measured.activity.evictions > 0.0,
            late_reads: self.measured.activity.reads - self.earlier[0].reads,
            late_keys: self.measured.added_keys - self.earlier[0].added_keys,
        };
        Servers { now, first, count: self.states.len(), fullest: (share, fullest.1), filling }
    }
}
