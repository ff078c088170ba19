//! OpenMetrics. Dashboards depend on these names: add metrics, but never change or remove one.

mod exposition;
mod servers;
mod why;

use std::collections::BTreeMap;

use crate::Snapshot;
use crate::advice::SCALES;
use crate::curve::Curve;
use crate::status::SourceState;
use exposition::{Exposition, Kind, label};

impl Exposition {
    /// The six families that give each curve's ratio and band, cold and warm, at these labelled sizes.
    fn ratios(&mut self, prefix: &str, place: &str, curves: &[Curve], sizes: &[(String, u64)], with_unresolved: bool) {
        let at_sizes = |curve| {
            sizes.iter().filter_map(move |(label, size)| Some((format!("{},{label}", of(curve)), curve.at(*size)?)))
        };
        let points: Vec<_> =
            curves.iter().flat_map(at_sizes).filter(|(_, point)| point.resolved || with_unresolved).collect();
        for (kind, what) in [("", "modelled miss ratio"), ("warm_", "miss ratio of a running cache")] {
            for (end, (suffix, which)) in [
                ("", "The"),
                ("_low", "The low end of the 95% band of the"),
                ("_high", "The high end of the 95% band of the"),
            ]
            .into_iter()
            .enumerate()
            {
                let values = points.iter().map(|(labels, point)| {
                    let band = if kind.is_empty() { point.band() } else { point.warm };
                    (labels.clone(), [band.miss_ratio, band.low, band.high][end])
                });
                self.family(
                    &format!("{prefix}{kind}miss_ratio{suffix}"),
                    Kind::Gauge,
                    &format!("{which} {what} {place}."),
                    values,
                );
            }
        }
    }
}

fn of(curve: &Curve) -> String {
    format!("engine=\"{}\",policy=\"{}\"", curve.engine, curve.policy)
}

/// Powers of two and the halfway points between them, so that a series keeps its labels.
fn stable_sizes(largest: u64) -> Vec<u64> {
    let top = largest.clamp(1, 1 << 60).next_power_of_two().ilog2();
    (top.saturating_sub(10).max(1)..=top).flat_map(|power| [3 << power >> 2, 1 << power]).collect()
}

pub fn metrics(snapshot: &Snapshot, open_metrics: bool) -> String {
    use Kind::{Counter, Gauge};
    let mut out = Exposition { text: String::new(), open_metrics };
    // The size label counts the room for data, and the scale label a server's limit.
    let (curves, overhead) = (&snapshot.curves, snapshot.overhead());
    let (cache_size, room) = (snapshot.question().cache_size, |size: u64| size.saturating_sub(overhead));
    let by_op = [("read", snapshot.reads), ("write", snapshot.writes), ("delete", snapshot.deletes)];
    out.family("events", Counter, "Events, before sampling.", by_op.map(|(op, count)| (label("op", op), count)));
    out.single("rejected_records", Counter, "Records that made no sense.", Some(snapshot.rejected));
    out.single("skipped_records", Counter, "Records that hold no read, write or delete.", Some(snapshot.skipped));
    out.single("dropped_events", Counter, "Events lost by a server or by mrctop.", Some(snapshot.dropped));
    // Sources that have one name must share a series.
    let mut sources_up = BTreeMap::new();
    for source in &snapshot.sources {
        let is_up = matches!(source.state, SourceState::Reading | SourceState::Live);
        *sources_up.entry(label("source", &source.name)).or_insert(1) &= u8::from(is_up);
    }
    out.family("source_up", Gauge, "Whether the source is being read.", sources_up);
    let is_troubled = u8::from(snapshot.recording_trouble.is_some());
    out.single("recording_trouble", Gauge, "Whether --record cannot write, or is behind.", Some(is_troubled));
    out.single("sample_ratio", Gauge, "The share of keys in the main sample.", Some(snapshot.sample_rate));
    out.single(
        "warming_up",
        Gauge,
        "Whether first touches still inflate the curves.",
        Some(u8::from(snapshot.warming_up)),
    );
    out.single("working_set_objects", Gauge, "Distinct objects seen.", Some(snapshot.working_set.objects));
    out.single(
        "working_set_bytes",
        Gauge,
        "Their total size.",
        snapshot.sizes_caption().is_none().then_some(snapshot.working_set.size),
    );

    let sizes = snapshot
        .asked_sizes
        .clone()
        .unwrap_or_else(|| stable_sizes(room(snapshot.range().max(cache_size.unwrap_or(0)))));
    let by_size = sizes.iter().map(|&size| (label("size", &size.to_string()), size.saturating_add(overhead)));
    out.ratios("", "at a cache size", curves, &by_size.collect::<Vec<_>>(), false);
    out.single("cache_size", Gauge, "The cache's present size, in the unit of the size label.", cache_size.map(room));
    let in_use = curves.first().map(|curve| (of(curve), 1));
    out.family("policy_in_use", Gauge, "Marks the curve that the advice is about.", in_use);
    let scaled = cache_size
        .into_iter()
        .flat_map(|size| SCALES.map(|scale| (label("scale", &scale.to_string()), (size as f64 * scale) as u64)));
    out.ratios("scaled_", "at a multiple of the cache's size", curves, &scaled.collect::<Vec<_>>(), true);
    let shrink_to = snapshot.advice_by_data().and_then(|advice| advice.shrink_to);
    out.single("shrink_to_size", Gauge, "A size that the cache could shrink to at almost no cost.", shrink_to);
    let cliffs: Vec<_> = curves
        .iter()
        .flat_map(|curve| {
            (1..).zip(curve.cliffs()).map(move |(number, cliff)| (format!("{},cliff=\"{number}\"", of(curve)), cliff))
        })
        .collect();
    out.family(
        "cliff_size",
        Gauge,
        "The size at the foot of a cliff.",
        cliffs.iter().map(|(labels, cliff)| (labels.clone(), room(cliff.to))),
    );
    out.family(
        "cliff_drop_ratio",
        Gauge,
        "How far the miss ratio falls at a cliff.",
        cliffs.iter().map(|(labels, cliff)| (labels.clone(), cliff.drop)),
    );

    servers::write(&mut out, snapshot);
    why::write(&mut out, snapshot);
    out.family(
        "tenant_reads",
        Counter,
        "A tenant's reads.",
        snapshot.tenants.iter().map(|tenant| (label("tenant", &tenant.name), tenant.reads)),
    );
    out.family(
        "eviction_records",
        Gauge,
        "Eviction records held.",
        curves.iter().map(|curve| (of(curve), curve.usage.records)),
    );
    out.family(
        "engine_memory_bytes",
        Gauge,
        "A model's memory.",
        curves.iter().map(|curve| (of(curve), curve.usage.memory)),
    );
    out.family(
        "engine_memory_high_water_bytes",
        Gauge,
        "A model's most memory.",
        curves.iter().map(|curve| (of(curve), curve.usage.memory_high_water)),
    );
    out.single(
        "rss_high_water_bytes",
        Gauge,
        "The process's most resident memory.",
        Some(snapshot.process.rss_high_water),
    );
    out.single("cpu_seconds", Counter, "The process's CPU time.", Some(snapshot.process.cpu.as_secs_f64()));
    out.text + "# EOF\n"
}
