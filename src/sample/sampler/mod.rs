//! Decides which objects are in the sample, and owns every sampling rate.
//!
//! There are two methods. A [`uniform`] sample takes every object with the same chance. A sample
//! [`by_size`] favours large and recently used objects. docs/architecture.md explains both.

mod by_size;
mod current;
mod floor;
mod layout;
mod survey;
mod sweep;
mod uniform;

use super::objects::{Entry, Objects, Presence};
use super::{Census, Draw, Filter, Level, Ops, Rates};
pub use by_size::Budget;
use by_size::BySize;
pub use current::{Chance, CurrentRates};
pub use layout::LEAST_RISE;
use layout::RateLayout;
use sweep::Sweeper;
use uniform::Uniform;

/// Load never thins the main sample below this many objects.
const LEAST_IN_MAIN: usize = 512;

/// How to sample, and within what limits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// The rate starts at `initial_rate`, and falls to keep the sample within `limit` objects.
    Uniform {
        initial_rate: f64,
        limit: Option<usize>,
    },
    BySize(Budget),
}

impl Scheme {
    pub fn first_rates(self) -> Rates {
        match self {
            Self::Uniform { initial_rate, .. } => Rates::uniform(initial_rate),
            Self::BySize(_) => {
                let (main, pivot) = (RateLayout::FIRST.rate(0), RateLayout::FIRST.pivot);
                Rates { main, densest: Some(main), pivot, ..Rates::uniform(1.0) }
            }
        }
    }

    /// Returns how many slots a full table is expected to use, or 0 if that cannot be told.
    pub fn expected_slots(self) -> usize {
        match self {
            Self::Uniform { .. } => 0,
            // The extra quarter is for the retired objects.
            Self::BySize(budget) => budget.tracked + budget.tracked / 4,
        }
    }
}

enum SampleMethod {
    Uniform(Uniform),
    BySize(BySize),
}

pub struct Sampler {
    current: CurrentRates,
    method: SampleMethod,
}

impl Sampler {
    /// An object that no cache of `max_size` would hold may be forgotten, and caches far below `asked_size` are
    /// sampled thinly. The limits must be set before the first event.
    pub fn new(scheme: Scheme, max_size: Option<u64>, asked_size: Option<u64>) -> Self {
        let (filter, method) = match scheme {
            Scheme::Uniform { initial_rate, .. } => {
                (Filter::uniform(initial_rate), SampleMethod::Uniform(Uniform::new(max_size)))
            }
            Scheme::BySize(budget) => {
                (RateLayout::FIRST.filter(), SampleMethod::BySize(BySize::new(budget, max_size, asked_size)))
            }
        };
        Self { current: CurrentRates::new(scheme.first_rates(), filter), method }
    }

    /// Joins the sampler to the rest of its table, for anything that changes the rates.
    pub fn changer<'a>(
        &'a mut self,
        objects: &'a mut Objects,
        census: &'a mut Census,
        ops: &'a mut Ops,
    ) -> RateChanger<'a> {
        RateChanger { method: &mut self.method, sweeper: Sweeper { current: &mut self.current, objects, census, ops } }
    }

    #[inline]
    pub fn current(&self) -> &CurrentRates {
        &self.current
    }

    pub fn is_uniform(&self) -> bool {
        matches!(self.method, SampleMethod::Uniform(_))
    }

    /// Returns the draw for an event's key and size, or `None` if the key cannot be in the table.
    #[inline]
    pub fn draw(&self, hash: u64, size: u64) -> Option<Draw> {
        match self.method {
            SampleMethod::Uniform(_) => Uniform::draw(hash, &self.current),
            // The key may have been sampled for another size than this event gives.
            SampleMethod::BySize(_) => Some(Draw::by_size(hash, size)),
        }
    }

    /// Tells whether any of Kosmo's rungs may sample such an object, which then belongs in the thin op stream.
    #[inline]
    pub fn is_thin(&self, draw: Draw) -> bool {
        matches!(&self.method, SampleMethod::BySize(by_size) if by_size.is_thin(draw, &self.current))
    }

    /// An entry is about to be replaced.
    #[inline]
    pub fn count_change(&mut self, old: &Entry, new: &Entry) {
        if let SampleMethod::BySize(by_size) = &mut self.method {
            by_size.count_change(old, new, &self.current);
        }
    }

    /// Lists the hashes that may be sampled for their size alone.
    pub fn large_keys(&self, objects: &Objects) -> impl Iterator<Item = u64> {
        let entries = if self.is_uniform() { &[] } else { objects.entries() };
        let is_large = |entry: &&Entry| entry.size_level > 0 && self.current.filter.is_large(entry.size);
        entries.iter().filter(|entry| entry.presence != Presence::Free).filter(is_large).map(|entry| entry.hash)
    }

    /// Tells whether [`RateChanger::make_room`] must be called before the next event.
    #[inline]
    pub fn is_over_limit(&self, objects: &Objects) -> bool {
        match &self.method {
            SampleMethod::Uniform(uniform) => uniform.is_over_limit(objects.tracked()),
            SampleMethod::BySize(by_size) => by_size.is_over_limit(objects.tracked()),
        }
    }

    /// Tells whether load has made the rate lower than the sample's size requires.
    pub fn is_capped_by_load(&self) -> bool {
        match &self.method {
            SampleMethod::Uniform(uniform) => uniform.is_capped_by_load(&self.current),
            SampleMethod::BySize(by_size) => by_size.is_capped_by_load(&self.current),
        }
    }
}

/// Changes a table's rates, and sweeps the table to match. `held` tells, for each slot, whether a model holds it.
pub struct RateChanger<'a> {
    method: &'a mut SampleMethod,
    sweeper: Sweeper<'a>,
}

impl RateChanger<'_> {
    /// Takes the limits from a scheme, which must be of the sampler's own method.
    pub fn set_limits(self, scheme: Scheme) {
        match (self.method, scheme) {
            (SampleMethod::Uniform(uniform), Scheme::Uniform { limit, .. }) => uniform.set_limit(limit, &self.sweeper),
            (SampleMethod::BySize(by_size), Scheme::BySize(budget)) => by_size.set_budget(budget, &self.sweeper),
            _ => unreachable!("a sample never changes its method"),
        }
    }

    /// Tells whether `make_room` needs to know which objects the models hold.
    pub fn needs_holders(self) -> bool {
        match self.method {
            SampleMethod::Uniform(uniform) => uniform.max_size.is_some(),
            SampleMethod::BySize(by_size) => by_size.needs_holders(self.sweeper.objects.tracked()),
        }
    }

    /// Lowers the rates until the table is within its limits.
    pub fn make_room(mut self, held: &[bool]) {
        match self.method {
            SampleMethod::Uniform(uniform) => uniform.make_room(held, &mut self.sweeper),
            SampleMethod::BySize(by_size) => by_size.make_room(held, &mut self.sweeper),
        }
    }

    /// Counts the objects afresh, and tells the models their mean size along with the rates.
    pub fn refresh(mut self) {
        match self.method {
            SampleMethod::Uniform(_) => Uniform::refresh(&mut self.sweeper),
            SampleMethod::BySize(by_size) => by_size.refresh(&mut self.sweeper),
        }
    }

    /// Gives up so many levels of accuracy, because the host cannot keep up.
    pub fn shed_load(mut self, levels: Level) {
        match self.method {
            SampleMethod::Uniform(uniform) => uniform.shed_load(levels, &mut self.sweeper),
            SampleMethod::BySize(by_size) => by_size.shed_load(levels, self.sweeper.current),
        }
    }

    /// Undoes `shed_load`. A uniform sample cannot, as its models count on a rate that only falls.
    pub fn restore_load(self, levels: Level) {
        if let SampleMethod::BySize(by_size) = self.method {
            by_size.restore_load(levels);
        }
    }

    /// Widens the filter for the rates that the sample would like, and tells whether `replan` has anything to do.
    /// `is_in_use` tells whether every reader already lets through all that a filter does.
    pub fn review(mut self, is_in_use: impl Fn(Filter) -> bool) -> bool {
        let SampleMethod::BySize(by_size) = self.method else { return false };
        by_size.review(is_in_use, &mut self.sweeper)
    }

    /// Chooses the rates anew, after a review has found that they should change.
    pub fn replan(mut self, held: &[bool], is_in_use: impl Fn(Filter) -> bool) {
        if let SampleMethod::BySize(by_size) = self.method {
            by_size.replan(held, is_in_use, &mut self.sweeper);
        }
    }
}
