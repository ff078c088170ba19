//! Reads the estimate, its band and its warm figures at enough sizes to draw straight lines between.

use super::Evidence;
use super::band::Bands;
use super::estimate::Estimate;
use crate::curve::Usage;
use crate::curve::{Band, Curve, Point, Support, keep_falling};
use crate::engine::Method;
use crate::policy::Rule;
use crate::sample::scale::Scale;

/// A sampled curve's band is read at 16 sizes an octave.
const GRID: Scale = Scale::with_bits(4);

/// The dense LRU's own points are kept wherever it falls by this share of the reads from one to the next.
const NOTABLE_FALL: f64 = 0.002;

impl Evidence<'_> {
    pub fn curve(&self) -> Curve {
        let reader = PointMaker::new(self);
        reader.curve(&reader.sizes(), self.usage)
    }

    /// Makes a curve that is good only at these sizes, which ascend.
    pub fn curve_at(&self, sizes: &[u64]) -> Curve {
        PointMaker::new(self).curve(sizes, Usage::default())
    }

    /// Returns the least and the most size that the model knows.
    pub(super) fn resolved(&self) -> (u64, u64) {
        // A cache that has never evicted or refused anything speaks for every larger one.
        let is_too_small = |&size: &u64| {
            self.census.growth.filled(size).is_some() || self.policy.rule.largest_admitted(size) < self.census.largest
        };
        let resolved_to = self.counts.own.resolved_to.filter(is_too_small).into_iter().chain(self.max_size).min();
        (self.counts.own.resolved_from, resolved_to.unwrap_or(u64::MAX))
    }
}

struct PointMaker<'a> {
    evidence: &'a Evidence<'a>,
    bands: Bands<'a>,
    resolved_from: u64,
    resolved_to: u64,
}

impl<'a> PointMaker<'a> {
    fn new(evidence: &'a Evidence<'a>) -> Self {
        let (resolved_from, resolved_to) = evidence.resolved();
        Self { evidence, bands: Bands::new(Estimate::new(evidence)), resolved_from, resolved_to }
    }

    fn sizes(&self) -> Vec<u64> {
        let estimate = &self.bands.estimate;
        let own = &*self.evidence.counts.own;
        let first = own.misses.iter().map(|point| point.0).find(|&size| size > 0).unwrap_or(1);
        let last = own.misses.last().map_or(1, |point| point.0);
        // RAR-CM has many more points than its precision is worth.
        let is_rar_cm = self.evidence.method == Method::NearDistances;
        let modelled = if is_rar_cm { &[] } else { &estimate.modelled[..] };
        let mut sizes: Vec<_> = modelled.iter().map(|modelled| modelled.size).chain([last]).collect();
        sizes.extend(modelled.array_windows().map(|[low, high]| low.size.midpoint(high.size)));
        let dense = estimate
            .dense
            .as_ref()
            .or(is_rar_cm.then_some(own))
            .into_iter()
            .flat_map(|dense| dense.misses.array_windows());
        let falls = dense.filter(|[low, high]| (low.1 - high.1).reads > NOTABLE_FALL * self.evidence.traffic.reads);
        sizes.extend(falls.flat_map(|[low, high]| [low.0, high.0]));
        let last = last.max(self.evidence.census.growth.peak().min(self.resolved_to));
        let shift = self.bands.shift(last);
        if estimate.dense.is_some() || shift > 0.0 {
            // Far enough on that a shift no longer reaches the last fall.
            let end = ((last as f64 * (1.0 + shift).powi(3)) as u64).min(1 << 62);
            sizes.extend((GRID.step_at_least(first / 2)..=GRID.step_at_least(end)).map(|step| GRID.size(step)));
        }
        // Where what is known changes at a stroke.
        let edges = [self.resolved_from, self.evidence.census.growth.peak(), self.resolved_to.wrapping_add(1)];
        sizes.extend(edges.into_iter().flat_map(|size| [size.saturating_sub(1), size]));
        sizes.retain(|&size| size > 0 && size - 1 <= self.resolved_to);
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    fn curve(&self, sizes: &[u64], usage: Usage) -> Curve {
        let Evidence { engine, policy, traffic, passed, census, .. } = *self.evidence;
        let passes = passed.share_of(traffic + passed);
        let no_cache = Point { resolved: self.resolved_from == 0, ..Point::NO_CACHE };
        let points = std::iter::once(no_cache).chain(sizes.iter().map(|&size| self.point(size).with_passes(passes)));
        // If every read was passed on, no size is any better than none.
        let count = if traffic.reads > 0.0 { usize::MAX } else { usize::from(passed.reads > 0.0) };
        let mut points: Vec<_> = points.take(count).collect();
        // A cache that is just large enough to admit an object can lose more by it than a smaller one. That rise shows
        // only at the next size modelled, which may be twice as large.
        let falls_from = (policy.rule == Rule::Lru && self.bands.are_known()).then_some(2 * census.largest);
        if falls_from.is_some() {
            keep_falling(&mut points, |smaller, larger| census.may_have_sizes_between(smaller / 2, larger));
        }
        let peak = census.growth.peak();
        let support = Support {
            has_band: self.bands.are_known(),
            resolved_from: self.resolved_from,
            resolved_to: self.resolved_to,
            falls_from,
            never_full_from: peak,
            roomy_from: policy
                .rule
                .smallest_admitting(census.largest)
                .max((peak as f64 * (1.0 + self.bands.shift(peak)).powi(2)) as u64),
            recent_first_touches: self.evidence.recent_first_touches() * (1.0 - passes.reads),
            timeouts: self.evidence.timeouts(1.0 - passes.reads),
            shifts: sizes.iter().step_by(sizes.len() / 64 + 1).map(|&size| (size, self.bands.shift(size))).collect(),
            mean_size: census.mean_size(),
            working_set: census.bytes as u64,
        };
        Curve::new(engine, policy.clone(), points, support, traffic + passed, usage)
    }

    fn point(&self, size: u64) -> Point {
        let evidence = self.evidence;
        let known = size.min(self.resolved_to);
        let (misses, margin, traffic) = (self.bands.estimate.misses(known), self.bands.margin(known), evidence.traffic);
        // Dividing by the true traffic, not the sampled, cancels the noise of hot keys.
        let ratios = misses.share_of(traffic);
        let (below, above) = margin.sides();
        let mut band = Band::around(ratios.reads, below / traffic.reads, above / traffic.reads);
        if !self.bands.are_known() {
            (band.low, band.high) = (0.0, 1.0);
        } else if size > self.resolved_to {
            band.low = 0.0;
        } else if size < self.resolved_from {
            let first = self.point(self.resolved_from.min(self.resolved_to));
            (band.low, band.high) = (first.low.min(band.low), 1.0);
        }
        let lru = self.bands.estimate.dense.as_ref().map(|dense| dense.at(known).share_of(traffic).reads);
        let (warm, doubt) = evidence.warm(known, band, lru);
        let resolved = (self.resolved_from..=self.resolved_to).contains(&size);
        Point { warm, doubt, ..Point::new(size, ratios, band, resolved) }
    }
}
