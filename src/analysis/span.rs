//! A snapshot of a span of the past, from the periods in it.

use std::sync::Arc;

use super::fleet::{standing, sum_of_servers};
use super::over_time::sum_of_periods;
use crate::curve::WorstPeriods;
use crate::event::length;
use crate::snapshot::{Disruption, DisruptionKind, Period, Snapshot, Span};
use crate::status::{Note, NoteKind};
use crate::text::grouped;

/// The notes list this many of the latest disruptions, and count the others.
const MOST_LISTED: usize = 8;

/// Makes the snapshot of a span whose sum is `whole`. `rest` has its history, its hours, the disruptions around it, the
/// sources and what the user asked.
pub fn snapshot_of_span(mut whole: Period, mut rest: Snapshot) -> Snapshot {
    rest.disruptions.retain(|disruption| whole.times.is_some_and(|times| disruption.is_within(times)));
    // A source that was silent has no period for that time, though it was watched.
    if let (Some((from, to)), Some(_), None) = (whole.times, whole.duration, whole.real.server()) {
        let gaps = rest.disruptions.iter().filter(|disruption| disruption.kind == DisruptionKind::Gap);
        let watched = gaps.fold(length(from, to), |left, gap| left.saturating_sub(length(gap.times.0, gap.times.1)));
        whole.duration = whole.duration.max(Some(watched));
    }
    let mut worst = WorstPeriods::default();
    rest.history.iter().filter_map(|period| period.curves.first()).for_each(|curve| worst.add(curve));
    let span = whole.times.map_or(Span::Reads(whole.reads().0, whole.reads().1), |(from, to)| Span::Times(from, to));
    let mut snapshot = whole.into_snapshot(Snapshot { worst, span: Some(span), ..rest });
    snapshot.standings = standing(&snapshot).into_iter().collect();
    snapshot.notes.splice(..0, notes(&snapshot));
    snapshot
}

/// Turns a live snapshot to a span of its history.
pub fn turned_to(snapshot: &Snapshot, span: Span) -> Snapshot {
    if !snapshot.members.is_empty() {
        let sum = sum_of_servers(snapshot.members.iter().map(|member| turned_to(member, span)).collect());
        return Snapshot {
            asked: snapshot.asked,
            asked_sizes: snapshot.asked_sizes.clone(),
            max_size: snapshot.max_size,
            ..sum
        };
    }
    let history: Vec<_> = snapshot.history.iter().filter(|period| period.is_in(span)).cloned().collect();
    let mut whole = sum_of_periods(&history.iter().map(Arc::as_ref).collect::<Vec<_>>());
    let mut notes = Vec::new();
    if history.is_empty() {
        whole.real = snapshot.real.clone();
        notes.push("the history has nothing of this span any more; --record keeps it all".to_owned());
    } else if whole.tenants.is_empty() && !snapshot.tenants.is_empty() {
        notes.push("the history does not keep the curves of so many tenants; --record does".to_owned());
    }
    snapshot_of_span(
        whole,
        Snapshot {
            history,
            notes,
            window: None,
            since_start: Vec::new(),
            why_since_start: Default::default(),
            ..snapshot.clone()
        },
    )
}

fn notes(snapshot: &Snapshot) -> Vec<String> {
    let warnings =
        if snapshot.real.server().is_some() { Vec::new() } else { snapshot.context().warnings(&snapshot.curves) };
    let mut notes: Vec<_> =
        warnings.into_iter().map(|text| Note::warning(NoteKind::Curves, text).to_string()).collect();
    let (earlier, latest) = snapshot.disruptions.split_at(snapshot.disruptions.len().saturating_sub(MOST_LISTED));
    if !earlier.is_empty() {
        notes.push(format!("{} earlier gaps, restarts and changes are marked in the history", earlier.len()));
    }
    notes.extend(latest.iter().map(Disruption::to_string));
    if snapshot.disruptions.iter().any(|each| matches!(each.kind, DisruptionKind::Resize | DisruptionKind::Policy)) {
        notes.push(
            "the curves say what each size would have missed of all these reads, and the advice is about the cache as it \
             was at the end; a span on one side of the change is surer"
                .to_owned(),
        );
    }
    if snapshot.dropped > 0 {
        notes.push(format!("{} events were lost, so the curves are less sure", grouped(snapshot.dropped)));
    }
    notes.extend(snapshot.real.server().iter().flat_map(|server| server.costs()));
    notes
}
