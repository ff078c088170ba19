//! RAR-CM (Zhang and others, "OSCA", ATC 2020): reuse distance = (1 - RAR(t, tau)) x traffic.
//!
//! (1 - RAR) x traffic since a start time is the traffic that was no re-access: the distinct bytes.
//! That costs so little that it can follow every object in the table, as the dense LRU.
//!
//! The table keeps recent objects at higher rates than old ones. So each range of cache sizes counts
//! its misses at the rate of the zone that lies that deep, and small sizes stay sharp.

use super::histogram::{Histogram, SPREAD_SIZES};
use super::rar_counters::{Counters, Placed};
use crate::engine::grown_to;
use crate::engine::spread::WeightHistory;
use crate::engine::{Model, Profile};
use crate::sample::{Access, Op, Rate, Rates, Slot, Weights, Zone, zone_at};

/// Accesses between looks at how deep each zone lies. A stale depth costs a little precision and no accuracy.
const REMEASURE_EVERY: u32 = 2048;

/// log2 of the histogram's buckets for each octave.
const RESOLUTION: u32 = 5;

#[derive(Clone, Copy, Default, PartialEq)]
struct Object {
    /// 0 if it is not in the stack.
    last_tick: u64,
    /// Negative if it is not sampled by size.
    size: f32,
    weight: f32,
}

impl Object {
    #[inline]
    fn placed(self) -> Placed {
        Placed { tick: self.last_tick, bytes: f64::from(self.size.abs()) * f64::from(self.weight) }
    }
}

/// The cache sizes that count their misses at one zone's rate.
#[derive(Clone, Copy)]
struct SizeRange {
    from: u64,
    rate: Rate,
    weights: Weights,
}

pub struct RarCm {
    rates: Rates,
    /// Each slot has one.
    objects: Vec<Object>,
    count: u64,
    counters: Counters,
    zones: Vec<Zone>,
    /// From the smallest sizes, and so from the newest zone. The first is there even if it is empty.
    ranges: Vec<SizeRange>,
    countdown: u32,
    /// By the step of `SPREAD_SIZES`. The last serves every larger size.
    weight_histories: Vec<WeightHistory>,
    tick: u64,
    histogram: Histogram,
}

impl RarCm {
    /// The table is expected to fill so many `slots`.
    pub fn new(log_fit: bool, rates: Rates, slots: usize) -> Self {
        Self {
            rates,
            objects: Vec::with_capacity(slots),
            count: 0,
            counters: Counters::new(log_fit),
            zones: vec![Zone { from_tick: 0, rate: rates.main }],
            ranges: vec![SizeRange { from: 0, rate: rates.main, weights: rates.weights(rates.main) }],
            countdown: 0,
            weight_histories: vec![WeightHistory::steady(1.0 / rates.initial)],
            tick: 0,
            histogram: Histogram::new(RESOLUTION),
        }
    }

    fn access(&mut self, access: &Access) {
        let Access { slot, size, tick, draw, .. } = *access;
        self.tick = tick;
        if self.ranges.len() > 1 {
            self.countdown = if self.countdown == 0 { self.measure_zones() } else { self.countdown - 1 };
        }
        self.counters.begin_access(tick, self.count);
        let weight = self.ranges[0].weights.of(draw.counted(size)) as f32;
        let signed_size = if draw.size_level == 0 { -(size as i64 as f32) } else { size as i64 as f32 };
        let new = Object { last_tick: tick, size: signed_size, weight };
        let old = std::mem::replace(grown_to(&mut self.objects, slot), new);
        let distance = (old.last_tick > 0).then(|| {
            let depth = self.counters.take(old.placed(), old.size.abs() > new.size.abs(), tick);
            (depth + 0.5) as i64 as u64 + size
        });
        self.count += u64::from(distance.is_none());
        self.counters.push(new.placed());
        if access.is_read() {
            self.count_read(access, distance, old.weight.into());
        }
    }

    /// In each range that samples it, a read counts its weight there, less that of its hit.
    ///
    /// The two differ if the object had less chance of being kept than it has of being sampled now, as
    /// when it has grown. Others like it then look new, and its hit takes their false misses back.
    fn count_read(&mut self, access: &Access, distance: Option<u64>, old_weight: f64) {
        let mut below = 0.0;
        for (place, range) in self.ranges.iter().enumerate() {
            let is_taken = range.rate.takes(access.draw);
            let weight =
                if is_taken { f64::from(range.weights.of(access.draw.counted(access.size)) as f32) } else { 0.0 };
            let as_hit = if is_taken { (weight - old_weight).min(0.0) } else { 0.0 };
            let at_start = if distance.is_some_and(|distance| distance <= range.from) { as_hit } else { weight };
            if place > 0 && below != at_start {
                self.histogram.add_read(Some(range.from), access, (below, at_start));
            }
            below = at_start;
            let is_inside = |&distance: &u64| {
                distance > range.from && self.ranges.get(place + 1).is_none_or(|next| distance <= next.from)
            };
            if let Some(distance) = distance.filter(is_inside).filter(|_| is_taken) {
                self.histogram.add_read(Some(distance), access, (weight, as_hit));
                below = as_hit;
            }
            // Later ranges are thinner still.
            if below == 0.0 {
                return;
            }
        }
        self.histogram.add_read(None, access, (below, 0.0));
    }

    fn weight_at(&self, step: u32) -> f64 {
        let is_last = step as usize + 1 >= self.weight_histories.len();
        let range = self.ranges.iter().rfind(|range| is_last || range.from <= SPREAD_SIZES.size(step));
        range.map_or(1.0, |range| range.weights.most)
    }

    /// Returns the accesses until it is next due.
    #[cold]
    fn measure_zones(&mut self) -> u32 {
        let mut from = 0;
        self.ranges.clear();
        for zone in self.zones.iter().rev() {
            self.ranges.push(SizeRange { from, rate: zone.rate, weights: self.rates.weights(zone.rate) });
            from = from.max(self.counters.depth(zone.from_tick, self.tick) as u64).min(1 << 62);
        }
        let (steps, last) = (self.weight_histories.len(), self.weight_histories[self.weight_histories.len() - 1]);
        self.weight_histories.resize(steps.max(SPREAD_SIZES.step_at_least(from) as usize + 1), last);
        for step in 0..self.weight_histories.len() {
            self.weight_histories[step] = self.weight_histories[step].changed(self.weight_at(step as u32), self.tick);
        }
        REMEASURE_EVERY
    }

    /// As the table does, weighs each object by the lowest rate that it has come through.
    fn set_zones(&mut self, zones: &[Zone]) {
        let weights: Vec<_> = zones.iter().map(|zone| self.rates.weights(zone.rate)).collect();
        for object in self.objects.iter_mut().filter(|object| object.last_tick > 0) {
            let weight = weights[zone_at(zones, object.last_tick)].of(object.size.max(0.0) as u64) as f32;
            if weight > object.weight {
                let before = object.placed().bytes;
                object.weight = weight;
                self.counters.add(Placed { bytes: object.placed().bytes - before, ..object.placed() });
            }
        }
        self.zones = zones.to_vec();
        self.countdown = self.measure_zones();
    }

    fn resize(&mut self, slot: Slot, size: u64) {
        let old = *grown_to(&mut self.objects, slot);
        if old.last_tick > 0 {
            let new = Object { size: (size as f32).copysign(old.size), ..old };
            self.objects[slot as usize] = new;
            self.counters.add(Placed { bytes: new.placed().bytes - old.placed().bytes, ..new.placed() });
        }
    }

    fn remove(&mut self, slot: Slot, leave_hole: bool) {
        let old = std::mem::take(grown_to(&mut self.objects, slot));
        if old.last_tick > 0 {
            self.count -= 1;
            self.counters.remove(old.placed(), leave_hole);
        }
    }
}

impl Model for RarCm {
    fn apply(&mut self, ops: &[Op]) {
        for op in ops {
            match *op {
                Op::Access(ref access) => self.access(access),
                Op::Resize { slot, size } => self.resize(slot, size),
                Op::Delete(slot) | Op::Expire(slot) => self.remove(slot, true),
                Op::Forget(slot) => self.remove(slot, false),
                Op::Swept(ref sweep) => {
                    sweep.forgotten.iter().for_each(|&slot| self.remove(slot, false));
                    self.set_zones(&sweep.zones);
                }
                Op::Rates(rates) => self.rates = rates,
                Op::Retime { .. } | Op::Clock(_) => {}
            }
        }
    }

    fn profile(&self) -> Profile {
        self.histogram.profile(self.rates.smallest_resolved(self.ranges[0].rate.level), |step| {
            self.weight_histories[(step as usize).min(self.weight_histories.len() - 1)].until(self.tick)
        })
    }

    fn records(&self) -> u64 {
        self.count
    }

    fn memory(&self) -> usize {
        size_of_val(&self.objects[..]) + self.counters.memory() + self.histogram.memory()
    }
}
