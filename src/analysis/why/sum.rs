//! The causes and the families of several servers together, or of several periods.

use std::time::Duration;

use crate::curve::Band;
use crate::engine::{Causes, TTL_SCALES};
use crate::event::Pattern;
use crate::family::MOST_FAMILIES;
use crate::why::{Family, TopKeys, TtlChange, Why, is_same_ttl};

/// Other TTLs are told of a sum of periods if they were tried for this share of the family's reads.
const MOSTLY_TRIED: f64 = 0.8;

/// What the parts of a sum are. The comments here speak of servers, and periods are added alike.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Across {
    Servers,
    Periods,
}

/// Each server comes with its reads. Those with no stream add only their memory.
pub fn sum_of_whys(servers: &[(&Why, f64)]) -> Why {
    sum_across(Across::Servers, servers)
}

pub(super) fn sum_across(across: Across, servers: &[(&Why, f64)]) -> Why {
    let streamed = || servers.iter().filter_map(|&(why, reads)| Some((why.causes?, reads)));
    let reads: f64 = streamed().map(|(_, reads)| reads).sum();
    let mut by_pattern: Vec<Vec<(&Family, f64)>> = Vec::new();
    for &(why, own_reads) in servers {
        for family in &why.families {
            let shard = (family, if why.causes.is_some() && reads > 0.0 { own_reads / reads } else { 0.0 });
            match by_pattern.iter_mut().find(|known| known[0].0.pattern == family.pattern) {
                Some(known) => known.push(shard),
                None => by_pattern.push(vec![shard]),
            }
        }
    }
    let memory = servers.iter().map(|(why, _)| why.memory() as f64).sum::<f64>().max(1.0);
    let weight = |shards: &[(&Family, f64)]| -> f64 {
        shards
            .iter()
            .map(|(family, part)| part * family.read_share.unwrap_or(0.0) + family.memory as f64 / memory)
            .sum()
    };
    by_pattern.sort_by(|a, b| a[0].0.is_rest().cmp(&b[0].0.is_rest()).then(weight(b).total_cmp(&weight(a))));
    let named = by_pattern.iter().filter(|shards| !shards[0].0.is_rest()).count().min(MOST_FAMILIES - 1);
    let rest = by_pattern.split_off(named).concat();
    let mut families: Vec<_> = by_pattern.iter().map(|shards| sum(across, &shards[0].0.pattern, shards)).collect();
    families.extend((!rest.is_empty()).then(|| sum(across, Pattern::ANY, &rest)));
    families.sort_by_cached_key(|family| Pattern::precedence(&family.pattern));

    // Idle shares add up only if they are all of the same time.
    let mut idle_times = servers.iter().filter_map(|(why, _)| why.idle_after);
    let idle_after = idle_times.next().filter(|&first| idle_times.all(|other| other == first));
    families.iter_mut().for_each(|family| family.idle_share = family.idle_share.filter(|_| idle_after.is_some()));
    let causes = streamed().fold(Causes::default(), |sum, (causes, own)| sum + causes * (own / reads));
    let is_look_short = servers.iter().any(|(why, _)| why.is_look_short);
    Why { causes: (reads > 0.0).then_some(causes), families, is_look_short, idle_after }
}

/// Sums a family's shards, each of which comes with its server's share of the reads.
fn sum(across: Across, pattern: &str, shards: &[(&Family, f64)]) -> Family {
    let has_reads = shards.iter().any(|(_, part)| *part > 0.0);
    let by_reads = |figure: &dyn Fn(&Family) -> Option<f64>| -> f64 {
        shards.iter().map(|(family, part)| part * figure(family).unwrap_or(0.0)).sum()
    };
    let by_memory = |figure: fn(&Family) -> Option<f64>| {
        let known = || shards.iter().filter_map(|(family, _)| Some((figure(family)?, family.memory.max(1) as f64)));
        let memory = known().map(|(_, memory)| memory).reduce(|sum, memory| sum + memory)?;
        Some(known().map(|(share, own)| share * own / memory).sum())
    };
    let end = |end: fn(Band) -> f64| by_reads(&|family| family.miss_share.map(end));
    let (miss_ratio, low, high) = (end(|band| band.miss_ratio), end(|band| band.low), end(|band| band.high));
    let (each, errors) =
        (|| shards.iter().map(|shard| shard.0), shards.iter().map(|shard| shard.0.memory_error as f64));
    // Each server has a sample of its own, while periods share one.
    let (with_ttl, memory_error) = match across {
        Across::Servers => (each().max_by_key(|family| family.memory), errors.fold(0.0, f64::hypot)),
        Across::Periods => (with_usual_ttl(shards), errors.sum()),
    };
    let (read_share, mut top_keys) = (by_reads(&|family| family.read_share), TopKeys::default());
    for (family, part) in shards {
        let share_of_family = part * family.read_share.unwrap_or(0.0) / read_share.max(f64::MIN_POSITIVE);
        top_keys
            .hottest
            .extend(family.top_keys.hottest.iter().map(|(key, share)| (key.clone(), share * share_of_family)));
        top_keys.largest.extend(family.top_keys.largest.iter().cloned());
    }
    Family {
        pattern: pattern.to_owned(),
        read_share: has_reads.then_some(read_share),
        miss_share: has_reads.then(|| Band::around(miss_ratio, miss_ratio - low, high - miss_ratio)),
        causes: has_reads.then(|| Causes::default().map(|cause, _| by_reads(&|family| Some(family.causes?[cause])))),
        memory: shards.iter().map(|(family, _)| family.memory).fold(0, u64::saturating_add),
        memory_error: memory_error as u64,
        unread_share: by_memory(|family| family.unread_share),
        idle_share: by_memory(|family| family.idle_share),
        ttl: with_ttl.and_then(|family| family.ttl),
        is_ttl_estimated: with_ttl.is_some_and(|family| family.is_ttl_estimated),
        ttl_changes: sum_of_changes(across, shards, with_ttl.and_then(|family| family.ttl)),
        top_keys: top_keys.ranked(),
    }
}

/// Returns the period's family that has the median TTL, by their reads.
fn with_usual_ttl<'a>(shards: &[(&'a Family, f64)]) -> Option<&'a Family> {
    let mut shards = shards.to_vec();
    shards.sort_by_key(|(family, _)| family.ttl);
    // With no stream there are no reads, and each period counts alike.
    let weight = |part: f64| part.max(f64::EPSILON);
    let mut left = shards.iter().map(|shard| weight(shard.1)).sum::<f64>() / 2.0;
    shards.into_iter().find_map(|(family, part)| {
        left -= weight(part);
        (left <= 0.0).then_some(family)
    })
}

/// The sum is given only if every server on which the family has a TTL has tried others, or if most periods have.
fn sum_of_changes(across: Across, shards: &[(&Family, f64)], usual: Option<Duration>) -> Vec<TtlChange> {
    // What was tried before or after a change of the TTL is no answer about the usual one.
    let is_other = |family: &Family| {
        across == Across::Periods && family.ttl.zip(usual).is_some_and(|(own, usual)| !is_same_ttl(own, usual))
    };
    let is_tried = |family: &Family| !family.ttl_changes.is_empty() && !is_other(family);
    let tried: Vec<_> = shards.iter().filter(|(family, _)| is_tried(family)).collect();
    let untried = || shards.iter().filter(|(family, _)| family.ttl.is_some() && !is_tried(family));
    let tried_part: f64 = tried.iter().map(|shard| shard.1).sum();
    let to_whole = 1.0 + untried().map(|shard| shard.1).sum::<f64>() / tried_part.max(f64::MIN_POSITIVE);
    let is_known = if across == Across::Servers { untried().next().is_none() } else { to_whole * MOSTLY_TRIED <= 1.0 };
    if tried.is_empty() || !is_known {
        return Vec::new();
    }
    let sum = |(index, scale): (usize, f64)| {
        let each = || tried.iter().map(move |(family, part)| (family.ttl_changes[index], part));
        let by_reads =
            |figure: fn(TtlChange) -> f64| each().map(|(change, part)| to_whole * part * figure(change)).sum();
        TtlChange {
            scale,
            miss_ratio_change: by_reads(|change| change.miss_ratio_change),
            low: by_reads(|change| change.low),
            high: by_reads(|change| change.high),
            memory_change: each().map(|(change, _)| change.memory_change).fold(0, i64::saturating_add),
            settled: match across {
                Across::Servers => each().all(|(change, _)| change.settled),
                // The bands of the early periods allow for their being early.
                Across::Periods => {
                    each().map(|(change, part)| if change.settled { *part } else { 0.0 }).sum::<f64>()
                        >= tried_part / 2.0
                }
            },
        }
    };
    TTL_SCALES.into_iter().enumerate().map(sum).collect()
}
