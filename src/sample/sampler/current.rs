//! The rates that are in force.

use crate::sample::{Draw, Filter, Rate, Rates, Weights, Zone};

/// A rate, with the weights that it gives to the objects that it takes.
#[derive(Clone, Copy)]
pub struct Chance {
    pub rate: Rate,
    pub weights: Weights,
}

impl Chance {
    pub fn new(rate: Rate, rates: &Rates) -> Self {
        Self { rate, weights: rates.weights(rate) }
    }

    #[inline]
    pub fn takes(self, draw: Draw) -> bool {
        self.rate.takes(draw)
    }

    /// Returns how many objects a sampled one of this draw and size stands for.
    #[inline]
    pub fn weight(self, draw: Draw, size: u64) -> f64 {
        self.weights.of(draw.counted(size))
    }
}

pub struct CurrentRates {
    /// The rates as the models are told them.
    pub rates: Rates,
    /// The rates of tracked objects by their last use, oldest first. A uniform sample has one zone.
    pub zones: Vec<Zone>,
    /// The newest zone decides whether an event is sampled at all.
    pub newest: Chance,
    /// An object that the oldest zone takes is tracked however long it goes unused.
    pub oldest: Chance,
    /// The objects that this rate takes are never dropped, and it never rises. So if it takes a key that the table
    /// lacks, that key is surely new.
    pub census: Chance,
    /// What readers are asked to let through. It is wider than `newest` while a rate waits to rise.
    pub filter: Filter,
}

impl CurrentRates {
    pub fn new(rates: Rates, filter: Filter) -> Self {
        let (first, zones) = (Chance::new(rates.main, &rates), vec![Zone { from_tick: 0, rate: rates.main }]);
        Self { rates, zones, newest: first, oldest: first, census: first, filter }
    }

    pub fn set_zones(&mut self, zones: Vec<Zone>) {
        let thinnest = zones.iter().fold(self.census.rate, |rate, zone| rate.within(zone.rate));
        self.oldest = Chance::new(zones[0].rate, &self.rates);
        self.newest = Chance::new(zones[zones.len() - 1].rate, &self.rates);
        self.census = Chance::new(thinnest, &self.rates);
        self.zones = zones;
    }
}
