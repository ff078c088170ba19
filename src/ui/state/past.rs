//! The cursor of the History view, and the span that is chosen with it.

use super::State;
use crate::snapshot::Span;
use crate::ui::timeline::Timeline;

#[derive(Default)]
pub struct PastChoice {
    /// These are positions on the timeline. With no cursor, it stays with the latest period.
    cursor: Option<i64>,
    anchor: Option<i64>,
    /// The spans that have been chosen, each within the one before. Every view shows the last.
    spans: Vec<Span>,
}

impl PastChoice {
    pub fn span(&self) -> Option<Span> {
        self.spans.last().copied()
    }

    /// Returns the index of the cursor's period, if the user has moved the cursor.
    pub fn cursor(&self, timeline: &Timeline<'_>) -> Option<usize> {
        self.cursor.map(|position| timeline.index_at(position))
    }

    /// Returns the index of the period at which a span has been begun, if one has.
    pub fn anchor(&self, timeline: &Timeline<'_>) -> Option<usize> {
        self.anchor.map(|position| timeline.index_at(position))
    }

    pub fn is_choosing(&self) -> bool {
        self.anchor.is_some()
    }

    /// Drops the cursor, and a span that is half chosen. Returns whether there was either.
    pub(super) fn drop_cursor(&mut self) -> bool {
        self.anchor.take().or(self.cursor.take()).is_some()
    }
}

impl State {
    /// Moves the cursor to the period that `pick` finds from its present one.
    fn move_in_time(&mut self, pick: impl FnOnce(&Timeline<'_>, usize) -> usize) {
        let Some(timeline) = Timeline::of(&self.snapshot.history) else { return };
        let last = timeline.count() - 1;
        self.past.cursor =
            Some(timeline.middle(pick(&timeline, self.past.cursor(&timeline).unwrap_or(last)).min(last)));
    }

    pub(super) fn step_in_time(&mut self, periods: isize) {
        self.move_in_time(|_, index| index.saturating_add_signed(periods));
    }

    /// Moves the cursor to a place across the chart, where 0 is the left edge and 1 the right.
    pub(super) fn point_in_time(&mut self, place: f64) {
        self.move_in_time(|timeline, _| timeline.index_at(timeline.position(place)));
    }

    /// Moves the cursor to the first period after the next or the previous disruption, or else to that end.
    pub(super) fn jump_in_time(&mut self, by: i8) {
        let times: Vec<_> = self.snapshot.disruptions.iter().map(|disruption| disruption.times.1).collect();
        self.move_in_time(|timeline, index| {
            let marked = times.iter().filter(|_| timeline.is_timed).map(|&time| timeline.index_at(time));
            match by {
                1.. => marked.filter(|&other| other > index).min().unwrap_or(usize::MAX),
                _ => marked.filter(|&other| other < index).max().unwrap_or(0),
            }
        });
    }

    /// Begins a span at the cursor, or ends there the one that has been begun.
    pub(super) fn mark_span(&mut self) {
        self.step_in_time(0);
        let Some(timeline) = Timeline::of(&self.snapshot.history) else { return };
        match self.past.anchor(&timeline).zip(self.past.cursor(&timeline)) {
            Some((anchor, cursor)) => {
                let span = timeline.span(anchor, cursor);
                self.past.spans.extend(Some(span).filter(|&span| self.past.span() != Some(span)));
                self.turn_to_span();
            }
            None => self.past.anchor = self.past.cursor,
        }
    }

    /// Goes back to the span that was shown before the last one was chosen.
    pub(super) fn leave_span(&mut self) {
        self.past.spans.pop();
        self.turn_to_span();
    }

    /// The next snapshot is of another span, so it must be shown, and its counts do not follow on from the last.
    fn turn_to_span(&mut self) {
        self.past.drop_cursor();
        (self.paused, self.trend) = (false, Default::default());
    }
}
