//! Each curve beside the exact one, as `mrctop compare` shows it.

use serde::Serialize;

use super::{Document, Grid, Section};
use crate::curve::{Curve, Point};
use crate::engine::Engine;
use crate::snapshot::Snapshot;
use crate::text::{bytes, count, grouped};

/// Two exact figures may differ by this much, from the order of their sums.
const ROUNDING: f64 = 1e-9;

/// Errors and violations are ratios from 0 to 1.
#[derive(Serialize)]
pub struct Row {
    engine: &'static str,
    policy: String,
    mean_error: Option<f64>,
    worst_error: Option<f64>,
    /// Events for each second that the model was busy.
    throughput: u64,
    memory_high_water: u64,
    eviction_records: u64,
    /// The policy's, from the exact simulations.
    inclusion_violations: Option<f64>,
    /// The share of sizes at which the band held the exact figure, and its mean half-width. `None`
    /// if the engine has no band.
    bands_held: Option<f64>,
    band_width: Option<f64>,
}

pub fn throughput(snapshot: &Snapshot, curve: &Curve) -> u64 {
    (snapshot.events() as f64 / curve.usage.busy.as_secs_f64().max(1e-6)) as u64
}

fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

pub fn rows(snapshot: &Snapshot) -> Vec<Row> {
    let sizes = snapshot.sizes();
    let row = |curve: &Curve| {
        let exact =
            snapshot.curves.iter().find(|other| other.engine == Engine::Exact && other.policy == curve.policy)?;
        let errors: Vec<_> =
            sizes.iter().filter_map(|&size| Some((curve.miss_ratio(size)? - exact.miss_ratio(size)?).abs())).collect();
        let bands = sizes
            .iter()
            .filter(|_| curve.has_band())
            .filter_map(|&size| Some((curve.at(size)?, exact.miss_ratio(size)?)));
        let holds = |(point, truth): (Point, f64)| {
            f64::from(u8::from((point.low - ROUNDING..=point.high + ROUNDING).contains(&truth)))
        };
        Some(Row {
            bands_held: mean(&bands.clone().map(holds).collect::<Vec<_>>()),
            band_width: mean(&bands.map(|(point, _)| (point.high - point.low) / 2.0).collect::<Vec<_>>()),
            engine: curve.engine.name(),
            policy: curve.policy.to_string(),
            mean_error: mean(&errors),
            worst_error: errors.into_iter().reduce(f64::max),
            throughput: throughput(snapshot, curve),
            memory_high_water: curve.usage.memory_high_water,
            eviction_records: curve.usage.records,
            inclusion_violations: exact
                .usage
                .inclusion_violations
                .filter(|_| snapshot.reads > 0)
                .map(|reads| reads as f64 / snapshot.reads as f64),
        })
    };
    snapshot.curves.iter().filter_map(row).collect()
}

pub fn document(snapshot: &Snapshot, rows: &[Row]) -> Document {
    let points = |error: Option<f64>| error.map_or("-".to_owned(), |error| format!("{:.3}", 100.0 * error));
    let mut errors =
        Grid::new(["engine", "policy", "mean error", "worst error", "band", "held", "events/s", "memory"], 2);
    let mut violations = Grid::new(["policy", "inclusion violations"], 1);
    for row in rows {
        errors.push([
            row.engine.to_owned(),
            row.policy.clone(),
            points(row.mean_error),
            points(row.worst_error),
            row.band_width.map_or("none".to_owned(), |width| format!("±{:.3}", 100.0 * width)),
            row.bands_held.map_or("-".to_owned(), |held| format!("{:.0}%", 100.0 * held)),
            count(row.throughput),
            bytes(row.memory_high_water),
        ]);
        if row.engine == Engine::Exact.name() {
            violations.push([row.policy.clone(), points(row.inclusion_violations) + "%"]);
        }
    }
    let legend = [
        format!("{} events. Errors and bands are in percentage points.", grouped(snapshot.events())),
        "`held` is how often the band held the exact figure.".to_owned(),
        "The speed and the memory at its high water are each model's own.".to_owned(),
    ];
    let violation = "A violation is a read that hits at one size and misses at a larger one.".to_owned();
    let sections = vec![
        Section::of_sentences(legend),
        Section::of_table(errors),
        Section::of_table(violations).and([violation]).and_notes(&snapshot.notes),
    ];
    Document { heading: "Each engine against the exact curve".to_owned(), sections }
}

pub fn csv(rows: &[Row]) -> String {
    let ratio = |ratio: Option<f64>| ratio.map(|ratio| format!("{ratio:.6}")).unwrap_or_default();
    let mut grid = Grid::new(
        [
            "engine",
            "policy",
            "mean_error",
            "worst_error",
            "throughput",
            "memory_high_water",
            "eviction_records",
            "inclusion_violations",
            "bands_held",
            "band_width",
        ],
        2,
    );
    for row in rows {
        let counts = [row.throughput, row.memory_high_water, row.eviction_records].map(|count| count.to_string());
        let start = [row.engine.to_owned(), row.policy.clone(), ratio(row.mean_error), ratio(row.worst_error)];
        grid.push(
            start
                .into_iter()
                .chain(counts)
                .chain([row.inclusion_violations, row.bands_held, row.band_width].map(ratio)),
        );
    }
    grid.csv()
}
