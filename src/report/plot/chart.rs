//! The chart at the foot of the page: axes, bands, curves and their key.

use super::{Color, Drawing, FAINT, GRID, INK, MARGIN, Shape, WIDTH};
use crate::curve::{Curve, Point};
use crate::report::answer::Answer;
use crate::report::{Axis, least};
use crate::text::round_step;
use crate::{Snapshot, Unit};

const LEFT: f32 = MARGIN + 40.0;
const RIGHT: f32 = WIDTH - MARGIN;
const HEIGHT: f32 = 340.0;

/// A curve is read at so many even steps across the chart, and at the ends of its cliffs.
const STEPS: u32 = 260;

const UNRESOLVED: Color = [240, 240, 240];

/// Okabe and Ito's colours, which the colour-blind can tell apart. The dashes repeat at another period.
const COLORS: [Color; 7] =
    [[0, 114, 178], [230, 159, 0], [0, 158, 115], [204, 121, 167], [213, 94, 0], [86, 180, 233], [60, 60, 60]];
const DASHES: [&[f32]; 4] = [&[], &[9.0, 4.0], &[2.5, 3.0], &[10.0, 3.0, 2.0, 3.0]];

/// The first curve is heavier, since the answer is about it.
pub fn stroke(index: usize, points: Vec<(f32, f32)>) -> Shape {
    let (color, dashes) = (COLORS[index % COLORS.len()], DASHES[index % DASHES.len()]);
    Shape::Line { points, color, width: if index == 0 { 2.6 } else { 1.7 }, dashes }
}

/// Mostly white, for a band.
fn pale(index: usize) -> Color {
    COLORS[index % COLORS.len()].map(|level| 255 - (255 - level) / 5)
}

struct Chart<'a> {
    page: &'a mut Drawing,
    axis: Axis,
    top: f32,
    highest: f64,
}

pub fn draw(page: &mut Drawing, answer: &Answer, snapshot: &Snapshot) {
    let (curves, unit) = (&snapshot.curves, snapshot.unit);
    let axis = axis(answer, snapshot);
    let lines: Vec<_> = curves.iter().map(|curve| points(curve, axis)).collect();
    // On a linear axis every curve starts at 100%, which would flatten all the rest.
    let counted = lines.iter().flatten().filter(|point| axis.log || axis.place(point.size) > 0.005);
    let highest = counted.map(|point| point.warm.miss_ratio).fold(0.01, f64::max);
    let step = round_step((100.0 * highest / 6.0).ceil() as u64, Unit::Objects);
    let highest = ((103.0 * highest).ceil() as u64).next_multiple_of(step).min(100) as f64 / 100.0;

    page.text("Reads that miss in a running cache", (MARGIN, page.height), 0.0, 13.0, INK);
    let mut chart = Chart { top: page.height + 26.0, page, axis, highest };
    let has_unresolved = lines.first().is_some_and(|first| chart.shade_unresolved(first));
    // The widest bands go underneath, where they hide no other. The first curve's is always on top.
    let area = |index: usize| lines[index].iter().map(|point| point.warm.high - point.warm.low).sum::<f64>();
    let mut order: Vec<_> = (1..curves.len()).collect();
    order.sort_by(|&a, &b| area(b).total_cmp(&area(a)));
    for index in order.into_iter().chain([0]).filter(|&index| curves[index].has_band()) {
        chart.band(index, &lines[index]);
    }
    chart.axes(step, unit, snapshot.size_name());
    chart.mark_size(answer, unit);
    for (index, line) in lines.iter().enumerate().rev() {
        let filled = curves[index].unfilled_over().unwrap_or(u64::MAX);
        chart.curve(index, &curves[index], &line[..line.partition_point(|point| point.size <= filled)]);
    }
    if let Some(filled) = curves.first().and_then(Curve::unfilled_over).filter(|&size| size < axis.to) {
        let caption = format!("no cache over {} filled: only its band is known", unit.short(filled));
        chart.page.text(caption, (RIGHT - 6.0, chart.top + 16.0), 1.0, 12.0, FAINT);
    }
    chart.key(curves, has_unresolved);
    chart.page.height = chart.top + HEIGHT + 44.0;
}

/// Sizes that were asked for are shown as they were given: all of them, and evenly.
fn axis(answer: &Answer, snapshot: &Snapshot) -> Axis {
    let present = Some(answer.size).filter(|_| answer.is_present);
    match &snapshot.asked_sizes {
        Some(_) => {
            Axis { from: 0, to: snapshot.sizes().into_iter().chain(present).max().unwrap_or(1).max(1), log: false }
        }
        None => {
            let bend = least(snapshot).map_or(1, |least| least.smallest());
            Axis::fitted(present, bend, snapshot.range(), snapshot.unit)
        }
    }
}

fn points(curve: &Curve, axis: Axis) -> Vec<Point> {
    let even = (0..=STEPS).map(|step| axis.size(f64::from(step) / f64::from(STEPS)));
    let ends = curve.cliffs().into_iter().flat_map(|cliff| [cliff.from, cliff.to]);
    let mut sizes: Vec<_> = even.chain(ends).filter(|size| (axis.from.max(1)..=axis.to).contains(size)).collect();
    sizes.sort_unstable();
    sizes.dedup();
    sizes.into_iter().filter_map(|size| curve.at(size)).collect()
}

impl Chart<'_> {
    fn x(&self, size: u64) -> f32 {
        LEFT + (RIGHT - LEFT) * self.axis.place(size) as f32
    }

    fn y(&self, ratio: f64) -> f32 {
        self.top + HEIGHT * (1.0 - ratio / self.highest).max(0.0) as f32
    }

    fn cliff_mark(&mut self, (x, y): (f32, f32), color: Color) {
        let corners = vec![(x - 6.0, y - 5.0), (x + 6.0, y - 5.0), (x, y + 6.0)];
        self.page.shapes.push(Shape::Area { corners, color });
    }

    /// Returns whether any was wide enough to see.
    fn shade_unresolved(&mut self, line: &[Point]) -> bool {
        let runs = line.chunk_by(|a, b| a.resolved == b.resolved).filter(|run| !run[0].resolved && run.len() > 1);
        let (top, bottom) = (self.top, self.y(0.0));
        let areas: Vec<_> = runs.map(|run| (self.x(run[0].size), self.x(run[run.len() - 1].size))).collect();
        for &(from, to) in &areas {
            let corners = vec![(from, top), (to, top), (to, bottom), (from, bottom)];
            self.page.shapes.push(Shape::Area { corners, color: UNRESOLVED });
        }
        !areas.is_empty()
    }

    fn axes(&mut self, percent_step: u64, unit: Unit, size_name: &str) {
        let bottom = self.y(0.0);
        for size in self.axis.ticks(10, unit) {
            let x = self.x(size);
            self.page.rule((x, self.top), (x, bottom + 4.0), GRID, &[]);
            self.page.text(unit.short(size), (x, bottom + 20.0), 0.5, 12.0, INK);
        }
        for percent in (0..=(self.highest * 100.0).round() as u64).step_by(percent_step as usize) {
            let y = self.y(percent as f64 / 100.0);
            self.page.rule((LEFT, y), (RIGHT, y), if percent == 0 { INK } else { GRID }, &[]);
            self.page.text(format!("{percent}%"), (LEFT - 8.0, y + 4.0), 1.0, 12.0, INK);
        }
        self.page.rule((LEFT, self.top), (LEFT, bottom), INK, &[]);
        let objects = if unit == Unit::Bytes { String::new() } else { format!(", in {}", unit.name()) };
        let name = format!("{size_name}{objects}{}", if self.axis.log { " (log scale)" } else { "" });
        self.page.text(name, (LEFT.midpoint(RIGHT), bottom + 44.0), 0.5, 13.0, INK);
    }

    fn mark_size(&mut self, answer: &Answer, unit: Unit) {
        if (self.axis.from..=self.axis.to).contains(&answer.size) {
            let (x, name) = (self.x(answer.size), answer.name());
            self.page.rule((x, self.top), (x, self.y(0.0)), INK, &[4.0, 4.0]);
            let at = (x.min(RIGHT - 12.0), self.top - 5.0);
            self.page.text(format!("{name}: {}", unit.short(answer.size)), at, 0.5, 12.0, INK);
        }
    }

    fn band(&mut self, index: usize, line: &[Point]) {
        let resolved = || line.iter().filter(|point| point.resolved);
        let highs = resolved().map(|point| (self.x(point.size), self.y(point.warm.high)));
        let lows = resolved().rev().map(|point| (self.x(point.size), self.y(point.warm.low)));
        let corners: Vec<_> = highs.chain(lows).collect();
        self.page.shapes.extend((!corners.is_empty()).then_some(Shape::Area { corners, color: pale(index) }));
    }

    fn curve(&mut self, index: usize, curve: &Curve, line: &[Point]) {
        let inside = line.iter().filter(|point| point.warm.miss_ratio <= self.highest);
        let points = inside.map(|point| (self.x(point.size), self.y(point.warm.miss_ratio))).collect();
        self.page.shapes.push(stroke(index, points));
        for middle in self.cliffs(curve) {
            let ratio = curve.at(middle).map_or(0.0, |point| point.warm.miss_ratio);
            self.cliff_mark((self.x(middle), self.y(ratio)), COLORS[index % COLORS.len()]);
        }
    }

    /// The middles of those in view.
    fn cliffs(&self, curve: &Curve) -> Vec<u64> {
        let middles = curve.cliffs().into_iter().map(|cliff| cliff.from.midpoint(cliff.to));
        middles.filter(|middle| (self.axis.from..=self.axis.to).contains(middle)).collect()
    }

    /// Beside the chart's title, from the right.
    fn key(&mut self, curves: &[Curve], has_unresolved: bool) {
        let (mut x, y) = (RIGHT, self.top - 26.0);
        let mut entry = |page: &mut Drawing, name: &str, swatch: Option<Color>| {
            // A generous width for each letter, since the painters' fonts differ.
            x -= 7.2 * name.len() as f32 + 34.0;
            page.text(name, (x + 34.0, y), 0.0, 12.0, INK);
            let points = vec![(x + 10.0, y - 4.0), (x + 28.0, y - 4.0)];
            page.shapes.extend(swatch.map(|color| Shape::Line { points, color, width: 11.0, dashes: &[] }));
            (x + 22.0, y - 4.0)
        };
        match curves.iter().position(Curve::has_band) {
            Some(index) => entry(self.page, "95% band", Some(pale(index))),
            None => entry(self.page, "error not known", None),
        };
        if has_unresolved {
            entry(self.page, "outside the sizes modelled", Some(UNRESOLVED));
        }
        if curves.iter().any(|curve| !self.cliffs(curve).is_empty()) {
            let at = entry(self.page, "cliff", None);
            self.cliff_mark(at, FAINT);
        }
    }
}
