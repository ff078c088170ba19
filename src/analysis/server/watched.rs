//! What the watched servers have reported since the curves began.

use std::time::Duration;

use super::{Filling, Measured, Servers};
use crate::analysis::{Checkpoints, Span, slice_length};
use crate::clock::wall_clock;
use crate::event::{Micros, micros};
use crate::observed::server::{NamedServer, Observation, ServerState};

struct WatchedServer {
    name: String,
    /// Its first report since the curves began, once that has come.
    first: Option<ServerState>,
    now: ServerState,
}

#[derive(Default)]
pub struct Watched {
    pub generation: u64,
    /// They are sorted by name, and there is at least one.
    servers: Vec<WatchedServer>,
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
    pub fn new(servers: &[NamedServer], generation: u64) -> Self {
        let watched =
            |server: &NamedServer| WatchedServer { name: server.name.clone(), first: None, now: server.state.clone() };
        let mut servers: Vec<_> = servers.iter().map(watched).collect();
        servers.sort_by(|a, b| a.name.cmp(&b.name));
        Self { generation, servers, ..Self::default() }
    }

    /// Takes in one server's report. `shown` is the live bytes that the stream has shown so far.
    pub fn observe(&mut self, name: &str, observation: Observation, shown: f64) {
        let Observation { state, activity, idle, .. } = observation;
        let own_data = state.data.max(1) as f64;
        let Some(server) = self.servers.iter_mut().find(|server| server.name == name) else { return };
        server.first.get_or_insert_with(|| state.clone());
        server.now = state;
        let Servers { now: all, first, .. } = self.together();
        self.measured.activity = self.measured.activity + activity;
        self.follow_filling(&first, &all);
        let shown = (std::mem::replace(&mut self.shown, shown).min(shown), shown);
        self.measured.add(&idle, all.data as f64 / own_data, shown, all.data.min(all.cache_size.unwrap_or(u64::MAX)));
    }

    fn follow_filling(&mut self, first: &ServerState, now: &ServerState) {
        // A server that has yet to report is known only as it was before the curves began.
        if self.servers.iter().any(|server| server.first.is_none()) {
            return;
        }
        (self.most_data, self.most_keys) = (self.most_data.max(now.data), self.most_keys.max(now.keys));
        self.measured.added_keys = self.most_keys.saturating_sub(first.keys) as f64;
        let progress = Progress { reads: self.measured.activity.reads, added_keys: self.measured.added_keys };
        if progress.reads > 2.0 * self.earlier[1].reads {
            self.earlier = [self.earlier[1], progress];
        }
    }

    /// Lists the servers as they now are, but with this state for the one of this name.
    pub fn servers_with(&self, name: &str, state: &ServerState) -> Vec<NamedServer> {
        let named = |server: &WatchedServer| NamedServer {
            name: server.name.clone(),
            state: if server.name == name { state } else { &server.now }.clone(),
        };
        self.servers.iter().map(named).collect()
    }

    /// Returns the time from when the counts stood at `start` until now.
    pub fn span_since(&self, start: &Measured) -> Span {
        let (to, activity) = (wall_clock(), self.measured.activity - start.activity);
        Span { from: to - self.micros_each(activity.seconds), to, reads: activity.reads as u64 }
    }

    /// Shares out seconds that were summed over all the servers.
    fn micros_each(&self, seconds: f64) -> Micros {
        micros(Duration::try_from_secs_f64(seconds / self.servers.len() as f64).unwrap_or_default())
    }

    /// Moves the window on by the servers' own time. With no stream, there are no events that would.
    pub fn follow_clock(&mut self, window: Duration) {
        let slice = self.micros_each(self.measured.activity.seconds) / slice_length(window);
        if self.checkpoints.last_slice() < Some(slice) {
            self.checkpoints.push(slice, self.measured.clone());
        }
    }

    pub fn together(&self) -> Servers {
        let all = |pick: fn(&WatchedServer) -> &ServerState| {
            ServerState::together(self.servers.iter().map(pick)).expect("there is a server")
        };
        let (now, first) = (all(|server| &server.now), all(|server| server.first.as_ref().unwrap_or(&server.now)));
        let states = self.servers.iter().map(|server| &server.now);
        let fullest = states.max_by_key(|state| (state.data, state.overhead)).unwrap_or(&now);
        let fullest_share =
            if now.data > 0 { fullest.data as f64 / now.data as f64 } else { 1.0 / self.servers.len() as f64 };
        let filling = Filling {
            most_data: self.most_data.max(now.data),
            most_keys: self.most_keys,
            has_evicted: self.measured.activity.evictions > 0.0,
            late_reads: self.measured.activity.reads - self.earlier[0].reads,
            late_keys: self.measured.added_keys - self.earlier[0].added_keys,
        };
        Servers { fullest_overhead: fullest.overhead, fullest_share, now, first, count: self.servers.len(), filling }
    }
}
