//! Drives one policy's rungs.

mod access;
mod admission;
mod profile;
mod scaling;

use super::ladder::Ladder;
use super::misses::Misses;
use super::outsized::Outsized;
use super::places::Places;
use super::samples::{RungSample, Samples};
use super::survival::Survival;
use super::timers::Timers;
use super::traffic::Traffic;
use super::{Lane, Mask, ObjectSize, PerLane, RungView, Rungs, lanes, lanes_where};
use crate::engine::server::LEAST_SERVER_SIZE;
use crate::engine::spread::WeightHistory;
use crate::engine::{Model, ModelSettings, Profile};
use crate::event::{Micros, deadline};
use crate::policy::Rule;
use crate::sample::{Draw, Op, Rates, Slot};

/// What TTLs and outsized objects do.
#[derive(Clone, Copy, PartialEq)]
enum Rules {
    /// Each size keeps its own expiry times, and an object that is too large for it evicts nothing.
    Event,
    /// An object expires at every size at once, and one that is too large empties the cache, as in a stack.
    Stack,
}

#[derive(Clone)]
pub struct Laddered<R> {
    rungs: R,
    rule: Rule,
    rules: Rules,
    ladder: Ladder,
    view: RungView,
    rates: Rates,
    dense_from: u64,
    samples: Samples,
    /// Objects up to this size have no better chance for it at any rung.
    least_pivot: u64,
    /// The lanes whose rate is below 1.
    sampled: Mask,
    /// The lanes that were full before their rate rose, and are not yet full again.
    refilling: Mask,
    places: Places,
    /// The objects that were given a place in the top rung since the last review. Only a review finds those that the
    /// top rung has let go.
    placed_in_top: usize,
    /// The draw of the object at each place.
    draws: Vec<Draw>,
    misses: Misses,
    /// Scratch space for [`admission`].
    limits: PerLane<u64>,
    outsized: Option<Box<Outsized>>,
    survival: Survival,
    traffic: Traffic,
    largest_admitted: PerLane<u64>,
    admitted_by_all: u64,
    largest_object: u64,
    /// The most that the top rung has held, scaled up.
    high_water: f64,
    timers: Timers,
    now: Micros,
    tick: u64,
}

impl<R: Rungs> Laddered<R> {
    pub fn new(rungs: R, rule: Rule, settings: &ModelSettings) -> Self {
        let ModelSettings { rates, max_size, dense_from, .. } = *settings;
        let mut model = Self {
            rungs,
            rule,
            rules: Rules::Event,
            ladder: Ladder::new(max_size),
            view: RungView::default(),
            rates,
            dense_from,
            samples: Samples::new(RungSample {
                rate: rates.main,
                weights: rates.weights(rates.main),
                history: WeightHistory::steady(1.0),
            }),
            least_pivot: u64::MAX,
            sampled: 0,
            refilling: 0,
            places: Places::default(),
            placed_in_top: 0,
            draws: Vec::new(),
            misses: Misses::default(),
            limits: PerLane::default(),
            outsized: None,
            survival: Survival::default(),
            traffic: Traffic::default(),
            largest_admitted: PerLane::default(),
            admitted_by_all: 0,
            largest_object: 0,
            high_water: 0.0,
            timers: Timers::default(),
            now: Micros::MIN,
            tick: 0,
        };
        // Random eviction blurs a curve as sampling does.
        if matches!(rule, Rule::Redis(_)) {
            model.ladder.coarsen();
        }
        if settings.has_few_rungs {
            model.ladder.keep_few(LEAST_SERVER_SIZE);
        }
        model.scale(Lane::FIRST, rates.main);
        model.rungs.rescale(Lane::FIRST, &model.view);
        model.index_lanes();
        model
    }

    /// Makes a new model of LRU count the misses under the stack rules too. See [`Outsized`].
    pub fn counting_stack_misses(self) -> Self {
        Self { outsized: Some(Box::default()), ..self }
    }

    /// Returns its profile under the stack rules, if it counts those misses too.
    pub fn stack_profile(&self) -> Option<Profile> {
        Some(self.profile_of(&self.misses.clone().plus(&self.outsized.as_ref()?.misses)))
    }

    /// Returns a copy that follows the stack rules. This model follows only the event rules from now on.
    pub fn split_off_stack(&mut self) -> Self
    where
        R: Clone,
    {
        let outsized = self.outsized.take().unwrap_or_default();
        let mut stack =
            Self { rules: Rules::Stack, misses: self.misses.clone().plus(&outsized.misses), ..self.clone() };
        for slot in 0..stack.places.len() as Slot {
            stack.remove(slot, outsized.lost_by(slot, stack.rungs.held(slot)));
        }
        stack
    }

    /// Every rung admits objects up to this size. It never falls, since rungs are born only at the top.
    pub fn admitted_by_all(&self) -> u64 {
        self.admitted_by_all
    }

    /// Marks as transient the places of the objects that the top rung does not hold. Those are sampled only for small
    /// rungs, or are gone.
    fn review_places(&mut self) {
        self.places.reclassify(|place| self.rungs.held(place) & self.ladder.top().bit() == 0);
        self.placed_in_top = 0;
    }

    /// Returns what the lane's recent misses must be multiplied by. See [`Traffic`].
    fn traffic_factor(&self, lane: Lane) -> f64 {
        let is_by_traffic = R::MISSES_HOT_OBJECTS && self.view.weight[lane] > 1.0;
        if is_by_traffic { self.traffic.weight(self.samples.rate(lane).level) / self.view.weight[lane] } else { 1.0 }
    }

    fn settle(&mut self) {
        for lane in lanes(self.ladder.in_use()) {
            let (weight, factor) = (self.view.weight[lane], self.traffic_factor(lane));
            self.misses.settle(lane, weight, factor);
            if let Some(outsized) = &mut self.outsized {
                outsized.misses.settle(lane, weight, factor);
            }
        }
        self.traffic.begin_period();
    }

    fn mark_high_water(&mut self) {
        let top = self.ladder.top();
        self.high_water = self.high_water.max(self.rungs.used(top) as f64 * self.view.weight[top]);
    }

    /// Returns the lanes that may now be over their room.
    fn resize(&mut self, slot: Slot, size: ObjectSize) -> Mask {
        self.rungs.catch_up(self.rungs.known(slot), &self.view);
        let old = self.view.size(slot);
        self.view.set_size(slot, size);
        let known = self.rungs.known(slot);
        if known == 0 {
            return 0;
        }
        self.rungs.resize(slot, old, &self.view);
        if self.rules == Rules::Event {
            let too_small = lanes_where(self.rungs.held(slot), |lane| size.bytes() > self.ladder.size(lane));
            self.rungs.remove(slot, too_small, &self.view);
        }
        lanes_where(known, |lane| self.view.space(slot, lane) > self.view.space_of(old, lane))
    }

    /// Makes room for an object that has grown. Like a newcomer, it stands only for itself.
    fn trim_beside(&mut self, slot: Slot, overfull: Mask) {
        let (held, size) = (self.rungs.held(slot), self.view.size(slot).bytes());
        for lane in lanes(overfull) {
            let for_others = self.view.space(slot, lane) - self.view.space_alone(size, lane);
            let limit = self.view.room[lane] + if held & lane.bit() == 0 { 0 } else { for_others };
            self.rungs.trim(lane, limit, &self.view);
        }
        self.mark_high_water();
    }

    #[inline]
    fn remove(&mut self, slot: Slot, mask: Mask) {
        let known = self.rungs.known(slot) & mask;
        if known != 0 {
            self.rungs.remove(slot, known, &self.view);
        }
        if !self.timers.is_empty() {
            self.timers.set(slot, mask, self.rungs.held(slot), None);
        }
    }

    #[inline(never)]
    fn apply_other(&mut self, op: &Op) {
        match *op {
            Op::Clock(now) => self.set_clock(now),
            Op::Rates(rates) => self.set_rates(rates),
            Op::Resize { slot, size } if let Some(slot) = self.places.of(slot) => {
                let size = self.view.size(slot).with_bytes(size);
                self.grow(size);
                let overfull = self.resize(slot, size);
                self.trim_beside(slot, overfull);
            }
            Op::Retime { slot, ttl } if let (Some(slot), Rules::Event) = (self.places.of(slot), self.rules) => {
                let held = self.rungs.held(slot);
                self.timers.set(slot, held, held, deadline(self.now, ttl))
            }
            Op::Delete(slot) if let Some(slot) = self.places.of(slot) => self.remove(slot, Mask::MAX),
            Op::Expire(slot) if let (Some(slot), Rules::Stack) = (self.places.of(slot), self.rules) => {
                self.remove(slot, Mask::MAX)
            }
            // A forgotten object is in no rung, or leaves with the change of rates that follows.
            Op::Forget(slot) => self.rungs.forget(slot, self.ladder.in_use()),
            _ => {}
        }
    }

    fn set_clock(&mut self, now: Micros) {
        self.now = now;
        self.rungs.set_clock(now);
        while let Some((slot, expired)) = self.timers.pop_expired(now) {
            self.rungs.remove(slot, expired & self.rungs.held(slot), &self.view);
        }
    }
}

impl<R: Rungs> Model for Laddered<R> {
    fn apply(&mut self, ops: &[Op]) {
        for op in ops {
            match op {
                Op::Access(access) => self.access(access),
                _ => self.apply_other(op),
            }
        }
    }

    fn profile(&self) -> Profile {
        self.profile_of(&self.misses)
    }

    fn mark_held(&mut self, held: &mut [bool]) {
        self.rungs.catch_up(Mask::MAX, &self.view);
        for (place, slot) in (0..).zip(self.places.slots()) {
            held[slot as usize] |= self.rungs.known(place) != 0;
        }
    }

    fn records(&self) -> u64 {
        self.rungs.records()
    }

    fn memory(&self) -> usize {
        size_of::<Self>()
            + self.draws.len() * (size_of::<Draw>() + size_of::<ObjectSize>())
            + self.places.memory()
            + self.timers.memory()
            + self.outsized.as_ref().map_or(0, |outsized| outsized.memory())
            + self.rungs.memory()
    }
}
