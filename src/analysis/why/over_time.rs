//! The causes and the families of several periods, taken as one.

use super::sum::{Across, sum_across};
use crate::why::Why;

/// Each period comes with its reads and its seconds, in the order of their times. Memory is averaged over the time, or
/// over the reads if no time is known.
pub fn why_over_time(periods: &[(&Why, f64, f64)]) -> Why {
    let is_timed = periods.iter().any(|period| period.2 > 0.0);
    let length = |&(why, reads, seconds): &(&Why, f64, f64)| match why.families.is_empty() {
        true => 0.0,
        false => {
            if is_timed {
                seconds
            } else {
                reads
            }
        }
    };
    let whole = periods.iter().map(length).sum::<f64>().max(f64::MIN_POSITIVE);
    let shares: Vec<_> = periods.iter().map(|period| with_memory_scaled(period.0, length(period) / whole)).collect();
    let weighed: Vec<_> = shares.iter().zip(periods).map(|(why, period)| (why, period.1)).collect();
    let middle = periods.get(periods.len() / 2).is_some_and(|period| period.0.is_look_short);
    Why { is_look_short: middle, ..sum_across(Across::Periods, &weighed) }
}

fn with_memory_scaled(why: &Why, share: f64) -> Why {
    let (mut why, scaled) = (why.clone(), |size: u64| (size as f64 * share).round() as u64);
    for family in &mut why.families {
        (family.memory, family.memory_error) = (scaled(family.memory), scaled(family.memory_error));
        for change in &mut family.ttl_changes {
            change.memory_change = (change.memory_change as f64 * share).round() as i64;
        }
    }
    why
}
