//! What one snapshot cannot tell: rates, silences, and how the engines have grown.

use std::collections::VecDeque;
use std::time::Duration;

use crate::Snapshot;

/// At this many samples every other one goes, and they are taken half as often.
const MAX_SAMPLES: usize = 256;

/// Rates are taken over this long, which spans a few of a server's polls.
const RATE_SPAN: Duration = Duration::from_secs(3);

pub struct TrendPoint {
    pub elapsed: Duration,
    pub objects: f64,
    /// By curve.
    pub records: Vec<u64>,
}

/// Totals since the start, or the same for each second.
#[derive(Clone, Copy, Default)]
pub struct EventCounts {
    pub events: f64,
    pub reads: f64,
    pub file_bytes: f64,
    pub cpu_seconds: f64,
}

#[derive(Default)]
pub struct Trend {
    pub per_second: EventCounts,
    /// Since the last event.
    pub silence: Duration,
    pub samples: Vec<TrendPoint>,
    recent: VecDeque<(Duration, EventCounts)>,
    spacing: Duration,
}

/// The objects in the main sample.
pub fn sampled_objects(snapshot: &Snapshot) -> f64 {
    (snapshot.working_set.objects as f64 * snapshot.sample_rate).max(1.0)
}

impl Trend {
    pub fn observe(&mut self, snapshot: &Snapshot) {
        let elapsed = snapshot.process.elapsed;
        let counts = EventCounts {
            events: snapshot.events() as f64,
            reads: snapshot.reads as f64,
            file_bytes: snapshot.progress().map_or(0.0, |(done, _)| done as f64),
            cpu_seconds: snapshot.process.cpu.as_secs_f64(),
        };
        self.count(elapsed, counts);
        if self.samples.last().is_none_or(|last| elapsed >= last.elapsed + self.spacing) {
            let records = snapshot.curves.iter().map(|curve| curve.usage.records).collect();
            self.samples.push(TrendPoint { elapsed, objects: sampled_objects(snapshot), records });
        }
        if self.samples.len() > MAX_SAMPLES {
            self.samples = self.samples.drain(..).step_by(2).collect();
            self.spacing = elapsed / self.samples.len() as u32;
        }
    }

    fn count(&mut self, elapsed: Duration, now: EventCounts) {
        let last = self.recent.back().copied().unwrap_or_default();
        self.silence =
            if now.events == last.1.events { self.silence + elapsed.saturating_sub(last.0) } else { Duration::ZERO };
        while self.recent.get(1).is_some_and(|second| second.0 + RATE_SPAN <= elapsed) {
            self.recent.pop_front();
        }
        let (then, before) = self.recent.front().copied().unwrap_or_default();
        let rate =
            |now: f64, before: f64| (now - before).max(0.0) / elapsed.saturating_sub(then).as_secs_f64().max(0.001);
        self.per_second = EventCounts {
            events: rate(now.events, before.events),
            reads: rate(now.reads, before.reads),
            file_bytes: rate(now.file_bytes, before.file_bytes),
            cpu_seconds: rate(now.cpu_seconds, before.cpu_seconds),
        };
        self.recent.push_back((elapsed, now));
    }
}
