//! What one snapshot cannot tell: rates, and how the engines have grown.

use std::time::Duration;

use crate::Snapshot;

/// At this many samples every other one goes, and they are taken half as often.
const MAX_SAMPLES: usize = 256;

pub struct Sample {
    pub elapsed: Duration,
    pub objects: f64,
    /// By curve.
    pub records: Vec<u64>,
}

#[derive(Default)]
pub struct Trend {
    /// Events a second, and the share of one core in use.
    pub rate: f64,
    pub cpu: f64,
    pub samples: Vec<Sample>,
    before: (Duration, u64, Duration),
    spacing: Duration,
}

/// The objects in the main sample.
pub fn sampled_objects(snapshot: &Snapshot) -> f64 {
    (snapshot.working_set.objects as f64 * snapshot.sample_rate).max(1.0)
}

impl Trend {
    pub fn observe(&mut self, snapshot: &Snapshot) {
        let now = (snapshot.process.elapsed, snapshot.events(), snapshot.process.cpu);
        let (then, events, cpu) = std::mem::replace(&mut self.before, now);
        let seconds = now.0.saturating_sub(then).as_secs_f64().max(0.001);
        self.rate = now.1.saturating_sub(events) as f64 / seconds;
        self.cpu = now.2.saturating_sub(cpu).as_secs_f64() / seconds;
        if self.samples.last().is_none_or(|last| now.0 >= last.elapsed + self.spacing) {
            let records = snapshot.curves.iter().map(|curve| curve.usage.records).collect();
            self.samples.push(Sample { elapsed: now.0, objects: sampled_objects(snapshot), records });
        }
        if self.samples.len() > MAX_SAMPLES {
            self.samples = self.samples.drain(..).step_by(2).collect();
            self.spacing = now.0 / self.samples.len() as u32;
        }
    }
}
