//! Where everything in a plot goes.

use super::{Color, HEIGHT, Shape, WIDTH};
use crate::curve::{Curve, Point, labels};
use crate::report::Query;
use crate::text::{grouped, rate, round_step};
use crate::{Snapshot, Unit};

const LEFT: f32 = 64.0;
const RIGHT: f32 = WIDTH - 200.0;
const TOP: f32 = 70.0;
const BOTTOM: f32 = HEIGHT - 60.0;

const INK: Color = [34, 34, 34];
const FAINT: Color = [110, 110, 110];
const GRID: Color = [228, 228, 228];

/// Okabe and Ito's colours, which the colour-blind can tell apart. The dashes repeat at another period.
const COLORS: [Color; 7] =
    [[0, 114, 178], [230, 159, 0], [0, 158, 115], [204, 121, 167], [213, 94, 0], [86, 180, 233], [60, 60, 60]];
const DASHES: [&[f32]; 4] = [&[], &[9.0, 4.0], &[2.5, 3.0], &[10.0, 3.0, 2.0, 3.0]];

/// Mostly white, for a band.
fn pale(color: Color) -> Color {
    color.map(|level| 255 - (255 - level) / 5)
}

fn warm(curve: &Curve, size: u64) -> Option<f64> {
    curve.at(size).map(|point| point.warm.miss_ratio)
}

struct Plot {
    shapes: Vec<Shape>,
    largest: u64,
    highest: f64,
}

impl Plot {
    fn x(&self, size: u64) -> f32 {
        LEFT + (RIGHT - LEFT) * (size as f64 / self.largest as f64) as f32
    }

    fn y(&self, ratio: f64) -> f32 {
        BOTTOM - (BOTTOM - TOP) * (ratio / self.highest) as f32
    }

    fn text(&mut self, text: impl Into<String>, at: (f32, f32), anchor: f32, size: f32, color: Color) {
        self.shapes.push(Shape::Text { text: text.into(), at, anchor, size, color });
    }

    fn rule(&mut self, from: (f32, f32), to: (f32, f32), color: Color, dashes: &'static [f32]) {
        self.shapes.push(Shape::Line { points: vec![from, to], color, width: 1.0, dashes });
    }

    fn cliff_mark(&mut self, (x, y): (f32, f32), color: Color) {
        self.shapes.push(Shape::Area { corners: vec![(x - 6.0, y - 5.0), (x + 6.0, y - 5.0), (x, y + 6.0)], color });
    }

    fn axes(&mut self, unit: Unit) {
        let step = round_step((self.highest * 100.0 / 6.0) as u64, Unit::Objects);
        for percent in (0..=(self.highest * 100.0).round() as u64).step_by(step as usize) {
            let y = self.y(percent as f64 / 100.0);
            self.rule((LEFT, y), (RIGHT, y), if percent == 0 { INK } else { GRID }, &[]);
            self.text(format!("{percent}%"), (LEFT - 8.0, y + 4.0), 1.0, 12.0, INK);
        }
        for size in (0..=self.largest).step_by(round_step(self.largest / 8, unit) as usize) {
            let x = self.x(size);
            self.rule((x, TOP), (x, BOTTOM + 4.0), if size == 0 { INK } else { GRID }, &[]);
            self.text(unit.short(size), (x, BOTTOM + 20.0), 0.5, 12.0, INK);
        }
        let name = if unit == Unit::Bytes { "cache size" } else { "cache size, in objects" };
        self.text(name, (LEFT.midpoint(RIGHT), BOTTOM + 44.0), 0.5, 13.0, INK);
    }

    /// The curve's points that are in the plot.
    fn points(&self, curve: &Curve) -> Vec<Point> {
        let inside = curve.points().iter().copied().filter(|point| (1..self.largest).contains(&point.size));
        inside.chain(curve.at(self.largest)).filter(|point| point.warm.miss_ratio <= self.highest).collect()
    }

    fn band(&mut self, curve: &Curve, index: usize) {
        let points = self.points(curve);
        let corner = |size, ratio: f64| (self.x(size), self.y(ratio.min(self.highest)));
        let (highs, lows) = (
            points.iter().map(|point| corner(point.size, point.warm.high)),
            points.iter().map(|point| corner(point.size, point.warm.low)),
        );
        let corners = highs.chain(lows.rev()).collect();
        self.shapes.push(Shape::Area { corners, color: pale(COLORS[index % COLORS.len()]) });
    }

    fn curve(&mut self, curve: &Curve, index: usize, label: String, row_height: f32) {
        let (color, dashes) = (COLORS[index % COLORS.len()], DASHES[index % DASHES.len()]);
        let points =
            self.points(curve).iter().map(|point| (self.x(point.size), self.y(point.warm.miss_ratio))).collect();
        self.shapes.push(Shape::Line { points, color, width: 2.0, dashes });
        for cliff in curve.cliffs() {
            let middle = cliff.from.midpoint(cliff.to);
            if let Some((top, foot)) =
                warm(curve, cliff.from).zip(warm(curve, cliff.to)).filter(|_| middle <= self.largest)
            {
                self.cliff_mark((self.x(middle), self.y(top.midpoint(foot).min(self.highest))), color);
            }
        }
        let y = TOP + 8.0 + row_height * index as f32;
        self.shapes.push(Shape::Line { points: vec![(RIGHT + 16.0, y), (RIGHT + 48.0, y)], color, width: 2.0, dashes });
        self.text(label, (RIGHT + 56.0, y + 4.0), 0.0, (row_height - 2.0).min(12.0), INK);
    }
}

pub fn shapes(snapshot: &Snapshot, query: &Query) -> Vec<Shape> {
    let cache_size = query.question(snapshot).cache_size;
    let largest = query.sizes(snapshot).into_iter().chain(cache_size).max().unwrap_or(1).max(1);
    let highest = snapshot.curves.iter().filter_map(|curve| warm(curve, largest.div_ceil(200))).fold(0.05, f64::max);
    let highest = snapshot
        .curves
        .iter()
        .flat_map(Curve::points)
        .filter(|point| point.size > largest / 200)
        .map(|point| point.warm.miss_ratio)
        .fold(highest, f64::max);
    let mut plot = Plot { shapes: Vec::new(), largest, highest: (highest * 10.0).ceil() / 10.0 };

    let names = snapshot.sources.iter().map(|source| &*source.name).collect::<Vec<_>>().join(", ");
    plot.text(
        format!("Miss ratio of a running cache: {}", crate::text::shortened(&names, 52)),
        (LEFT, 30.0),
        0.0,
        17.0,
        INK,
    );
    plot.text(
        format!(
            "{} reads{}, {} of keys sampled",
            grouped(snapshot.reads),
            if snapshot.complete { "" } else { " (cut short)" },
            rate(snapshot.sample_rate)
        ),
        (LEFT, 50.0),
        0.0,
        12.0,
        FAINT,
    );
    let unresolved = plot.x(snapshot.curves.first().map_or(0, Curve::resolved_from).min(largest));
    if unresolved > LEFT + 3.0 {
        plot.shapes.push(Shape::Area {
            corners: vec![(LEFT, TOP), (unresolved, TOP), (unresolved, BOTTOM), (LEFT, BOTTOM)],
            color: [240, 240, 240],
        });
        plot.text("grey: too small for the sample", (RIGHT, 50.0), 1.0, 12.0, FAINT);
    }
    // The first curve's band goes on top, since the advice is about it.
    for (index, curve) in snapshot.curves.iter().enumerate().rev().filter(|(_, curve)| curve.has_band()) {
        plot.band(curve, index);
    }
    plot.axes(snapshot.unit);
    if let Some(size) = cache_size {
        let x = plot.x(size);
        plot.rule((x, TOP), (x, BOTTOM), INK, &[4.0, 4.0]);
        plot.text(format!("now: {}", snapshot.unit.short(size)), (x, TOP - 5.0), 0.5, 12.0, INK);
    }
    let row_height = ((BOTTOM - TOP) / (snapshot.curves.len() + 2) as f32).min(22.0);
    for (index, (curve, label)) in snapshot.curves.iter().zip(labels(&snapshot.curves)).enumerate() {
        plot.curve(curve, index, label, row_height);
    }
    let y = TOP + 8.0 + row_height * snapshot.curves.len() as f32;
    let has_band = snapshot.curves.iter().any(Curve::has_band);
    if has_band {
        plot.shapes.push(Shape::Line {
            points: vec![(RIGHT + 16.0, y), (RIGHT + 48.0, y)],
            color: pale(COLORS[0]),
            width: 10.0,
            dashes: &[],
        });
    }
    plot.text(if has_band { "95% band" } else { "error not known" }, (RIGHT + 56.0, y + 4.0), 0.0, 12.0, INK);
    if snapshot.curves.iter().any(|curve| !curve.cliffs().is_empty()) {
        let y = y + row_height;
        plot.cliff_mark((RIGHT + 32.0, y), FAINT);
        plot.text("cliff", (RIGHT + 56.0, y + 4.0), 0.0, 12.0, INK);
    }
    plot.shapes
}
