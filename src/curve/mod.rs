//! Miss ratio curves, and what can be read from them.

mod allocation;
mod difference;
mod earlier;
mod least;
mod missed;
mod over_time;
mod overhead;
mod point;
mod shape;
mod simplified;
mod sum;
mod usage;
mod worst;

pub(crate) use allocation::{Aim, Allocation, allocate};
pub(crate) use difference::Difference;
pub(crate) use least::Least;
pub(crate) use missed::Missed;
pub use point::{Band, Point};
pub(crate) use point::{Doubt, keep_falling};
pub use shape::{Cliff, Plateau};
pub(crate) use sum::Part;
pub(crate) use usage::{Latency, Usage};
pub(crate) use worst::{PERIOD_SIZES, WorstPeriods};

use std::sync::Arc;

use crate::engine::{Engine, Tally, around};
use crate::policy::Policy;
use crate::text::percent;

/// What a ratio is a share of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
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

    pub fn of(self, tally: Tally) -> f64 {
        match self {
            Self::Requests => tally.reads,
            Self::Bytes => tally.bytes,
            Self::Cost => tally.cost,
        }
    }
}

/// One engine's curve for one policy.
#[derive(Clone, Debug)]
pub struct Curve {
    pub(crate) engine: Engine,
    pub(crate) policy: Policy,
    /// Shared, since a snapshot is copied for whoever asks.
    points: Arc<[Point]>,
    pub(crate) support: Support,
    /// What was read in the period that the curve covers.
    pub(crate) traffic: Tally,
    pub(crate) usage: Usage,
    /// What a watched server calls the policy, if it can run it.
    pub(crate) on_server: Option<ServerPolicy>,
    /// The part of every size that holds no data. Only a server's curve has any.
    pub(crate) overhead: u64,
    /// Where its engine departs from the event rules in this run.
    pub(crate) notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ServerPolicy {
    pub name: String,
    pub is_in_use: bool,
}

/// What the evidence for a curve reaches to.
#[derive(Clone, Debug)]
pub(crate) struct Support {
    pub has_band: bool,
    pub resolved_from: u64,
    pub resolved_to: u64,
    /// From this size on, a larger cache never misses more than a smaller one. Only LRU and its likes have one.
    pub falls_from: Option<u64>,
    /// The live data never outgrew this size. A server's curve has none, since it is not of caches that began empty.
    pub never_full_from: u64,
    /// Caches of this size and more have surely never evicted or refused an object.
    pub roomy_from: u64,
    /// The share of recent reads that were first touches.
    pub recent_first_touches: f64,
    pub timeouts: Option<Timeouts>,
    /// At some sizes, the share by which the curve may be too far left or right.
    pub shifts: Vec<(u64, f64)>,
    pub mean_size: f64,
    pub working_set: u64,
}

/// What an idle timeout costs, as shares of the reads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeouts {
    /// Recent reads of objects that it had removed.
    pub ratio: f64,
    /// What a running cache misses with it, at any size.
    pub floor: f64,
}

impl Curve {
    /// The points ascend from size 0.
    pub(crate) fn new(
        engine: Engine,
        policy: Policy,
        points: Vec<Point>,
        support: Support,
        traffic: Tally,
        usage: Usage,
    ) -> Self {
        let (on_server, overhead, notes) = Default::default();
        Self { engine, policy, points: points.into(), support, traffic, usage, on_server, overhead, notes }
    }

    /// Returns the policy's name for people, which is the server's own if it has one.
    pub(crate) fn name(&self) -> &str {
        self.on_server.as_ref().map_or(self.policy.name(), |policy| &policy.name)
    }

    pub(crate) fn is_in_use(&self) -> bool {
        self.on_server.as_ref().is_some_and(|policy| policy.is_in_use)
    }

    /// A running cache is known to be this far from the model.
    pub(crate) fn widen(&mut self, by: f64) {
        for point in Arc::make_mut(&mut self.points).iter_mut().filter(|point| point.size > 0) {
            point.widen(by);
        }
    }

    /// The engine that computed it.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// The policy that it describes.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The sizes that were modelled, and enough between them to draw straight lines, ascending.
    /// Empty if there were no reads.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The curve at any size: linear between its points, and level beyond the last. `None` if there
    /// were no reads.
    pub fn at(&self, size: u64) -> Option<Point> {
        let above = self.points.partition_point(|point| point.size <= size);
        let low = self.points.get(above.checked_sub(1)?)?;
        Some(self.points.get(above).map_or(Point { size, ..*low }, |high| low.toward(high, size)))
    }

    /// The miss ratio at any size. `None` if there were no reads.
    pub fn miss_ratio(&self, size: u64) -> Option<f64> {
        self.at(size).map(|point| point.miss_ratio)
    }

    /// Below this size the sample is too thin, or nothing was modelled, and the curve is a guess.
    pub fn resolved_from(&self) -> u64 {
        self.support.resolved_from
    }

    pub(crate) fn resolves(&self, size: u64) -> bool {
        (self.support.resolved_from..=self.support.resolved_to).contains(&size)
    }

    /// Whether its engine knows its own error. If not, every band runs from 0 to 1.
    pub fn has_band(&self) -> bool {
        self.support.has_band
    }

    /// One of its figures, with its error if that is known.
    pub(crate) fn describe(&self, band: Band) -> String {
        if self.has_band() { band.to_string() } else { format!("{} ±?", percent(band.miss_ratio)) }
    }

    /// Writes a running cache's figure for a table, with `~` before it if it is a guess.
    pub(crate) fn describe_warm(&self, size: u64) -> String {
        let cell = |point: Point| format!("{}{}", if point.resolved { "" } else { "~" }, self.describe(point.warm));
        self.at(size).map_or("-".to_owned(), cell)
    }

    /// Where the miss ratio falls much faster than it did just before.
    pub fn cliffs(&self) -> Vec<Cliff> {
        let cliffs = shape::cliffs(&self.without_overhead()).into_iter();
        cliffs.map(|cliff| Cliff { from: cliff.from + self.overhead, to: cliff.to + self.overhead, ..cliff }).collect()
    }

    /// Where more cache buys next to nothing.
    pub fn plateaus(&self) -> Vec<Plateau> {
        let plateaus = shape::plateaus(&self.without_overhead()).into_iter();
        plateaus.map(|plateau| Plateau { from: plateau.from + self.overhead, to: plateau.to + self.overhead }).collect()
    }

    /// Caches over this size never filled. A level line through their warm figures would hide that larger ones may
    /// miss less, so only their band is drawn.
    pub(crate) fn unfilled_over(&self) -> Option<u64> {
        let last_filled = self
            .points
            .iter()
            .rposition(|point| point.size < self.support.never_full_from || !point.is_mostly_doubt())?;
        Some(self.points[last_filled].size).filter(|&size| size > 0 && last_filled + 1 < self.points.len())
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

    /// Reads the curve at a size. The caller must have checked that there were reads.
    pub(crate) fn point(&self, size: u64) -> Point {
        self.at(size).unwrap_or(Point { size, ..Point::NO_CACHE })
    }

    /// The share by which a cliff near this size may be misplaced.
    pub(crate) fn shift(&self, size: u64) -> f64 {
        around(&self.support.shifts, size).map_or(0.0, |(low, high, along)| low + along * (high - low))
    }
}

/// A name for each curve: its policy, and its engine too where that is not plain.
pub(crate) fn labels(curves: &[Curve]) -> Vec<String> {
    let label = |curve: &Curve| match curve.engine {
        Engine::MiniSim | Engine::IdleTimes if curve.is_in_use() => format!("{} (in use)", curve.name()),
        Engine::MiniSim | Engine::IdleTimes if curve.on_server.is_some() => curve.name().to_owned(),
        Engine::Kosmo => curve.policy.to_string(),
        engine => format!("{} ({engine})", curve.name()),
    };
    curves.iter().map(label).collect()
}

/// As `labels`, but with an engine only where an earlier curve has the same policy.
pub(crate) fn short_labels(curves: &[Curve]) -> Vec<String> {
    let label = |(index, curve): (usize, &Curve)| match curves[..index].iter().any(|other| other.policy == curve.policy)
    {
        true => format!("{} ({})", curve.name(), curve.engine),
        false => curve.name().to_owned(),
    };
    curves.iter().enumerate().map(label).collect()
}

#[cfg(test)]
impl Curve {
    /// An exact curve of a million reads through these (size, miss ratio) points, warm from the start.
    pub(crate) fn through(policy: &str, points: &[(u64, f64)]) -> Self {
        let all = Tally { reads: 1.0, bytes: 1.0, cost: 1.0 };
        let point = |&(size, ratio): &(u64, f64)| {
            let band = Band::around(ratio, 0.0, 0.0);
            Point::new(size, all * ratio, band, true)
        };
        let support = Support {
            has_band: true,
            resolved_from: 0,
            resolved_to: u64::MAX,
            falls_from: None,
            never_full_from: u64::MAX,
            roomy_from: u64::MAX,
            recent_first_touches: 0.0,
            timeouts: None,
            shifts: Vec::new(),
            mean_size: 1.0,
            working_set: 1000,
        };
        let points = [(0, 1.0)].iter().chain(points).map(point).collect();
        Self::new(Engine::Kosmo, policy.parse().unwrap(), points, support, all * 1e6, Usage::default())
    }

    pub(crate) fn resolving_from(mut self, resolved_from: u64) -> Self {
        self.support.resolved_from = resolved_from;
        Arc::make_mut(&mut self.points).iter_mut().for_each(|point| point.resolved = point.size >= resolved_from);
        self
    }

    pub(crate) fn with_error(mut self, error: f64) -> Self {
        for point in Arc::make_mut(&mut self.points) {
            let band = Band::around(point.miss_ratio, error, error);
            *point = Point::new(point.size, point.ratios(), band, point.resolved);
        }
        self
    }
}
