//! The report for people, and its numbers as CSV.

use super::{Grid, Query};
use crate::Snapshot;
use crate::curve::{Band, Curve, Point, labels};
use crate::server::Server;
use crate::text::{bytes, duration, grouped, percent, rate};

/// Unless sizes were asked for, the table shows every so many of the hundred.
const EVERY: usize = 5;

pub fn table(snapshot: &Snapshot, query: &Query) -> String {
    let mut sizes = query.sizes(snapshot);
    if query.sizes.is_none() && sizes.len() == 100 {
        sizes = (1..).zip(sizes).filter(|(step, _)| *step < 3 || step % EVERY == 0).map(|(_, size)| size).collect();
    }
    with_sizes(snapshot, query, &sizes)
}

/// A short report, for the scrollback.
pub fn summary(snapshot: &Snapshot, query: &Query) -> String {
    let mut sizes: Vec<_> =
        [1, 5, 10, 25, 50, 100].iter().map(|share| (u128::from(snapshot.range()) * share / 100) as u64).collect();
    sizes.extend(query.question(snapshot).cache_size);
    sizes.sort_unstable();
    sizes.dedup();
    sizes.retain(|&size| size > 0);
    with_sizes(snapshot, query, &sizes)
}

fn with_sizes(snapshot: &Snapshot, query: &Query, sizes: &[u64]) -> String {
    let mut parts = vec![overview(snapshot)];
    if snapshot.reads > 0 {
        // Beside a server the two would be the same.
        parts.extend(
            snapshot.server.is_none().then(|| ratios(snapshot, sizes, "Miss ratio from an empty cache", Point::band)),
        );
        parts.push(ratios(snapshot, sizes, "Miss ratio of a running cache", |point| point.warm));
        parts.extend([shapes(snapshot), models(snapshot), tenants(snapshot)]);
    }
    parts.extend(query.advice(snapshot).map(|advice| advice.sentences.join("\n") + "\n"));
    parts.push(snapshot.notes.iter().map(|note| format!("note: {note}\n")).collect());
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn overview(snapshot: &Snapshot) -> String {
    let mut lines = Vec::new();
    for source in &snapshot.sources {
        let layout = source.layout.as_ref().map(|layout| format!(" ({layout})")).unwrap_or_default();
        lines.push(format!("{}: {}{layout}", source.name, source.format.as_deref().unwrap_or("nothing read")));
    }
    let [events, reads, writes, deletes, rejected, dropped] =
        [snapshot.events(), snapshot.reads, snapshot.writes, snapshot.deletes, snapshot.rejected, snapshot.dropped]
            .map(grouped);
    let skipped = if snapshot.skipped > 0 { format!(", {} skipped", grouped(snapshot.skipped)) } else { String::new() };
    lines.push(format!(
        "{events} events: {reads} reads, {writes} writes, {deletes} deletes; {rejected} rejected, {dropped} dropped{skipped}"
    ));
    let size = if snapshot.unit == crate::Unit::Bytes {
        format!(", {}", bytes(snapshot.working_set.size))
    } else {
        String::new()
    };
    let restraint = snapshot.restraint.as_ref().map(|restraint| format!(" ({restraint})")).unwrap_or_default();
    lines.push(format!(
        "working set {} objects{size}; {} of keys sampled{restraint}",
        grouped(snapshot.working_set.objects),
        rate(snapshot.sample_rate)
    ));
    if snapshot.reads > 0 && snapshot.server.is_none() {
        lines.push(format!(
            "{} of reads were first touches, which miss at any size",
            percent(snapshot.first_touch_ratio)
        ));
    }
    if !snapshot.complete {
        lines.push("Cut short: this is of the part that was read, not of the whole trace.".to_owned());
    }
    if snapshot.warming_up && snapshot.reads > 0 && snapshot.server.is_none() {
        lines.push(
            "Still warming: the start of the run weighs on the figures from an empty cache. Go by the running cache's."
                .to_owned(),
        );
    }
    lines.extend(snapshot.server.as_ref().and_then(Server::sentence));
    lines.join("\n") + "\n"
}

impl Server {
    pub(crate) fn sentence(&self) -> Option<String> {
        let size = self.cache_size.map_or("with no memory limit".to_owned(), |size| format!("at {}", bytes(size)));
        let model = self.predicted_miss_ratio.map(|ratio| format!("; the model, on its own, says {}", percent(ratio)));
        Some(format!("The server missed {} {size}{}.", percent(self.miss_ratio?), model.unwrap_or_default()))
    }
}

fn ratios(snapshot: &Snapshot, sizes: &[u64], title: &str, band: fn(&Point) -> Band) -> String {
    let first = if snapshot.unit == crate::Unit::Bytes { "size" } else { "objects" };
    let mut grid = Grid::new(
        [first.to_owned()].into_iter().chain(labels(&snapshot.curves).into_iter().map(|label| label + " ")),
        0,
    );
    for &size in sizes {
        let cell = |curve: &Curve| {
            let cell =
                |point: Point| format!("{}{}", curve.describe(band(&point)), if point.resolved { ' ' } else { '~' });
            curve.at(size).map_or("-".to_owned(), cell)
        };
        grid.push([snapshot.unit.short(size)].into_iter().chain(snapshot.curves.iter().map(cell)));
    }
    let period = snapshot.window.map(|window| format!(", over the last {}", duration(window))).unwrap_or_default();
    let text = grid.text();
    format!(
        "{title}{period}, with 95% bands\n{text}{}",
        if text.contains('~') { "~ outside the sizes modelled\n" } else { "" }
    )
}

fn shapes(snapshot: &Snapshot) -> String {
    let mut grid = Grid::new(["curve", "cliffs", "plateaus"], 3);
    let span = |from, to| format!("{} to {}", snapshot.unit.short(from), snapshot.unit.short(to));
    for (curve, label) in snapshot.curves.iter().zip(labels(&snapshot.curves)) {
        let mut cliffs = curve
            .cliffs()
            .into_iter()
            .map(|cliff| format!("{} (-{:.1} points)", span(cliff.from, cliff.to), 100.0 * cliff.drop));
        let mut plateaus = curve.plateaus().into_iter().map(|plateau| span(plateau.from, plateau.to));
        let none = || "none".to_owned();
        grid.push([label, cliffs.next().unwrap_or_else(none), plateaus.next().unwrap_or_else(none)]);
        while let pair @ ((Some(_), _) | (_, Some(_))) = (cliffs.next(), plateaus.next()) {
            grid.push([String::new(), pair.0.unwrap_or_default(), pair.1.unwrap_or_default()]);
        }
    }
    grid.text()
}

fn models(snapshot: &Snapshot) -> String {
    let mut grid = Grid::new(["engine", "policy", "eviction records", "memory high water"], 2);
    for curve in &snapshot.curves {
        grid.push([
            curve.engine.to_string(),
            curve.policy.to_string(),
            grouped(curve.usage.records),
            bytes(curve.usage.memory_high_water),
        ]);
    }
    grid.push(["process".to_owned(), String::new(), String::new(), bytes(snapshot.process.rss_high_water)]);
    grid.text()
}

fn tenants(snapshot: &Snapshot) -> String {
    let mut grid = Grid::new(["tenant", "reads", "working set", "misses at 10%", "at 50%", "at 100%"], 1);
    for tenant in &snapshot.tenants {
        let size = tenant.working_set.size;
        let ratios =
            [size / 10, size / 2, size].map(|size| tenant.curve.miss_ratio(size).map_or("-".to_owned(), percent));
        grid.push([tenant.name.clone(), grouped(tenant.reads), snapshot.unit.short(size)].into_iter().chain(ratios));
    }
    if snapshot.tenants.is_empty() { String::new() } else { grid.text() }
}

/// A row for each point. The tenant is empty for the curves of the whole stream.
pub fn csv(snapshot: &Snapshot, query: &Query) -> String {
    let ratios = ["engine", "policy", "tenant", "size", "miss_ratio", "byte_miss_ratio", "cost_ratio", "resolved"];
    let mut grid = Grid::new(ratios.into_iter().chain(["low", "high", "warm_miss_ratio", "warm_low", "warm_high"]), 3);
    let sizes = query.sizes(snapshot);
    let whole = snapshot.curves.iter().map(|curve| ("", curve));
    for (tenant, curve) in whole.chain(snapshot.tenants.iter().map(|tenant| (&*tenant.name, &tenant.curve))) {
        for &size in &sizes {
            let (point, text) = (curve.at(size), |ratio: f64| format!("{ratio:.6}"));
            let ratios = point.map(|point| [point.miss_ratio, point.byte_miss_ratio, point.cost_ratio].map(text));
            let bands =
                point.map(|Point { low, high, warm, .. }| [low, high, warm.miss_ratio, warm.low, warm.high].map(text));
            let start = [curve.engine.to_string(), curve.policy.to_string(), tenant.to_owned(), size.to_string()];
            let middle = ratios.unwrap_or_default().into_iter().chain([curve.resolves(size).to_string()]);
            grid.push(start.into_iter().chain(middle).chain(bands.unwrap_or_default()));
        }
    }
    grid.csv()
}
