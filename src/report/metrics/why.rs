//! The causes of misses, and the families of keys. Each family has at most 24 series, and there are at most 32.

use super::exposition::{Exposition, Kind::Gauge, label};
use crate::engine::Cause;
use crate::text::Unit;
use crate::{Causes, Family, Snapshot, TtlChange};

/// Lists each cause with its label. The rarer ones have a series only while they apply.
fn by_cause(causes: Option<Causes>) -> impl Iterator<Item = (String, f64)> {
    let is_usual = |cause| matches!(cause, Cause::Evicted | Cause::Expired | Cause::Deleted | Cause::FirstTouch);
    let all = causes.into_iter().flat_map(|causes| Cause::ALL.map(|cause| (cause, causes[cause])));
    all.filter(move |&(cause, share)| is_usual(cause) || share > 0.0)
        .map(|(cause, share)| (label("cause", cause.name()), share))
}

pub fn write(out: &mut Exposition, snapshot: &Snapshot) {
    let (why, is_in_bytes) = (&snapshot.why, snapshot.unit == Unit::Bytes);
    let families = || why.families.iter().map(|family| (label("family", &family.pattern), family));
    out.family("cause_miss_ratio", Gauge, "The share of reads that miss for a cause.", by_cause(why.causes));

    let mut gauge = |name: &str, help: &str, value: &dyn Fn(&Family) -> Option<f64>| {
        out.family(
            &format!("family_{name}"),
            Gauge,
            help,
            families().filter_map(|(label, family)| Some((label, value(family)?))),
        );
    };
    gauge("read_ratio", "A family's share of the reads.", &|family| family.read_share);
    gauge("miss_ratio", "A family's misses, as a share of all reads.", &|family| Some(family.miss_share?.miss_ratio));
    gauge("miss_ratio_low", "The low end of the 95% band of that share.", &|family| Some(family.miss_share?.low));
    gauge("miss_ratio_high", "The high end of the 95% band of that share.", &|family| Some(family.miss_share?.high));
    gauge("memory_bytes", "What a family holds in the cache.", &|family| is_in_bytes.then_some(family.memory as f64));
    gauge("unread_ratio", "The share of a family's bytes that left with no hit.", &|family| family.unread_share);
    gauge("idle_ratio", "The share of a family's memory that is idle in a server.", &|family| family.idle_share);
    gauge("ttl_seconds", "A family's usual TTL.", &|family| Some(family.ttl?.as_secs_f64()));
    let idle_after = why.idle_after.map(|time| time.as_secs());
    out.single("idle_after_seconds", Gauge, "How long a key must go unused to count as idle.", idle_after);

    let causes = families()
        .flat_map(|(own, family)| by_cause(family.causes).map(move |(cause, share)| (format!("{own},{cause}"), share)));
    out.family("family_cause_miss_ratio", Gauge, "A family's misses for a cause, as a share of all reads.", causes);

    let mut gauge = |name: &str, help: &str, value: &dyn Fn(&TtlChange) -> Option<f64>| {
        let changes = families().flat_map(|(own, family)| {
            let settled = family.ttl_changes.iter().filter(|change| change.settled);
            settled.filter_map(move |change| {
                Some((format!("{own},{}", label("scale", &change.scale.to_string())), value(change)?))
            })
        });
        out.family(&format!("family_ttl_{name}"), Gauge, help, changes);
    };
    gauge("miss_ratio_change", "What scaling a family's TTLs adds to the miss ratio.", &|change| {
        Some(change.miss_ratio_change)
    });
    gauge("miss_ratio_change_low", "The low end of the 95% band of that change.", &|change| Some(change.low));
    gauge("miss_ratio_change_high", "The high end of the 95% band of that change.", &|change| Some(change.high));
    gauge("memory_change_bytes", "What it adds to the cache's memory.", &|change| {
        is_in_bytes.then_some(change.memory_change as f64)
    });
}
