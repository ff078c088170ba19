//! OpenMetrics. Dashboards depend on these names: add metrics, but never change or remove one.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use crate::Snapshot;
use crate::advice::SCALES;
use crate::curve::Curve;
use crate::status::SourceState;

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

pub fn metrics(snapshot: &Snapshot, open_metrics: bool) -> String {
    use Kind::{Counter, Gauge};
    let mut out = Exposition { text: String::new(), open_metrics };
    let (curves, cache_size) = (&snapshot.curves, snapshot.question().cache_size);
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

    let sizes =
        snapshot.asked_sizes.clone().unwrap_or_else(|| stable_sizes(snapshot.range().max(cache_size.unwrap_or(0))));
    let by_size = sizes.iter().map(|&size| (label("size", &size.to_string()), size));
    out.ratios("", "at a cache size", curves, &by_size.collect::<Vec<_>>(), false);
    out.single("cache_size", Gauge, "The cache's present size, in the unit of the size label.", cache_size);
    let scaled = cache_size
        .into_iter()
        .flat_map(|size| SCALES.map(|scale| (label("scale", &scale.to_string()), (size as f64 * scale) as u64)));
    out.ratios("scaled_", "at a multiple of the cache's size", curves, &scaled.collect::<Vec<_>>(), true);
    let shrink_to = snapshot.advice().and_then(|advice| advice.shrink_to);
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
        cliffs.iter().map(|(labels, cliff)| (labels.clone(), cliff.to)),
    );
    out.family(
        "cliff_drop_ratio",
        Gauge,
        "How far the miss ratio falls at a cliff.",
        cliffs.iter().map(|(labels, cliff)| (labels.clone(), cliff.drop)),
    );

    let comparison = snapshot.real.comparison();
    out.single(
        "server_miss_ratio",
        Gauge,
        "The server's own miss ratio, as it counts or logs it.",
        comparison.and_then(|both| both.miss_ratio),
    );
    out.single(
        "server_predicted_miss_ratio",
        Gauge,
        "The model's miss ratio at the server's size.",
        comparison.and_then(|both| both.predicted),
    );
    let server = snapshot.real.server();
    out.single("server_agrees", Gauge, "Whether those two agree.", comparison.map(|both| u8::from(both.agrees)));
    out.single("server_floor_bytes", Gauge, "What the server cannot evict.", server.map(|server| server.floor));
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
