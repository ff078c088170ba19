//! What the user has chosen to see, and how each key changes it.

use std::cell::Cell;
use std::collections::BTreeSet;

use ratatui::layout::Rect;

use super::action::Action;
use super::axis::Axis;
use super::trend::Trend;
use crate::Band;
use crate::curve::Measure;
use crate::report::Query;
use crate::status::SourceState;
use crate::{Curve, Snapshot, Unit};

const SPEEDS: [f64; 12] = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 1000.0, 10_000.0];

const MAX_ZOOM: i32 = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum View {
    #[default]
    Curves,
    History,
    Engines,
    Tenants,
    Notes,
}

impl View {
    pub const ALL: [Self; 5] = [Self::Curves, Self::History, Self::Engines, Self::Tenants, Self::Notes];

    pub fn has_cursor(self) -> bool {
        matches!(self, Self::Curves | Self::History | Self::Tenants)
    }
}

#[derive(Default)]
pub struct State {
    pub snapshot: Snapshot,
    pub query: Query,
    pub trend: Trend,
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
    pub hidden: BTreeSet<usize>,
    /// A curve, a tenant, and a line of the notes.
    pub chosen: usize,
    pub tenant: usize,
    pub scroll: usize,
    /// Where the curves were last plotted.
    pub plot: Cell<Rect>,
    is_replay: bool,
    cursor: Option<u64>,
    log: bool,
    /// Halvings of the axis, about a size.
    zoom: (i32, u64),
}

impl State {
    pub fn new(query: Query, is_replay: bool, speed: Option<f64>) -> Self {
        Self { query, is_replay, speed, ..Self::default() }
    }

    pub fn update(&mut self, snapshot: Snapshot) {
        if !self.paused {
            self.trend.observe(&snapshot);
            // A server that loses its stream has fewer curves.
            self.chosen = self.chosen.min(snapshot.curves.len().saturating_sub(1));
            self.snapshot = snapshot;
        }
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

    pub fn shown(&self) -> impl Iterator<Item = (usize, &Curve)> {
        self.curves().iter().enumerate().filter(|(index, _)| !self.hidden.contains(index))
    }

    pub fn cache_size(&self) -> Option<u64> {
        self.query.question(&self.snapshot).cache_size
    }

    fn whole_axis(&self) -> Axis {
        let beyond_cache = self.cache_size().map_or(0, |size| size + size / 8);
        Axis::spanning(self.snapshot.range().max(beyond_cache), self.snapshot.unit, self.log)
    }

    pub fn axis(&self) -> Axis {
        self.whole_axis().part(0.5f64.powi(self.zoom.0), self.zoom.1, 0.5)
    }

    /// The size at which the curves are read.
    pub fn cursor(&self) -> u64 {
        self.cursor.or(self.cache_size()).unwrap_or_else(|| self.whole_axis().to.div_ceil(4))
    }

    /// What the chart shows of a curve at a size.
    /// Only the ratio by requests has a warm figure.
    pub fn is_warm(&self) -> bool {
        !self.cold && self.measure == Measure::Requests
    }

    /// Of the miss ratio. Only the ratio by requests has one.
    pub fn band(&self, curve: &Curve, size: u64) -> Option<Band> {
        let point = curve.at(size).filter(|_| self.measure == Measure::Requests && curve.has_band())?;
        Some(if self.cold { point.band() } else { point.warm })
    }

    pub fn value(&self, curve: &Curve, size: u64) -> Option<f64> {
        let point = curve.at(size)?;
        Some(self.shown_as(if self.is_warm() { point.warm.miss_ratio } else { point.ratio(self.measure) }))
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
        let turned =
            |index: usize, by: i8, count: usize| (index + count).saturating_add_signed(by.into()) % count.max(1);
        let columns = f64::from(self.plot.get().width.max(16));
        match action {
            Action::Help => self.help = true,
            Action::Reset => (self.cursor, self.zoom) = (None, (0, 0)),
            Action::Pause => self.paused ^= true,
            Action::View(by) => self.view = View::ALL[turned(self.view as usize, by, View::ALL.len())],
            Action::Choose(by) => match self.view {
                View::Tenants => self.tenant = turned(self.tenant, by, self.snapshot.tenants.len()),
                View::Notes => {
                    self.scroll = self
                        .scroll
                        .saturating_add_signed(by.into())
                        .min(self.snapshot.notes.len() + self.snapshot.sources.len())
                }
                _ => self.chosen = turned(self.chosen, by, self.curves().len()),
            },
            Action::Move(by) => {
                let (axis, cursor) = (self.axis(), self.cursor());
                let size = axis.size(axis.place(cursor) + f64::from(by) / columns);
                self.point_at(if size == cursor { cursor.saturating_add_signed(by.into()) } else { size });
            }
            Action::Point(column) => {
                let place = (f64::from(column) - f64::from(self.plot.get().x) + 0.5) / columns;
                if self.view == View::Curves && (0.0..=1.0).contains(&place) {
                    self.point_at(self.axis().size(place));
                }
            }
            Action::Cliff(by) => self.jump_to_cliff(by),
            Action::Zoom(by) => self.zoom = ((self.zoom.0 + i32::from(by)).clamp(0, MAX_ZOOM), self.cursor()),
            Action::Speed(by) => self.change_speed(by),
            Action::Toggle(index) => self.toggle(index),
            Action::ToggleChosen => self.toggle(self.chosen),
            Action::Scale => self.log ^= true,
            Action::Hits => self.hits ^= true,
            Action::Measure => self.next_measure(),
            Action::Cold => self.cold ^= true,
            Action::Window if self.snapshot.window.is_some() => self.since_start ^= true,
            Action::Window => self.say("start with --window, as in --window 5m, to see recent traffic alone"),
            Action::Quit | Action::Suspend | Action::Redraw | Action::Save => {}
        }
    }

    fn say(&mut self, message: &str) {
        self.message = Some(message.to_owned());
    }

    fn toggle(&mut self, index: usize) {
        if !self.hidden.remove(&index) {
            self.hidden.insert(index);
        }
    }

    /// A zoomed axis follows the cursor.
    fn point_at(&mut self, size: u64) {
        let (axis, size) = (self.axis(), size.clamp(1, self.whole_axis().to));
        self.cursor = Some(size);
        if !(axis.from..=axis.to).contains(&size) {
            self.zoom.1 = size;
        }
    }

    fn jump_to_cliff(&mut self, by: i8) {
        let (cursor, feet) = (self.cursor(), self.shown().flat_map(|(_, curve)| curve.cliffs()).map(|cliff| cliff.to));
        let foot =
            if by > 0 { feet.filter(|&foot| foot > cursor).min() } else { feet.filter(|&foot| foot < cursor).max() };
        match foot {
            Some(foot) => self.point_at(foot),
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
