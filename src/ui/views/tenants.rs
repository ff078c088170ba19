//! Each tenant's traffic and curve, and the best split of the cursor's size between them.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::series;
use crate::Tenant;
use crate::curve::{Aim, Allocation, allocate};
use crate::report::{Axis, Grid};
use crate::text::{count, percent, shortened};
use crate::ui::chart::{self, Chart, Marker, Values};
use crate::ui::layout::{draw_on_top, marked, scrolled, styled_rows, take_top, title, wrapped};
use crate::ui::state::State;
use crate::ui::theme::{PLAIN, STRONG};

const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (tenants, unit) = (&state.snapshot.tenants, state.snapshot.unit);
    let curves: Vec<_> = tenants.iter().map(|tenant| &tenant.curve).collect();
    let budget = budget(state);
    let split = allocate(&curves, Aim { budget, floor: 0, measure: state.measure });
    let chosen = state.tenant.min(tenants.len().saturating_sub(1));
    let (Ok(split), Some(tenant)) = (split, tenants.get(chosen)) else {
        return draw_on_top(wrapped("No tenant has a curve yet.", PLAIN, area.width), &mut area, frame);
    };
    let (size, saving) = (unit.long(budget), split.missed.saving_against(split.if_even));
    let (name, detail) = match state.snapshot.may_have_quotas() {
        true => {
            (format!("The best split of {size}"), format!("misses {saving} an even one, by {}", state.measure.name()))
        }
        false => (
            format!("If each {} had a cache of its own", state.snapshot.tenant_word()),
            format!("the best split of {size}"),
        ),
    };
    draw_on_top(title(name, [detail], area.width), &mut area, frame);

    let rows = styled_rows(&table(state, &split, area.width), area.width, tenants.len(), chosen);
    draw_on_top(scrolled(rows, chosen, usize::from(area.height / 2)), &mut area, frame);
    take_top(&mut area, 1);

    let details = [format!("under {}, by the size of a cache of its own", tenant.curve.policy())];
    draw_on_top(title(format!("{} of {}", state.value_name(), tenant.name), details, area.width), &mut area, frame);
    let size = split.sizes[chosen];
    let largest = tenant.range.max(size);
    let bend = tenant.curve.least(unit).map_or(1, |least| least.smallest());
    let axis = match Axis::fitted(None, bend, largest, unit) {
        axis if state.sizes.axis().log && size >= axis.from => axis,
        _ => Axis::linear(largest, unit),
    };
    let label =
        format!("{} {}", if state.snapshot.may_have_quotas() { "give it" } else { "its part is" }, unit.short(size));
    let ruler = series::ruler(
        axis,
        unit,
        vec![Marker { place: axis.place(size), glyph: '│', label, label_style: STRONG }],
        area,
    );
    let line = [series::line(state, chosen, &tenant.curve, axis, area)];
    Chart { series: &line, scale: chart::fit(Values::Ratios, &line, area, None), ruler: &ruler }.draw(area, frame);
}

/// Returns the room for data at the cursor's size.
fn budget(state: &State) -> u64 {
    state.sizes.cursor().saturating_sub(state.snapshot.overhead()).max(1)
}

fn table(state: &State, split: &Allocation, width: u16) -> Grid {
    let (unit, name_width) = (state.snapshot.unit, usize::from(width).saturating_sub(68).clamp(10, 40));
    let ratio = if state.hits { "       hits" } else { "     misses" };
    let [own, curve] = if state.snapshot.real.server().is_some() {
        ["   holds now", "    its curve"]
    } else {
        [" working set", " curve over it"]
    };
    let mut grid = Grid::new([state.snapshot.tenant_word(), "    size", " share", ratio, " reads", own, curve], 1);
    for (index, (tenant, &size)) in state.snapshot.tenants.iter().zip(&split.sizes).enumerate() {
        grid.push([
            marked(index, &shortened(&tenant.name, name_width)),
            unit.short(size),
            percent(size as f64 / budget(state) as f64),
            series::figure(state, &tenant.curve, size),
            count(tenant.reads),
            unit.short(tenant.working_set.size),
            sparkline(state, tenant),
        ]);
    }
    grid
}

fn sparkline(state: &State, tenant: &Tenant) -> String {
    const WIDTH: u64 = 13;
    let bar = |step| {
        state
            .value(&tenant.curve, tenant.range / WIDTH * step)
            .map_or(' ', |value| BARS[(value * 7.0).round() as usize])
    };
    (1..=WIDTH).map(bar).collect()
}
