//! What is about mrctop and not the cache: its CPU, memory, sample, queue and latency.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Span;

use crate::curve::{Latency, labels};
use crate::report::Grid;
use crate::text::{bytes, count, duration, nanoseconds, percent, rate};
use crate::ui::chart::{self, Chart, Ruler, Series, Values};
use crate::ui::layout::{draw_on_top, joined, marked, scrolled, styled_rows, take_right, take_top, title, wrapped};
use crate::ui::state::State;
use crate::ui::theme::{self, PLAIN};
use crate::ui::trend::{TrendPoint, sampled_objects};

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let has_engines = state.snapshot.has_engines();
    let heading =
        title("What mrctop itself costs".to_owned(), ["none of this is about the cache".to_owned()], area.width);
    draw_on_top(heading, &mut area, frame);
    draw_on_top(joined(facts(state, has_engines), area.width), &mut area, frame);
    let gap = usize::from(area.height > 18);
    take_top(&mut area, gap);
    if !has_engines {
        let why = "With no stream, no engine runs. The curve comes from the idle times of a sample of keys.";
        return draw_on_top(wrapped(why, PLAIN, area.width), &mut area, frame);
    }
    let rows = styled_rows(&table(state), area.width, state.snapshot.curves.len(), state.focus);
    draw_on_top(scrolled(rows, state.focus, usize::from(area.height) * 3 / 5), &mut area, frame);
    take_top(&mut area, gap);

    if area.width >= 70 {
        let half = usize::from(area.width / 2 - 1);
        draw_trend(state, "Per sampled object", |sample| sample.objects, take_right(&mut area, half), frame);
        take_right(&mut area, 2);
    }
    draw_trend(state, "Eviction records", |_| 1.0, area, frame);
}

fn facts(state: &State, has_engines: bool) -> Vec<Span<'static>> {
    let (snapshot, per_second) = (&state.snapshot, state.trend.per_second);
    let mut facts = vec![
        format!("CPU {} of a core, {} in all", percent(per_second.cpu_seconds), duration(snapshot.process.cpu)),
        format!("process memory {} at its peak", bytes(snapshot.process.rss_high_water)),
    ];
    if has_engines {
        let [p50, p99, p999] = percentiles(snapshot.latency);
        facts.extend([
            format!("taking in {} events/s", count(per_second.events.round() as u64)),
            format!("{} of keys sampled", rate(snapshot.sample_rate)),
            format!("queue {} of {} batches", snapshot.queued_batches, snapshot.queue_room),
            format!("latency of a sampled event in an engine: p50 {p50}, p99 {p99}, p99.9 {p999}"),
        ]);
    }
    facts.into_iter().map(Span::raw).collect()
}

/// Only some events are timed, so at first there is no figure.
fn percentiles(latency: Latency) -> [String; 3] {
    [latency.p50, latency.p99, latency.p999].map(|time| if time == 0 { "-".to_owned() } else { nanoseconds(time) })
}

fn table(state: &State) -> Grid {
    let snapshot = &state.snapshot;
    let mut grid =
        Grid::new(["model", "records", "/object", "   memory", "     peak", "     p50", "     p99", "   p99.9"], 1);
    for (index, (curve, label)) in snapshot.curves.iter().zip(labels(&snapshot.curves)).enumerate() {
        let usage = curve.usage;
        let each = format!("{:.2}", usage.records as f64 / sampled_objects(snapshot));
        let cells =
            [marked(index, &label), count(usage.records), each, bytes(usage.memory), bytes(usage.memory_high_water)];
        grid.push(cells.into_iter().chain(percentiles(usage.latency)));
    }
    let table = snapshot.table;
    let memory = [table.memory, table.memory_high_water].map(bytes);
    grid.push(["  key table".to_owned(), count(table.objects), String::new()].into_iter().chain(memory));
    grid
}

fn draw_trend(state: &State, name: &str, divisor: fn(&TrendPoint) -> f64, mut area: Rect, frame: &mut Buffer) {
    let samples = &state.trend.samples;
    let Some(end) = samples.last().map(|last| last.elapsed).filter(|_| area.height > 4) else { return };
    let has_marks = state.shown().count() > 1;
    draw_on_top(title(name.to_owned(), (!has_marks).then(|| state.focus_label()), area.width), &mut area, frame);
    let line = |(index, _)| {
        let records = |place| {
            let sample = samples.get(samples.partition_point(|sample| sample.elapsed < end.mul_f64(place)))?;
            Some(*sample.records.get::<usize>(index)? as f64 / divisor(sample))
        };
        Series { mark: has_marks.then(|| theme::mark(index)), ..Series::new(index, area, records) }
    };
    let series: Vec<_> = state.shown().map(line).collect();
    let ticks = [0.0, 0.5, 1.0].map(|place| (place, duration(end.mul_f64(place)))).into();
    let ruler = Ruler { ticks, ..Ruler::default() };
    Chart { series: &series, scale: chart::fit(Values::Counts, &series, area, None), ruler: &ruler }.draw(area, frame);
}
