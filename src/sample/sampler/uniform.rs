//! A uniform sample, as in SHARDS (Waldspurger and others, FAST 2015). Every object has the same chance, and the rate
//! falls by a level whenever the sample is over its limit. It never rises again.

use super::survey::{Retirement, Survey};
use super::sweep::{Sweeper, is_held};
use super::{CurrentRates, LEAST_IN_MAIN};
use crate::sample::objects::Entry;
use crate::sample::rates::{MAX_LEVEL, odds};
use crate::sample::{Draw, Filter, Level, Op, Rate, Slot, Zone};

/// With `max_size` and no other limit, the table is first swept at this many objects.
const FIRST_SWEEP: usize = 3 << 16;

pub struct Uniform {
    limit: Option<usize>,
    pub max_size: Option<u64>,
    /// Past this many objects, those that no cache of `max_size` would hold are swept out.
    sweep_above: usize,
    /// Past this many objects, the rate falls.
    thin_above: usize,
    /// The level to which load has thinned the sample, or 0.
    load_cap: Level,
}

impl Uniform {
    pub fn new(max_size: Option<u64>) -> Self {
        Self { limit: None, max_size, sweep_above: usize::MAX, thin_above: usize::MAX, load_cap: 0 }
    }

    #[inline]
    pub fn draw(hash: u64, current: &CurrentRates) -> Option<Draw> {
        let draw = Draw::uniform(hash, current.rates.initial);
        (odds(hash, current.rates.initial) >= 1.0 && current.newest.takes(draw)).then_some(draw)
    }

    pub fn set_limit(&mut self, limit: Option<usize>, sweeper: &Sweeper<'_>) {
        self.limit = limit;
        self.sweep_above = self.max_size.map_or(usize::MAX, |_| FIRST_SWEEP.max(2 * sweeper.objects.tracked()));
        self.thin_above = limit.filter(|_| sweeper.current.rates.main.level < MAX_LEVEL).unwrap_or(usize::MAX);
    }

    #[inline]
    pub fn is_over_limit(&self, tracked: usize) -> bool {
        tracked > self.sweep_above.min(self.thin_above)
    }

    pub fn make_room(&mut self, held: &[bool], sweeper: &mut Sweeper<'_>) {
        if self.max_size.is_some() {
            let live_before = Survey::of_all(sweeper.objects, sweeper.current.rates).horizon(self.max_size);
            let retirement = Retirement { live_before, dead_before: u64::MAX };
            // All the models follow the same ops, so an object that one of them holds must stay for all.
            self.sweep(|slot, entry| retirement.applies_to(entry) && !is_held(held, slot), held, sweeper);
            // A table that is still nearly full would be swept again too soon for that to pay.
            if sweeper.objects.tracked() > self.thin_above - self.thin_above / 8 {
                self.thin(sweeper);
            }
        }
        while sweeper.objects.tracked() > self.thin_above {
            self.thin(sweeper);
        }
    }

    pub fn refresh(sweeper: &mut Sweeper<'_>) {
        sweeper.recount(f64::INFINITY);
        sweeper.ops.main.push(Op::Rates(sweeper.current.rates));
    }

    pub fn shed_load(&mut self, levels: Level, sweeper: &mut Sweeper<'_>) {
        for _ in 0..levels {
            if sweeper.objects.tracked() > LEAST_IN_MAIN {
                self.thin(sweeper);
                self.load_cap = sweeper.current.rates.main.level;
            }
        }
    }

    pub fn is_capped_by_load(&self, current: &CurrentRates) -> bool {
        self.load_cap > 0 && self.load_cap >= current.rates.main.level
    }

    /// Lowers the rate by one level.
    fn thin(&mut self, sweeper: &mut Sweeper<'_>) {
        let current = &mut *sweeper.current;
        current.rates.main = Rate::uniform((current.rates.main.level + 1).min(MAX_LEVEL));
        current.filter = Filter::uniform(current.rates.main_rate());
        current.set_zones(vec![Zone { from_tick: 0, rate: current.rates.main }]);
        self.sweep(|_, _| false, &[], sweeper);
        sweeper.ops.main.push(Op::Rates(sweeper.current.rates));
    }

    fn sweep(&mut self, is_spent: impl Fn(Slot, &Entry) -> bool, held: &[bool], sweeper: &mut Sweeper<'_>) {
        let forgotten = sweeper.sweep(is_spent, held);
        sweeper.ops.main.extend(forgotten.into_iter().map(Op::Forget));
        sweeper.announce_sweep(Vec::new());
        sweeper.recount(f64::INFINITY);
        self.set_limit(self.limit, sweeper);
    }
}
