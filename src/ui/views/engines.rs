//! What the models cost: eviction records, memory, latency and CPU.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{draw_lines, joined, legend, marked, scrolled, styled_rows, take_right, take_top};
use crate::curve::labels;
use crate::report::Grid;
use crate::text::{bytes, count, duration, nanoseconds, percent};
use crate::ui::plot::{Plot, Series, Values};
use crate::ui::state::State;
use crate::ui::theme::STRONG;
use crate::ui::trend::{Sample, sampled_objects};

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let snapshot = &state.snapshot;
    let mut grid =
        Grid::new(["", "records", "/object", "   memory", "     peak", "     p50", "     p99", "   p99.9"], 1);
    for (index, (curve, label)) in snapshot.curves.iter().zip(labels(&snapshot.curves)).enumerate() {
        let usage = curve.usage;
        let each = format!("{:.2}", usage.records as f64 / sampled_objects(snapshot));
        let cells =
            [marked(index, &label), count(usage.records), each, bytes(usage.memory), bytes(usage.memory_high_water)];
        grid.push(cells.into_iter().chain([usage.latency.p50, usage.latency.p99, usage.latency.p999].map(nanoseconds)));
    }
    let table = snapshot.table;
    grid.push([
        "  table".to_owned(),
        count(table.objects),
        String::new(),
        bytes(table.memory),
        bytes(table.memory_high_water),
    ]);
    let rows = styled_rows(&grid, area.width, legend::row_styles(state));
    let mut lines = scrolled(rows, state.chosen, usize::from(area.height) * 3 / 5);
    let process = [
        format!("CPU {} of a core", percent(state.trend.cpu)),
        format!("{} in all", duration(snapshot.process.cpu)),
        format!("peak memory {}", bytes(snapshot.process.rss_high_water)),
    ];
    lines.extend(joined(process.map(Span::raw).into(), area.width));
    let gap = usize::from(area.height > 18);
    let text_area = take_top(&mut area, lines.len() + gap);
    draw_lines(lines, text_area, frame);

    if area.width >= 70 {
        let half = usize::from(area.width / 2 - 1);
        draw_trend(state, "Records per sampled object", |sample| sample.objects, take_right(&mut area, half), frame);
        take_right(&mut area, 2);
    }
    draw_trend(state, "Eviction records", |_| 1.0, area, frame);
}

fn draw_trend(state: &State, name: &str, divisor: fn(&Sample) -> f64, mut area: Rect, frame: &mut Buffer) {
    let samples = &state.trend.samples;
    let Some(end) = samples.last().map(|last| last.elapsed).filter(|_| area.height > 4) else { return };
    Line::styled(name, STRONG).render(take_top(&mut area, 1), frame);
    let series = state.shown().map(|(index, _)| {
        Series::new(index, move |place| {
            let sample = samples.get(samples.partition_point(|sample| sample.elapsed < end.mul_f64(place)))?;
            Some(*sample.records.get(index)? as f64 / divisor(sample))
        })
    });
    let ticks = [0.0, 0.5, 1.0].map(|place| (place, duration(end.mul_f64(place)))).into();
    Plot { series: series.collect(), values: Values::Counts, ticks, markers: Vec::new() }.draw(area, frame);
}
