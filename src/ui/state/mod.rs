//! What the user has chosen to see, and how each key changes it.

mod families;
mod past;
mod servers;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::Duration;

use ratatui::layout::Rect;

use super::action::Action;
use super::chart::Scale;
use super::phase::Phase;
use super::sizes::Sizes;
use super::trend::Trend;
use crate::curve::{Measure, short_labels};
use crate::status::SourceState;
use crate::{Band, Curve, Snapshot, Unit};
use families::FamilyChoice;
use past::PastChoice;

const SPEEDS: [f64; 12] = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 1000.0, 10_000.0];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum View {
    #[default]
    Curves,
    Servers,
    Why,
    Policies,
    History,
    Engines,
    Tenants,
    Notes,
}

impl View {
    const ALL: [Self; 8] = [
        Self::Curves,
        Self::Servers,
        Self::Why,
        Self::Policies,
        Self::History,
        Self::Engines,
        Self::Tenants,
        Self::Notes,
    ];

    /// Tells whether `h` and `l` try other sizes in it.
    pub fn has_cursor(self) -> bool {
        !matches!(self, Self::Servers | Self::Why | Self::History | Self::Engines | Self::Notes)
    }
}

/// What the last frame drew, which the next one and the mouse go by.
#[derive(Default)]
pub struct Drawn {
    pub chart: Cell<Rect>,
    pub curves_scale: Cell<Option<Scale>>,
    pub policies_scale: Cell<Option<Scale>>,
    pub history_scale: Cell<Option<Scale>>,
    /// How far the notes can be scrolled.
    pub hidden_notes: Cell<usize>,
}

#[derive(Default)]
pub struct State {
    /// What the views show. If one of several servers has been opened, it is that server's, and `fleet` has the
    /// whole's.
    pub snapshot: Snapshot,
    fleet: Option<Snapshot>,
    /// The name of the server that is chosen in the Servers view.
    server: Option<String>,
    pub trend: Trend,
    pub phase: Phase,
    pub sizes: Sizes,
    pub drawn: Drawn,
    pub view: View,
    pub help: bool,
    /// Shown in place of the hints, until the next key.
    pub message: Option<String>,
    pub paused: bool,
    /// `None` is as fast as possible.
    pub speed: Option<f64>,
    pub hits: bool,
    pub measure: Measure,
    /// Whether to show a cache that began empty, and not a running one.
    pub cold: bool,
    pub since_start: bool,
    /// Whether the policies are shown as differences from the one in focus.
    pub differences: bool,
    /// The curve that the chart and the sentences are about, and those that stay in the chart beside it.
    pub focus: usize,
    pub pinned: BTreeSet<usize>,
    pub tenant: usize,
    pub families: FamilyChoice,
    pub past: PastChoice,
    /// The first line of the notes that is in view.
    pub scroll: usize,
    is_replay: bool,
}

impl State {
    pub fn new(is_replay: bool, speed: Option<f64>) -> Self {
        Self { is_replay, speed, ..Self::default() }
    }

    pub fn update(&mut self, snapshot: Snapshot) {
        if self.paused {
            return;
        }
        let is_open = self.fleet.take().is_some();
        match self.chosen_member(&snapshot).filter(|_| is_open) {
            Some(member) => {
                self.fleet = Some(snapshot);
                self.show(member);
            }
            None if is_open => self.show_afresh(snapshot),
            None => self.show(snapshot),
        }
    }

    /// Shows another cache's snapshot, to which the rates, the sizes and the chosen curves so far do not apply.
    fn show_afresh(&mut self, snapshot: Snapshot) {
        (self.trend, self.sizes, self.focus, self.pinned) = Default::default();
        self.refit();
        self.show(snapshot);
    }

    fn show(&mut self, snapshot: Snapshot) {
        self.trend.observe(&snapshot);
        let silence = if snapshot.span.is_some() { Duration::ZERO } else { self.trend.silence };
        self.phase = Phase::of(&snapshot, self.is_replay, silence);
        self.sizes.update(&snapshot, snapshot.question().cache_size, self.phase.is_final());
        // A server that loses its stream has fewer curves.
        self.focus = self.focus.min(snapshot.curves.len().saturating_sub(1));
        self.since_start &= snapshot.window.is_some();
        self.snapshot = snapshot;
        if self.phase.is_final() {
            self.refit();
        }
        if !self.views().contains(&self.view) {
            self.view = View::Curves;
        }
    }

    fn refit(&mut self) {
        for scale in [&self.drawn.curves_scale, &self.drawn.policies_scale, &self.drawn.history_scale] {
            scale.set(None);
        }
    }

    /// Those that have something to show.
    pub fn views(&self) -> Vec<View> {
        let (snapshot, has_reads) = (&self.snapshot, self.snapshot.reads > 0);
        let has_content = |view: &View| match view {
            View::Curves | View::Notes => true,
            View::Servers => !snapshot.members.is_empty(),
            View::Why => snapshot.why.causes.is_some() || snapshot.why.has_patterns(),
            View::Policies => has_reads && snapshot.curves.len() > 1,
            View::History => has_reads && snapshot.history.len() > usize::from(self.past.span().is_none()),
            View::Engines => snapshot.events() > 0,
            View::Tenants => has_reads && !snapshot.tenants.is_empty(),
        };
        View::ALL.into_iter().filter(has_content).collect()
    }

    /// Whether there is a backlog to play, rather than a live end to follow.
    pub fn is_replaying(&self) -> bool {
        self.is_replay && self.snapshot.sources.iter().any(|source| source.state == SourceState::Reading)
    }

    pub fn holds_replay(&self) -> bool {
        self.paused && self.is_replaying()
    }

    pub fn curves(&self) -> &[Curve] {
        if self.since_start { &self.snapshot.since_start } else { &self.snapshot.curves }
    }

    pub fn focus_label(&self) -> String {
        short_labels(self.curves()).into_iter().nth(self.focus).unwrap_or_default()
    }

    /// The curves in the chart, from the one in focus.
    pub fn shown(&self) -> impl Iterator<Item = (usize, &Curve)> {
        let others = self.pinned.iter().copied().filter(|&index| index != self.focus);
        [self.focus].into_iter().chain(others).filter_map(|index| Some((index, self.curves().get(index)?)))
    }

    /// Only the ratio by requests has a warm figure.
    pub fn is_warm(&self) -> bool {
        !self.cold && self.measure == Measure::Requests
    }

    pub fn unfilled_over(&self, curve: &Curve) -> Option<u64> {
        curve.unfilled_over().filter(|_| self.is_warm())
    }

    /// What is shown of a curve at a size.
    pub fn value(&self, curve: &Curve, size: u64) -> Option<f64> {
        let point = curve.at(size)?;
        Some(self.shown_as(if self.is_warm() { point.warm.miss_ratio } else { point.ratio(self.measure) }))
    }

    /// Around `value`. Only the ratio by requests has one.
    pub fn band(&self, curve: &Curve, size: u64) -> Option<Band> {
        let point = curve.at(size).filter(|_| self.measure == Measure::Requests && curve.has_band())?;
        let Band { miss_ratio, low, high } = if self.cold { point.band() } else { point.warm };
        let (low, high) = if self.hits { (1.0 - high, 1.0 - low) } else { (low, high) };
        Some(Band { miss_ratio: self.shown_as(miss_ratio), low, high })
    }

    pub fn shown_as(&self, miss_ratio: f64) -> f64 {
        if self.hits { 1.0 - miss_ratio } else { miss_ratio }
    }

    pub fn value_name(&self) -> String {
        let ratio = if self.hits { "Hit ratio" } else { "Miss ratio" };
        if self.measure == Measure::Requests { ratio.to_owned() } else { format!("{ratio} by {}", self.measure.name()) }
    }

    pub fn act(&mut self, action: Action) {
        self.message = None;
        if std::mem::take(&mut self.help) {
            return;
        }
        let chart = self.drawn.chart.get();
        match action {
            Action::Help => self.help = true,
            Action::Reset if self.view == View::Why && self.families.shows_keys => self.toggle_keys(),
            Action::Reset if self.view == View::History && self.past.drop_cursor() => {}
            Action::Reset if self.past.span().is_some() && !self.can_reset_size() => self.leave_span(),
            Action::Reset if self.has_open_server() && !self.sizes.is_chosen() => self.close_server(),
            Action::Reset => self.sizes.reset(),
            Action::Pause => self.paused ^= true,
            Action::View(by) => self.turn_view(by),
            Action::Choose(by) => self.choose(by),
            Action::Move(by) if self.view == View::History => self.step_in_time(by.into()),
            Action::Move(by) => (0..by.abs()).for_each(|_| self.sizes.step(by.signum(), chart.width)),
            Action::Point(column) if self.view == View::History => {
                self.point_in_time(f64::from(column.saturating_sub(chart.x)) / f64::from(chart.width.max(1)))
            }
            Action::Cliff(by) if self.view == View::History => self.jump_in_time(by),
            Action::Select if self.view == View::History => self.mark_span(),
            Action::Point(column) if self.view == View::Curves && (chart.left()..chart.right()).contains(&column) => {
                self.sizes.click((f64::from(column - chart.x) + 0.5) / f64::from(chart.width), chart.width)
            }
            Action::Cliff(by) => self.jump_to_cliff(by),
            Action::Zoom(by) => self.sizes.zoom(by),
            Action::Speed(by) => self.change_speed(by),
            Action::Toggle(index) => self.toggle(index),
            Action::Select if self.view == View::Servers => self.open_server(),
            Action::Select if self.view == View::Why => self.toggle_keys(),
            Action::Sort if self.view == View::Why => self.sort_families(),
            Action::Sort => self.say("only the families of the Why view can be sorted"),
            Action::Select => self.toggle(self.focus),
            Action::ToggleAll if self.shown().count() == self.curves().len() => self.pinned.clear(),
            Action::ToggleAll => self.pinned = (0..self.curves().len()).collect(),
            Action::Differences => self.show_differences(),
            Action::Scale => self.sizes.toggle_log(),
            Action::Hits => self.hits ^= true,
            Action::Measure => self.next_measure(),
            Action::Cold => self.cold ^= true,
            Action::Window if self.snapshot.window.is_some() => self.since_start ^= true,
            Action::Window if self.past.span().is_some() => self.say("a span has no window; Esc leaves it"),
            Action::Window => self.say("start with --window, as in --window 5m, to see recent traffic alone"),
            Action::Point(_) | Action::Quit | Action::Suspend | Action::Redraw | Action::Save => {}
        }
        // Curves are easier to compare on a scale that holds still.
        if !matches!(action, Action::Move(_) | Action::Point(_) | Action::Cliff(_) | Action::Choose(_)) {
            self.refit();
        }
    }

    /// Tells whether Esc would bring the cursor back to the cache's size, before it does anything else.
    pub fn can_reset_size(&self) -> bool {
        self.view.has_cursor() && self.sizes.is_chosen()
    }

    fn say(&mut self, message: &str) {
        self.message = Some(message.to_owned());
    }

    fn turn_view(&mut self, by: i8) {
        let views = self.views();
        let place = views.iter().position(|&view| view == self.view).unwrap_or(0);
        self.view = views[turned(place, by, views.len())];
    }

    fn choose(&mut self, by: i8) {
        match self.view {
            View::Servers => self.choose_server(by),
            View::Why => self.choose_family(by),
            View::Tenants => self.tenant = turned(self.tenant, by, self.snapshot.tenants.len()),
            View::Notes => {
                self.scroll = self.scroll.saturating_add_signed(by.into()).min(self.drawn.hidden_notes.get())
            }
            _ => self.focus = turned(self.focus, by, self.curves().len()),
        }
    }

    fn toggle(&mut self, index: usize) {
        if index >= self.curves().len() {
            return;
        }
        let is_pinned = !self.pinned.remove(&index) && self.pinned.insert(index);
        if index == self.focus {
            let fate = if is_pinned { "stays in" } else { "leaves" };
            self.say(&format!("{} {fate} the chart when j or k moves on", self.focus_label()));
        }
    }

    fn show_differences(&mut self) {
        if self.views().contains(&View::Policies) {
            self.differences = self.view != View::Policies || !self.differences;
            self.view = View::Policies;
        } else {
            self.say("there is no second curve to compare with");
        }
    }

    fn jump_to_cliff(&mut self, by: i8) {
        let cursor = self.sizes.cursor();
        let feet = self.shown().flat_map(|(_, curve)| curve.cliffs()).map(|cliff| cliff.to);
        let foot =
            if by > 0 { feet.filter(|&foot| foot > cursor).min() } else { feet.filter(|&foot| foot < cursor).max() };
        match foot {
            Some(foot) => self.sizes.point_at(foot),
            None => self.say("no cliff lies that way"),
        }
    }

    fn change_speed(&mut self, by: i8) {
        let now = self.speed.unwrap_or(f64::INFINITY);
        if !self.is_replaying() {
            self.say("only a replay has a speed");
        } else if by > 0 {
            self.speed = SPEEDS.into_iter().find(|&speed| speed > now);
        } else {
            self.speed = SPEEDS.into_iter().rfind(|&speed| speed < now).or(self.speed);
        }
    }

    fn next_measure(&mut self) {
        let (has_bytes, has_costs) = (self.snapshot.unit == Unit::Bytes, self.snapshot.has_costs);
        self.measure = match self.measure {
            Measure::Requests if has_bytes => Measure::Bytes,
            Measure::Requests | Measure::Bytes if has_costs => Measure::Cost,
            _ => Measure::Requests,
        };
        if !has_bytes && !has_costs {
            self.say("these events have no sizes or costs");
        }
    }
}

/// The next place in a ring of `count`.
fn turned(place: usize, by: i8, count: usize) -> usize {
    (place + count).saturating_add_signed(by.into()) % count.max(1)
}
