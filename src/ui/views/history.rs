//! How one policy's curve has moved: its value at five sizes, period by period.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{draw_lines, joined, marked, take_bottom, take_top, title, wrapped};
use crate::Unit;
use crate::curve::labels;
use crate::text::{count, duration, percent};
use crate::ui::axis::Axis;
use crate::ui::plot::{self, Plot, Series, Values};
use crate::ui::state::State;
use crate::ui::theme::{self, FAINT, PLAIN};

/// Multiples of the cursor's size.
const SCALES: [f64; 5] = [0.25, 0.5, 1.0, 2.0, 4.0];

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (periods, unit) = (&state.snapshot.history, state.snapshot.unit);
    let Some(label) = labels(state.curves()).into_iter().nth(state.chosen).filter(|_| periods.len() > 1) else {
        return draw_lines(
            wrapped("The history begins after some thousands of reads.", PLAIN, area.width),
            area,
            frame,
        );
    };
    let length = count(periods[1].reads - periods[0].reads);
    title(format!("{} of {label}", state.value_name()), format!(", for each {length} reads"))
        .render(take_top(&mut area, 1), frame);

    let sizes = SCALES.map(|scale| ((state.cursor() as f64 * scale) as u64).max(1));
    let value = |period: usize, size| {
        Some(
            state
                .shown_as(periods[period.min(periods.len() - 1)].curves.get(state.chosen)?.ratio(size, state.measure)?),
        )
    };
    let key = sizes.iter().enumerate().map(|(index, &size)| {
        let latest = value(usize::MAX, size).map_or("-".to_owned(), percent);
        Span::styled(marked(index, &format!("at {}: {latest}", unit.short(size))), theme::series(index))
    });
    let mut lines = joined(key.collect(), area.width);
    lines.push(Line::styled("The latest period, at sizes around the cursor.", FAINT));
    let key_area = take_bottom(&mut area, lines.len());
    draw_lines(lines, key_area, frame);

    let period_at = |place: f64| (place * periods.len() as f64 - 1e-9) as usize;
    let series =
        sizes.iter().enumerate().map(|(index, &size)| Series::new(index, move |place| value(period_at(place), size)));
    // A replay at full speed is over in moments, and is better told by its reads.
    let is_timed = periods[periods.len() - 1].elapsed.as_secs() >= 10;
    let reads = Axis { from: periods[0].reads, to: periods[periods.len() - 1].reads, log: false };
    let ticks = reads.ticks(plot::tick_count(area), Unit::Objects).into_iter().map(|tick| {
        let index = periods.partition_point(|period| period.reads < tick);
        let label = if is_timed { duration(periods[index].elapsed) } else { count(tick) };
        ((index + 1) as f64 / periods.len() as f64, label)
    });
    let values = if state.hits { Values::Hits } else { Values::Misses };
    Plot { series: series.collect(), values, ticks: ticks.collect(), markers: Vec::new() }.draw(area, frame);
}
