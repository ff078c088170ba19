//! Each tenant's traffic and curve, and the best split of the cursor's size between them.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::widgets::Widget;

use super::curves::chart;
use super::{draw_lines, marked, scrolled, styled_rows, take_top, title, wrapped};
use crate::Tenant;
use crate::curve::{Aim, Allocation, allocate};
use crate::report::Grid;
use crate::text::{count, percent, shortened};
use crate::ui::axis::Axis;
use crate::ui::plot::Marker;
use crate::ui::state::State;
use crate::ui::theme::{self, PLAIN, STRONG};

const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (tenants, unit) = (&state.snapshot.tenants, state.snapshot.unit);
    let curves: Vec<_> = tenants.iter().map(|tenant| &tenant.curve).collect();
    let split = allocate(&curves, Aim { budget: state.cursor(), floor: 0, measure: state.measure });
    let chosen = state.tenant.min(tenants.len().saturating_sub(1));
    let (Ok(split), Some(tenant)) = (split, tenants.get(chosen)) else {
        let cure = "To keep a curve for each tenant, start with --by source, --by tenant or --by prefix.";
        return draw_lines(wrapped(cure, PLAIN, area.width), area, frame);
    };
    let saving =
        percent(if split.missed_if_even > 0.0 { (1.0 - split.missed / split.missed_if_even).max(0.0) } else { 0.0 });
    let details = format!(" misses {saving} less than an even one, by {}", state.measure.name());
    title(format!("The best split of {}", unit.long(state.cursor())), details).render(take_top(&mut area, 1), frame);

    let styles = (0..tenants.len()).map(|index| {
        let weight = if index == chosen { STRONG } else { PLAIN };
        (theme::series(index).patch(weight), weight)
    });
    let lines = scrolled(
        styled_rows(&table(state, &split, area.width), area.width, styles),
        chosen,
        usize::from(area.height / 2),
    );
    let table_area = take_top(&mut area, lines.len() + 1);
    draw_lines(lines, table_area, frame);

    title(format!("{} of {}", state.value_name(), tenant.name), format!(", under {}", tenant.curve.policy()))
        .render(take_top(&mut area, 1), frame);
    let size = split.sizes[chosen];
    let axis = Axis::spanning(tenant.working_set.size.max(size), unit, state.axis().log);
    let marker =
        Marker { place: axis.place(size), label: format!("give it {}", unit.short(size)), glyph: '│', style: PLAIN };
    chart(state, [(chosen, &tenant.curve)].into_iter(), chosen, axis, vec![marker], area).draw(area, frame);
}

fn table(state: &State, split: &Allocation, width: u16) -> Grid {
    let (unit, name_width) = (state.snapshot.unit, usize::from(width).saturating_sub(66).clamp(10, 40));
    let ratio = if state.hits { "   hits" } else { " misses" };
    let mut grid = Grid::new(["tenant", "     size", " share", ratio, "  reads", " working set", " curve over it"], 1);
    for (index, (tenant, &size)) in state.snapshot.tenants.iter().zip(&split.sizes).enumerate() {
        grid.push([
            marked(index, &shortened(&tenant.name, name_width)),
            unit.short(size),
            percent(size as f64 / state.cursor().max(1) as f64),
            state.value(&tenant.curve, size).map_or("-".to_owned(), percent),
            count(tenant.reads),
            unit.short(tenant.working_set.size),
            sparkline(state, tenant),
        ]);
    }
    grid
}

fn sparkline(state: &State, tenant: &Tenant) -> String {
    const WIDTH: u64 = 14;
    let bar = |step| {
        state
            .value(&tenant.curve, tenant.working_set.size / WIDTH * step)
            .map_or(' ', |value| BARS[(value * 7.0).round() as usize])
    };
    (1..=WIDTH).map(bar).collect()
}
