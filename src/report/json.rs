//! The JSON report. Programs depend on these names: add fields, but never change or remove one.

use serde_json::{Value, json};

use crate::advice::Standing;
use crate::curve::Curve;
use crate::sample::scale::even_sizes;
use crate::snapshot::Disruption;
use crate::text::exact_moment;
use crate::{Family, Snapshot, Tenant, Why};

pub fn json(snapshot: &Snapshot) -> Value {
    let sizes = snapshot.data_sizes();
    let curves = |curves: &[Curve]| curves.iter().map(|each| curve(each, &sizes)).collect::<Value>();
    let sources = snapshot.sources.iter().map(|source| {
        json!({
            "name": source.name,
            "format": source.format,
            "layout": source.layout,
            "rejected": source.rejected,
            "first_rejected": source.first_rejected,
            "dropped": source.dropped,
            "skipped": source.skipped,
            "records": source.records,
            "distrusted_times": source.times.distrusted,
        })
    });
    let mut report = json!({
        "events": snapshot.events(),
        "reads": snapshot.reads,
        "writes": snapshot.writes,
        "deletes": snapshot.deletes,
        "rejected": snapshot.rejected,
        "dropped": snapshot.dropped,
        "skipped": snapshot.skipped,
        "complete": snapshot.complete,
        "unit": snapshot.unit,
        "sizes_guessed": snapshot.caveats.guessed_sizes.is_some(),
        "sample_rate": snapshot.sample_rate,
        "working_set": snapshot.working_set,
        "first_touch_ratio": (snapshot.reads > 0).then_some(snapshot.first_touch_ratio),
        "warming_up": snapshot.warming_up,
        "from": snapshot.clock.map(|(from, _)| exact_moment(from)),
        "to": snapshot.clock.map(|(_, to)| exact_moment(to)),
        "disruptions": disruptions(&snapshot.disruptions),
        "window_seconds": snapshot.window.map(|window| window.as_secs_f64()),
        "memory": {"rss_high_water": snapshot.process.rss_high_water, "table_high_water": snapshot.table.memory_high_water},
        "tracked_objects": snapshot.table.objects,
        "latency_ns": snapshot.latency,
        "sources": sources.collect::<Value>(),
        "server": snapshot.real,
        "servers": snapshot.standings.iter().map(server).collect::<Value>(),
        "advice": snapshot.advice_by_data(),
        "notes": snapshot.notes,
    });
    // `json!` would copy the large parts.
    report["curves"] = curves(&snapshot.curves);
    report["curves_since_start"] = snapshot.window.map(|_| curves(&snapshot.since_start)).into();
    (report["causes"], report["families"]) = (json!(snapshot.why.causes), families(&snapshot.why));
    report["tenants"] = tenants(snapshot);
    report
}

pub(super) fn disruptions(all: &[Disruption]) -> Value {
    let disruption = |Disruption { kind, times, text }: &Disruption| json!({"kind": kind.name(), "from": exact_moment(times.0), "to": exact_moment(times.1), "text": text});
    all.iter().map(disruption).collect()
}

fn families(why: &Why) -> Value {
    let family = |family: &Family| {
        json!({
            "pattern": family.pattern,
            "read_share": family.read_share,
            "miss_share": family.miss_share.map(|band| band.miss_ratio),
            "miss_share_low": family.miss_share.map(|band| band.low),
            "miss_share_high": family.miss_share.map(|band| band.high),
            "causes": family.causes,
            "memory": family.memory,
            "unread_share": family.unread_share,
            "idle_share": family.idle_share,
            "idle_seconds": family.idle_share.and(why.idle_after).map(|time| time.as_secs_f64()),
            "ttl": family.ttl.map(|ttl| ttl.as_secs_f64()),
            "ttl_estimated": family.is_ttl_estimated,
            "ttl_changes": family.ttl_changes,
        })
    };
    why.families.iter().map(family).collect()
}

fn server(standing: &Standing) -> Value {
    let ([half, _, twice], overhead) = (standing.half_now_and_twice(), standing.server.state.overhead);
    let mut row = json!({"name": standing.name, "up": standing.is_up, "reads": standing.reads});
    if let (Value::Object(row), Value::Object(own)) = (&mut row, json!(standing.server)) {
        row.extend(own);
    }
    (row["half"], row["twice"], row["verdict"]) = (json!(half), json!(twice), standing.verdict().into());
    row["advice"] = json!(standing.advice.clone().map(|advice| advice.without_overhead(overhead)));
    row
}

fn tenants(snapshot: &Snapshot) -> Value {
    let tenant = |tenant: &Tenant| {
        let sizes = snapshot.asked_sizes.clone().unwrap_or_else(|| even_sizes(tenant.range));
        let mut row = json!({"name": tenant.name, "reads": tenant.reads, "working_set": tenant.working_set});
        row["curves"] = vec![curve(&tenant.curve, &sizes)].into();
        row
    };
    snapshot.tenants.iter().map(tenant).collect()
}

fn curve(curve: &Curve, sizes: &[u64]) -> Value {
    let curve = curve.without_overhead();
    let points = sizes.iter().map(|&size| {
        let point = curve.at(size);
        json!({
            "size": size,
            "miss_ratio": point.map(|point| point.miss_ratio),
            "byte_miss_ratio": point.map(|point| point.byte_miss_ratio),
            "cost_ratio": point.map(|point| point.cost_ratio),
            "resolved": curve.resolves(size),
            "low": point.map(|point| point.low),
            "high": point.map(|point| point.high),
            "warm": point.map_or(json!({"miss_ratio": null, "low": null, "high": null}), |point| json!(point.warm)),
        })
    });
    let mut fields = json!({
        "engine": curve.engine.name(),
        "policy": curve.policy.name(),
        "eviction_records": curve.usage.records,
        "memory_high_water": curve.usage.memory_high_water,
        "latency_ns": curve.usage.latency,
        "has_band": curve.has_band(),
        "resolved_from": curve.resolved_from(),
        "notes": curve.notes,
    });
    fields["points"] = points.collect();
    fields["cliffs"] = json!(curve.cliffs());
    fields["plateaus"] = json!(curve.plateaus());
    fields
}
