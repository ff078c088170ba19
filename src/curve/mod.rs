//! Miss ratio curves, and what can be read from them.

mod advice;
mod allocation;
mod shape;

pub(crate) use advice::{Advice, Question};
pub(crate) use allocation::{Aim, Allocation, allocate};
pub use shape::{Cliff, Plateau};

use crate::engine::{Engine, Profile, Tally};
use crate::policy::Policy;
use crate::snapshot::Usage;

/// What a ratio is a share of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Measure {
    #[default]
    Requests,
    Bytes,
    Cost,
}

impl Measure {
    pub fn name(self) -> &'static str {
        match self {
            Self::Requests => "requests",
            Self::Bytes => "bytes",
            Self::Cost => "cost",
        }
    }
}

/// The share of reads that a cache of one size misses. Ratios run from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// In the snapshot's [`Unit`](crate::Unit).
    pub size: u64,
    /// Misses over reads.
    pub miss_ratio: f64,
    /// Bytes missed over bytes read.
    pub byte_miss_ratio: f64,
    /// The cost paid over the cost of all reads. A read with no known cost costs 1.
    pub cost_ratio: f64,
}

impl Point {
    pub(crate) fn ratio(&self, measure: Measure) -> f64 {
        match measure {
            Measure::Requests => self.miss_ratio,
            Measure::Bytes => self.byte_miss_ratio,
            Measure::Cost => self.cost_ratio,
        }
    }
}

/// One engine's curve for one policy.
#[derive(Clone, Debug)]
pub struct Curve {
    pub(crate) engine: Engine,
    pub(crate) policy: Policy,
    points: Vec<Point>,
    resolved_from: u64,
    sampling: Sampling,
    /// What was read in the period that the curve covers.
    pub(crate) traffic: Tally,
    pub(crate) usage: Usage,
}

/// How good the sample behind a curve is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    pub rate: f64,
    pub mean_size: f64,
    pub objects: f64,
}

impl Curve {
    pub(crate) fn new(
        engine: Engine,
        policy: Policy,
        profile: &Profile,
        traffic: Tally,
        sampling: Sampling,
        usage: Usage,
    ) -> Self {
        // Dividing by the true traffic, not the sampled, cancels the noise of hot keys.
        let share = |part: f64, whole: f64| if whole > 0.0 { (part / whole).clamp(0.0, 1.0) } else { 0.0 };
        let modelled = profile.misses.iter().filter(|point| point.0 > 0).map(|&(size, misses)| Point {
            size,
            miss_ratio: share(misses.reads, traffic.reads),
            byte_miss_ratio: share(misses.bytes, traffic.bytes),
            cost_ratio: share(misses.cost, traffic.cost),
        });
        let no_cache = Point { size: 0, miss_ratio: 1.0, byte_miss_ratio: 1.0, cost_ratio: 1.0 };
        let points = if traffic.reads > 0.0 { std::iter::once(no_cache).chain(modelled).collect() } else { Vec::new() };
        Self { engine, policy, points, resolved_from: profile.resolved_from, sampling, traffic, usage }
    }

    /// The engine that computed it.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// The policy that it describes.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The sizes that were modelled, ascending. Empty if there were no reads.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The curve at any size: linear between its points, and level beyond the last. `None` if there
    /// were no reads.
    pub fn at(&self, size: u64) -> Option<Point> {
        let above = self.points.partition_point(|point| point.size <= size);
        let low = self.points.get(above.checked_sub(1)?)?;
        let Some(high) = self.points.get(above) else { return Some(Point { size, ..*low }) };
        let along = (size - low.size) as f64 / (high.size - low.size) as f64;
        let between = |measure| low.ratio(measure) + along * (high.ratio(measure) - low.ratio(measure));
        let [miss_ratio, byte_miss_ratio, cost_ratio] = [Measure::Requests, Measure::Bytes, Measure::Cost].map(between);
        Some(Point { size, miss_ratio, byte_miss_ratio, cost_ratio })
    }

    /// The miss ratio at any size. `None` if there were no reads.
    pub fn miss_ratio(&self, size: u64) -> Option<f64> {
        self.at(size).map(|point| point.miss_ratio)
    }

    /// Below this size the sample is too thin, or nothing was modelled, and the curve is a guess.
    pub fn resolved_from(&self) -> u64 {
        self.resolved_from
    }

    /// Where the miss ratio falls much faster than it did just before.
    pub fn cliffs(&self) -> Vec<Cliff> {
        shape::cliffs(self)
    }

    /// Where more cache buys next to nothing.
    pub fn plateaus(&self) -> Vec<Plateau> {
        shape::plateaus(self)
    }

    /// The size from which the curve is level.
    pub(crate) fn end(&self) -> u64 {
        let last = self.points.last().map(|point| point.miss_ratio);
        let level = self.points.iter().rev().take_while(|point| Some(point.miss_ratio) == last);
        level.last().map_or(0, |point| point.size)
    }

    /// For code that has checked that there were reads.
    fn ratio(&self, size: u64) -> f64 {
        self.miss_ratio(size).unwrap_or(1.0)
    }

    /// A rough standard error of the miss ratio: from which objects were sampled, and from how
    /// many of them happen to share a cache of this size.
    pub(crate) fn noise(&self, size: u64) -> f64 {
        let Sampling { rate, mean_size, objects } = self.sampling;
        let in_cache = (size as f64 * rate / mean_size.max(1.0)).max(1.0);
        let slope = (self.ratio(size - size / 3) - self.ratio(size + size / 2)).abs();
        (1.0 - rate).sqrt() * (self.ratio(size) / (objects * rate).max(1.0).sqrt()).hypot(slope / in_cache.sqrt())
    }
}

/// A name for each curve: its policy, and its engine too where that is not plain.
pub(crate) fn labels(curves: &[Curve]) -> Vec<String> {
    let label = |curve: &Curve| match curve.engine {
        Engine::Kosmo => curve.policy.to_string(),
        engine => format!("{} ({engine})", curve.policy),
    };
    curves.iter().map(label).collect()
}

/// A hundred even sizes up to `largest`, or every size if there are fewer.
pub(crate) fn even_sizes(largest: u64) -> Vec<u64> {
    let mut sizes: Vec<_> =
        (1..=100).map(|step| (u128::from(largest) * step / 100) as u64).filter(|&size| size > 0).collect();
    sizes.dedup();
    sizes
}

#[cfg(test)]
impl Curve {
    /// An unsampled curve of 1,000 reads through these (size, miss ratio) points.
    pub(crate) fn through(policy: &str, points: &[(u64, f64)]) -> Self {
        let traffic = Tally { reads: 1000.0, bytes: 1000.0, cost: 1000.0 };
        let profile =
            Profile { misses: points.iter().map(|&(size, ratio)| (size, traffic * ratio)).collect(), resolved_from: 0 };
        let sampling = Sampling { rate: 1.0, mean_size: 1.0, objects: 1000.0 };
        Self::new(Engine::Kosmo, policy.parse().unwrap(), &profile, traffic, sampling, Usage::default())
    }

    pub(crate) fn resolving_from(self, resolved_from: u64) -> Self {
        Self { resolved_from, ..self }
    }

    pub(crate) fn sampled_at(self, rate: f64) -> Self {
        Self { sampling: Sampling { rate, ..self.sampling }, ..self }
    }
}
