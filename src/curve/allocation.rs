//! Splits memory between tenants, by OSCA's dynamic programme (Zhang and others, ATC 2020).
//!
//! It tries every split of the budget in small steps, so a cliff that a greedy split would never
//! reach is found. Splits are compared by the misses from empty, which differ only on reads that no size doubts.

use super::missed::Missed;
use super::{Curve, Measure};
use crate::Error;

/// The budget is split in about this many steps, or more for a few tenants.
const LEAST_STEPS: u64 = 1024;

/// The most additions that finer steps may cost.
const WORK: u64 = 16_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub budget: u64,
    /// The least that each tenant gets.
    pub floor: u64,
    pub measure: Measure,
}

#[derive(Clone, Debug)]
pub struct Allocation {
    /// For each tenant, in the order given. They sum to the budget, unless more would do harm.
    pub sizes: Vec<u64>,
    /// What reaches the back end under this split and under an even one, in the aim's measure.
    pub missed: Missed,
    pub if_even: Missed,
}

impl Curve {
    /// As `missed`, but hedged against a cliff that lies a little further on than it seems. A cache
    /// just short of a cliff gains nothing at all.
    fn missed_hedged(&self, size: u64, measure: Measure) -> f64 {
        let short = (size as f64 / (1.0 + self.shift(size))) as u64;
        self.missed(size, measure).amount.midpoint(self.missed(short, measure).amount)
    }
}

pub fn allocate(curves: &[&Curve], aim: Aim) -> Result<Allocation, Error> {
    let tenants = (curves.len() as u64).max(1);
    let spare = aim.floor.checked_mul(tenants).and_then(|floors| aim.budget.checked_sub(floors));
    let spare =
        spare.ok_or_else(|| Error::usage(format!("the budget is less than --min for each of {tenants} tenants")))?;
    // A multiple of the tenants, so that the even split is among those tried.
    let steps = (WORK / tenants).isqrt().max(LEAST_STEPS).next_multiple_of(tenants).min(spare);
    let size_of = |step: usize| aim.floor + (u128::from(spare) * step as u128 / u128::from(steps.max(1))) as u64;

    // least[s]: the fewest misses of the tenants so far, sharing at most s steps.
    let mut least = vec![vec![0.0; steps as usize + 1]];
    let mut options = Vec::new();
    for curve in curves {
        let mut lowest = f64::INFINITY;
        let all = (0..=steps as usize).map(|step| (step, curve.missed_hedged(size_of(step), aim.measure)));
        let useful: Vec<_> =
            all.filter(|&(_, missed)| missed < lowest && std::mem::replace(&mut lowest, missed) > missed).collect();
        let mut with_tenant = vec![f64::INFINITY; steps as usize + 1];
        for &(step, missed) in &useful {
            for (best, others) in with_tenant[step..].iter_mut().zip(&least[least.len() - 1]) {
                *best = if others + missed < *best { others + missed } else { *best };
            }
        }
        least.push(with_tenant);
        options.push(useful);
    }

    let mut left = steps as usize;
    let mut sizes = vec![0; curves.len()];
    for tenant in (0..curves.len()).rev() {
        let total = |&&(step, missed): &&(usize, f64)| least[tenant][left - step] + missed;
        let best =
            options[tenant].iter().filter(|option| option.0 <= left).min_by(|a, b| total(a).total_cmp(&total(b)));
        let step = best.map_or(0, |option| option.0);
        sizes[tenant] = size_of(step);
        left -= step;
    }
    hand_out_rest(&mut sizes, curves, aim);

    let missed = |sizes: &mut dyn Iterator<Item = u64>| {
        curves.iter().zip(sizes).map(|(curve, size)| curve.missed(size, aim.measure)).sum()
    };
    Ok(Allocation {
        missed: missed(&mut sizes.iter().copied()),
        if_even: missed(&mut std::iter::repeat(aim.budget / tenants)),
        sizes,
    })
}

/// Memory that saves nothing becomes headroom, in proportion, wherever it does no harm.
fn hand_out_rest(sizes: &mut [u64], curves: &[&Curve], aim: Aim) {
    let mut weights: u128 = sizes.iter().map(|&size| u128::from(size) + 1).sum();
    let mut rest = aim.budget - sizes.iter().sum::<u64>();
    for (size, curve) in sizes.iter_mut().zip(curves) {
        let extra = (u128::from(rest) * (u128::from(*size) + 1) / weights) as u64;
        weights -= u128::from(*size) + 1;
        if curve.missed(*size + extra, aim.measure).amount <= curve.missed(*size, aim.measure).amount {
            *size += extra;
            rest -= extra;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn brute_force(curves: &[&Curve], budget: u64, floor: u64) -> f64 {
        let Some((first, rest)) = curves.split_first() else { return 0.0 };
        let with = |size| first.missed(size, Measure::Requests).amount + brute_force(rest, budget - size, floor);
        (floor..=budget).map(with).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn equals_a_brute_force_search() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (tenants, floor) = (random.u64(1..5), random.u64(0..3));
            let mut curve = || {
                let mut ratio = 1.0;
                // Mostly level, with cliffs, and now and then a rise.
                let factors = [1.0, 1.0, 1.0, 0.99, 0.95, 0.3, 1.05];
                let points = (1..20).map(|size| {
                    ratio *= factors[random.usize(..factors.len())];
                    (size, ratio)
                });
                let mut curve = Curve::through("lru", &points.collect::<Vec<_>>());
                curve.traffic.reads = random.f64() * 1000.0;
                curve
            };
            let curves: Vec<_> = (0..tenants).map(|_| curve()).collect();
            let curves: Vec<_> = curves.iter().collect();
            let budget = floor * tenants + random.u64(0..16);
            let found = allocate(&curves, Aim { budget, floor, measure: Measure::Requests }).unwrap();
            assert!((found.missed.amount - brute_force(&curves, budget, floor)).abs() < 1e-9, "seed {seed}");
            assert!(found.sizes.iter().sum::<u64>() <= budget && found.sizes.iter().all(|&size| size >= floor));
        }
    }

    #[test]
    fn reaches_a_cliff_that_greed_would_not() {
        let cliff = Curve::through("lru", &[(899_999, 1.0), (900_000, 0.0)]);
        let slope = Curve::through("lru", &[(1_000_000, 0.5)]);
        let found =
            allocate(&[&cliff, &slope], Aim { budget: 1_000_000, floor: 0, measure: Measure::Requests }).unwrap();
        assert!((900_000..901_000).contains(&found.sizes[0]), "{found:?}");
        assert_eq!(found.sizes.iter().sum::<u64>(), 1_000_000);
    }

    #[test]
    fn floors_beyond_the_budget_are_an_error() {
        let curve = Curve::through("lru", &[(10, 0.5)]);
        assert!(allocate(&[&curve, &curve], Aim { budget: 9, floor: 5, measure: Measure::Requests }).is_err());
    }
}
