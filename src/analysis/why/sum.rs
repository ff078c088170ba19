//! The causes and the families of several servers together.

use crate::curve::Band;
use crate::engine::{Causes, TTL_SCALES};
use crate::event::Pattern;
use crate::family::MOST_FAMILIES;
use crate::why::{Family, TopKeys, TtlChange, Why};

/// Each server comes with its reads. Those with no stream add only their memory.
pub fn sum_of_whys(servers: &[(&Why, f64)]) -> Why {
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
    let mut families: Vec<_> = by_pattern.iter().map(|shards| sum(&shards[0].0.pattern, shards)).collect();
    families.extend((!rest.is_empty()).then(|| sum(Pattern::ANY, &rest)));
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
fn sum(pattern: &str, shards: &[(&Family, f64)]) -> Family {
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
    let heaviest = shards.iter().map(|shard| shard.0).max_by_key(|family| family.memory);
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
        memory_error: shards.iter().map(|(family, _)| family.memory_error as f64).fold(0.0, f64::hypot) as u64,
        unread_share: by_memory(|family| family.unread_share),
        idle_share: by_memory(|family| family.idle_share),
        ttl: heaviest.and_then(|family| family.ttl),
        is_ttl_estimated: heaviest.is_some_and(|family| family.is_ttl_estimated),
        ttl_changes: sum_of_changes(shards),
        top_keys: top_keys.ranked(),
    }
}

/// The sum is given only if every server on which the family has a TTL has tried others.
fn sum_of_changes(shards: &[(&Family, f64)]) -> Vec<TtlChange> {
    let tried: Vec<_> = shards.iter().filter(|(family, _)| !family.ttl_changes.is_empty()).collect();
    if tried.is_empty() || shards.iter().any(|(family, _)| family.ttl.is_some() && family.ttl_changes.is_empty()) {
        return Vec::new();
    }
    let sum = |(index, scale): (usize, f64)| {
        let each = || tried.iter().map(move |(family, part)| (family.ttl_changes[index], part));
        let by_reads = |figure: fn(TtlChange) -> f64| each().map(|(change, part)| part * figure(change)).sum();
        TtlChange {
            scale,
            miss_ratio_change: by_reads(|change| change.miss_ratio_change),
            low: by_reads(|change| change.low),
            high: by_reads(|change| change.high),
            memory_change: each().map(|(change, _)| change.memory_change).fold(0, i64::saturating_add),
            settled: each().all(|(change, _)| change.settled),
        }
    };
    TTL_SCALES.into_iter().enumerate().map(sum).collect()
}
