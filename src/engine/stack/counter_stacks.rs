//! Counter Stacks (Wires and others, OSDI 2014).
//!
//! A HyperLogLog is started every few accesses. Reads that are new to one counter but not to the
//! next older one have a distance between the two counts. A counter within delta of its elder is
//! pruned. Counts use the historic inverse probability estimator, which can also sum bytes.

use super::Histogram;
use crate::engine::Model;
use crate::engine::{Profile, Tally, grown_to};
use crate::event::mix;
use crate::sample::{Access, Op, Rates};

/// log2 of a counter's registers, which count to about 1.6%.
const PRECISION: u32 = 12;
const REGISTERS: usize = 1 << PRECISION;

/// Sampled accesses between the starts of counters.
const PERIOD: u32 = 64;

struct Counter {
    registers: Box<[u8; REGISTERS]>,
    /// The chance that a new object raises a register.
    chance: f64,
    bytes: f64,
    /// Reads that were new to this counter in the present period.
    new_reads: Tally,
}

pub struct CounterStacks {
    delta: f64,
    rates: Rates,
    /// From the oldest to the newest.
    counters: Vec<Counter>,
    /// By slot: how many objects have used it before. With the slot, that names an object.
    reuses: Vec<u32>,
    reads: Tally,
    countdown: u32,
    histogram: Histogram,
}

impl CounterStacks {
    pub fn new(delta: f64, rates: Rates) -> Self {
        Self {
            delta,
            rates,
            counters: Vec::new(),
            reuses: Vec::new(),
            reads: Tally::default(),
            countdown: 0,
            histogram: Histogram::new(5),
        }
    }

    fn access(&mut self, access: &Access) {
        if self.countdown == 0 {
            self.next_period();
        }
        self.countdown -= 1;
        let amount = Tally::of(access) * (1.0 / self.rates.main_rate());
        let reads = if access.is_read() { amount } else { Tally::default() };
        self.reads += reads;
        let hash = mix((u64::from(access.slot) + 1) << 32 | u64::from(*grown_to(&mut self.reuses, access.slot)));
        let (register, height) = (hash as usize % REGISTERS, (hash | 1 << PRECISION).leading_zeros() as u8 + 1);
        // An older counter has seen all that a newer one has, so its registers are no lower.
        for counter in self.counters.iter_mut().rev().take_while(|counter| counter.registers[register] < height) {
            counter.bytes += amount.bytes / counter.chance;
            counter.new_reads += reads * (1.0 / counter.chance);
            let old = std::mem::replace(&mut counter.registers[register], height);
            counter.chance -= (1.0 / (1u64 << old) as f64 - 1.0 / (1u64 << height) as f64) / REGISTERS as f64;
        }
    }

    fn add_period_to(&self, histogram: &mut Histogram) {
        let (mut reads, mut bytes) = (self.reads, 0.0_f64);
        for counter in self.counters.iter().rev() {
            histogram.add(Some(bytes.midpoint(counter.bytes) as u64), reads - counter.new_reads);
            (reads, bytes) = (counter.new_reads, counter.bytes);
        }
        histogram.add(None, reads);
    }

    fn next_period(&mut self) {
        let mut histogram = std::mem::replace(&mut self.histogram, Histogram::new(0));
        self.add_period_to(&mut histogram);
        self.histogram = histogram;
        self.counters.dedup_by(|younger, elder| younger.bytes >= (1.0 - self.delta) * elder.bytes);
        self.counters.iter_mut().for_each(|counter| counter.new_reads = Tally::default());
        self.counters.push(Counter {
            registers: Box::new([0; REGISTERS]),
            chance: 1.0,
            bytes: 0.0,
            new_reads: Tally::default(),
        });
        (self.reads, self.countdown) = (Tally::default(), PERIOD);
    }

    fn step(&mut self, op: &Op) {
        match *op {
            Op::Access(ref access) => self.access(access),
            Op::Forget(slot) => self.reuses[slot as usize] += 1,
            Op::Rates(rates) => self.rates = rates,
            _ => {}
        }
    }
}

impl Model for CounterStacks {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        let mut histogram = self.histogram.clone();
        self.add_period_to(&mut histogram);
        histogram.plain_profile(&self.rates)
    }

    fn records(&self) -> u64 {
        self.counters.len() as u64
    }

    fn memory(&self) -> usize {
        self.counters.len() * (REGISTERS + size_of::<Counter>())
            + size_of_val(&self.reuses[..])
            + self.histogram.memory()
    }
}
