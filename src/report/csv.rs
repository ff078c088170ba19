//! The curves as CSV.

use super::Grid;
use crate::Snapshot;
use crate::curve::Point;

/// A row for each point. The tenant is empty for the curves of the whole stream.
pub fn csv(snapshot: &Snapshot) -> String {
    let ratios = ["engine", "policy", "tenant", "size", "miss_ratio", "byte_miss_ratio", "cost_ratio", "resolved"];
    let mut grid = Grid::new(ratios.into_iter().chain(["low", "high", "warm_miss_ratio", "warm_low", "warm_high"]), 3);
    let sizes = snapshot.data_sizes();
    let whole = snapshot.curves.iter().map(|curve| ("", curve));
    for (tenant, curve) in whole.chain(snapshot.tenants.iter().map(|tenant| (&*tenant.name, &tenant.curve))) {
        let curve = curve.without_overhead();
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
