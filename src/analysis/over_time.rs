//! Several periods of one cache, taken as one.

use std::time::Duration;

use super::why::why_over_time;
use crate::curve::Curve;
use crate::observed::RealCache;
use crate::snapshot::{EventCounts, Period, Tenant};

/// A sum is still warming up if periods with this share of its reads were.
const WARMING_FROM: f64 = 0.25;

fn is_like(curve: &Curve, other: &Curve) -> bool {
    curve.engine == other.engine && curve.name() == other.name()
}

/// Finds the curve that continues `like` in another period. A server's first curve is always of the cache as it ran.
fn counterpart<'a>(period: &'a Period, like: &Curve, is_first: bool) -> Option<&'a Curve> {
    let of_policy = || period.curves.iter().find(|curve| curve.policy == like.policy);
    match period.curves.iter().find(|curve| is_like(curve, like)) {
        _ if is_first && period.real.server().is_some() => period.curves.first(),
        None if is_first => of_policy(),
        found => found,
    }
}

/// Tells whether a period can be added to a later one. It cannot if it was recorded in other units, or without the
/// later one's first policy.
fn can_join(period: &Period, last: &Period) -> bool {
    let has_first = last.curves.first().is_none_or(|first| counterpart(period, first, true).is_some());
    period.counts.reads == 0 || (period.unit == last.unit && has_first)
}

/// Sums periods that come in the order of their times. What does not add up, such as the cache's size, is the last
/// one's. Those that cannot be added to the last are left out.
pub fn sum_of_periods(periods: &[&Period]) -> Period {
    let Some(&last) = periods.last() else { return Period::default() };
    // A period with no reads may not have told its unit.
    let last_read = periods.iter().copied().rfind(|period| period.counts.reads > 0).unwrap_or(last);
    let periods: Vec<_> = periods.iter().copied().filter(|period| can_join(period, last_read)).collect();
    let [first, _, ..] = periods[..] else { return last.clone() };
    let counts = periods.iter().fold(EventCounts::default(), |sum, period| sum + period.counts);
    let seconds = |period: &Period| period.duration.map_or(0.0, |duration| duration.as_secs_f64());
    let warming: u64 = periods.iter().filter(|period| period.warming_up).map(|period| period.counts.reads).sum();
    let reals: Vec<_> =
        periods.iter().map(|period| (&period.real, period.counts.reads as f64, seconds(period))).collect();
    let whys: Vec<_> =
        periods.iter().map(|period| (&period.why, period.counts.reads as f64, seconds(period))).collect();
    Period {
        reads_before: first.reads_before,
        times: first.times.zip(last.times).map(|(first, last)| (first.0, last.1)),
        duration: periods.iter().try_fold(Duration::ZERO, |sum, period| Some(sum.saturating_add(period.duration?))),
        counts,
        first_touches: periods.iter().map(|period| period.first_touches).sum(),
        unit: last_read.unit,
        caveats: last_read.caveats,
        has_costs: periods.iter().any(|period| period.has_costs),
        warming_up: warming as f64 > WARMING_FROM * counts.reads as f64,
        sample_rate: last_read.sample_rate,
        working_set: periods.iter().map(|period| period.working_set).max_by_key(|set| set.size).unwrap_or_default(),
        cache_size: last.cache_size,
        curves: curves(&periods, last_read),
        why: why_over_time(&whys),
        tenants: tenants(&periods),
        real: RealCache::over_time(&reals),
    }
}

/// Sums each of the last period's curves that every period with reads has.
fn curves(periods: &[&Period], last: &Period) -> Vec<Curve> {
    let read = || periods.iter().filter(|period| period.counts.reads > 0 || std::ptr::eq(**period, last));
    let sum = |(index, like): (usize, &Curve)| {
        let each: Option<Vec<_>> = read().map(|period| counterpart(period, like, index == 0)).collect();
        Some(Curve::over_time(&each?))
    };
    last.curves.iter().enumerate().filter_map(sum).collect()
}

fn tenants(periods: &[&Period]) -> Vec<Tenant> {
    let sum = |each: Vec<&Tenant>| {
        let curves: Vec<_> = each.iter().map(|tenant| &tenant.curve).collect();
        let reads = each.iter().map(|tenant| tenant.reads).sum();
        Tenant { reads, curve: Curve::over_time(&curves), ..each[each.len() - 1].clone() }
    };
    Tenant::by_name(periods.iter().flat_map(|period| &period.tenants)).into_iter().map(sum).collect()
}
