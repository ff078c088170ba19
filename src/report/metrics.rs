//! OpenMetrics. Dashboards depend on these names: add metrics, but never change or remove one.

use std::fmt::{Display, Write};

use super::Query;
use crate::curve::Curve;
use crate::snapshot::SourceState;
use crate::{Snapshot, Unit};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Gauge,
    Counter,
}

struct Exposition {
    text: String,
    /// OpenMetrics names a counter's family without `_total`, and Prometheus's text format with it.
    open_metrics: bool,
}

impl Exposition {
    fn family<V: Display>(
        &mut self,
        name: &str,
        kind: Kind,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        let (suffix, kind) = if kind == Kind::Counter { ("_total", "counter") } else { ("", "gauge") };
        let family = format!("mrctop_{name}{}", if self.open_metrics { "" } else { suffix });
        _ = writeln!(self.text, "# HELP {family} {help}\n# TYPE {family} {kind}");
        for (labels, value) in samples {
            _ = writeln!(
                self.text,
                "mrctop_{name}{suffix}{} {value}",
                if labels.is_empty() { labels } else { format!("{{{labels}}}") }
            );
        }
    }

    fn single<V: Display>(&mut self, name: &str, kind: Kind, help: &str, value: Option<V>) {
        self.family(name, kind, help, value.map(|value| (String::new(), value)));
    }
}

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))
}

fn of(curve: &Curve) -> String {
    format!("engine=\"{}\",policy=\"{}\"", curve.engine, curve.policy)
}

/// Powers of two and the halfway points between them, so that a series keeps its labels.
fn stable_sizes(largest: u64) -> Vec<u64> {
    let top = largest.clamp(1, 1 << 60).next_power_of_two().ilog2();
    (top.saturating_sub(10).max(1)..=top).flat_map(|power| [3 << power >> 2, 1 << power]).collect()
}

pub fn metrics(snapshot: &Snapshot, query: &Query, open_metrics: bool) -> String {
    use Kind::{Counter, Gauge};
    let mut out = Exposition { text: String::new(), open_metrics };
    let (curves, cache_size) = (&snapshot.curves, query.question(snapshot).cache_size);
    let by_op = [("read", snapshot.reads), ("write", snapshot.writes), ("delete", snapshot.deletes)];
    out.family("events", Counter, "Events, before sampling.", by_op.map(|(op, count)| (label("op", op), count)));
    out.single("rejected_records", Counter, "Records that made no sense.", Some(snapshot.rejected));
    out.single("dropped_events", Counter, "Events lost by a server or by mrctop.", Some(snapshot.dropped));
    let is_up = |state: &SourceState| u8::from(matches!(state, SourceState::Reading | SourceState::Live));
    out.family(
        "source_up",
        Gauge,
        "Whether the source is being read.",
        snapshot.sources.iter().map(|source| (label("source", &source.name), is_up(&source.state))),
    );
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
        (snapshot.unit == Unit::Bytes).then_some(snapshot.working_set.size),
    );

    let sizes = query.sizes.clone().unwrap_or_else(|| stable_sizes(snapshot.range().max(cache_size.unwrap_or(0))));
    let points = curves.iter().flat_map(|curve| {
        let resolved = sizes.iter().filter(|&&size| size >= curve.resolved_from());
        resolved.filter_map(move |&size| Some((format!("{},size=\"{size}\"", of(curve)), curve.miss_ratio(size)?)))
    });
    out.family("miss_ratio", Gauge, "The modelled miss ratio at a cache size.", points);
    out.single("cache_size", Gauge, "The cache's present size, in the unit of the size label.", cache_size);
    let multiples = curves.iter().flat_map(|curve| {
        [0.5, 1.0, 2.0].into_iter().filter_map(move |scale| {
            Some((format!("{},scale=\"{scale}\"", of(curve)), curve.miss_ratio((cache_size? as f64 * scale) as u64)?))
        })
    });
    out.family("scaled_miss_ratio", Gauge, "The modelled miss ratio at a multiple of the cache's size.", multiples);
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
        cliffs.iter().map(|(labels, cliff)| (labels.clone(), cliff.to)),
    );
    out.family(
        "cliff_drop_ratio",
        Gauge,
        "How far the miss ratio falls at a cliff.",
        cliffs.iter().map(|(labels, cliff)| (labels.clone(), cliff.drop)),
    );

    out.single(
        "server_miss_ratio",
        Gauge,
        "The server's own miss ratio while watched.",
        snapshot.server.and_then(|server| server.miss_ratio),
    );
    out.single(
        "server_predicted_miss_ratio",
        Gauge,
        "The model's miss ratio at the server's size.",
        snapshot.server.and_then(|server| server.predicted_miss_ratio),
    );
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
