//! The tables of servers, of tenants, of the curves' shapes and of the models.

use super::sizes::with_legend;
use super::{Length, left_out};
use crate::Snapshot;
use crate::advice::{SCALES, Standing};
use crate::curve::labels;
use crate::report::document::{Section, WIDTH};
use crate::report::grid::with_fitting_names;
use crate::report::{self, Grid};
use crate::text::{bytes, elided, grouped};

/// Makes a row for each server, if there are several. If only some fit, those that are down come first, and then those
/// that send the most reads to the backend.
pub fn servers(snapshot: &Snapshot, length: Length) -> Option<Section> {
    let mut shown = snapshot.standings.clone();
    if shown.len() > length.rows() {
        let misses = |each: &Standing| each.server.reads_per_second * each.server.miss_ratio.unwrap_or(0.0);
        shown.sort_by(|a, b| a.is_up.cmp(&b.is_up).then(misses(b).total_cmp(&misses(a))));
        shown.truncate(length.rows());
    }
    let rest = left_out(shown.len(), snapshot.standings.len(), "servers, and the ones that miss most");
    let table = fitted(length, |name_width| report::servers(&shown, name_width));
    (snapshot.standings.len() > 1).then(|| Section::of_table(table).and(rest))
}

pub fn tenants(snapshot: &Snapshot, length: Length) -> Option<Section> {
    let (columns, scales) = match snapshot.real.server() {
        Some(_) => (["holds", "at half", "at that", "at twice"], SCALES),
        None => (["working set", "at a tenth", "at half", "at all of it"], [0.1, 0.5, 1.0]),
    };
    let mut shown: Vec<_> = snapshot.tenants.iter().collect();
    if shown.len() > length.rows() {
        shown.sort_by_key(|tenant| std::cmp::Reverse(tenant.reads));
        shown.truncate(length.rows());
    }
    let table = |name_width| {
        let mut grid = Grid::new([snapshot.tenant_word(), "reads"].into_iter().chain(columns), 1);
        for tenant in &shown {
            let size = tenant.working_set.size;
            let ratios = scales.map(|scale| match (size as f64 * scale) as u64 {
                _ if size == 0 => "-".to_owned(),
                size => tenant.curve.describe_warm(size),
            });
            let first = [elided(&tenant.name, name_width), grouped(tenant.reads), snapshot.unit.short(size)];
            grid.push(first.into_iter().chain(ratios));
        }
        grid
    };
    let (word, all) = (snapshot.tenant_word(), snapshot.tenants.len());
    let which = if all > shown.len() { format!(" (the busiest {} of {all})", shown.len()) } else { String::new() };
    let title = format!("Reads that each {word} misses in a cache of its own{which}");
    (!shown.is_empty()).then(|| with_legend(fitted(length, table)).titled(title))
}

/// Only a short report cuts names to make its tables fit.
fn fitted(length: Length, make: impl Fn(usize) -> Grid) -> Grid {
    if length == Length::Full { make(usize::MAX) } else { with_fitting_names(WIDTH, make) }
}

pub fn shapes(snapshot: &Snapshot) -> Section {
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
    Section::of_table(grid)
}

pub fn models(snapshot: &Snapshot) -> Section {
    let mut grid = Grid::new(["engine", "policy", "eviction records", "memory high water"], 2);
    for curve in &snapshot.curves {
        grid.push([
            curve.engine.to_string(),
            curve.name().to_owned(),
            grouped(curve.usage.records),
            bytes(curve.usage.memory_high_water),
        ]);
    }
    grid.push(["process".to_owned(), String::new(), String::new(), bytes(snapshot.process.rss_high_water)]);
    let mut notes: Vec<_> = snapshot.curves.iter().flat_map(|curve| &curve.notes).collect();
    notes.dedup();
    Section::of_table(grid).and(notes.into_iter().filter(|note| !snapshot.notes.contains(note)).cloned())
}
