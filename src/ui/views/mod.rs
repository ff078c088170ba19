//! The views, and the parts that they are made of.

mod causes;
mod curves;
mod engines;
mod help;
mod history;
mod notes;
mod policies;
mod sentences;
mod series;
mod servers;
mod table;
mod tenants;
mod top_keys;
mod waiting;
mod why;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::state::{State, View};

pub fn draw(state: &State, area: Rect, frame: &mut Buffer) {
    let has_curves = state.snapshot.reads > 0 && state.curves().iter().any(|curve| !curve.points().is_empty());
    match state.view {
        _ if state.help => help::draw(area, frame),
        View::Curves | View::Policies if !has_curves => waiting::draw(state, area, frame),
        View::Curves => curves::draw(state, area, frame),
        View::Servers => servers::draw(state, area, frame),
        View::Why => why::draw(state, area, frame),
        View::Policies => policies::draw(state, area, frame),
        View::History => history::draw(state, area, frame),
        View::Engines => engines::draw(state, area, frame),
        View::Tenants => tenants::draw(state, area, frame),
        View::Notes => notes::draw(state, area, frame),
    }
}
