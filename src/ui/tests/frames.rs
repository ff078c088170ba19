//! Whole frames of each view and state. `INSTA_UPDATE=always cargo test` rewrites the snapshots.

use std::time::Duration;

use super::{ASCII, SNAPSHOT, UNICODE, after, frame, on_server, run, screen, showing, text};
use crate::Snapshot;
use crate::status::{SourceReport, SourceState};
use crate::ui::action::Action;
use crate::ui::state::State;

/// At 80x24, at 200x50, and in ASCII.
#[track_caller]
pub fn assert_frames(name: &str, state: &State) {
    let frames = [(80, 24, UNICODE), (200, 50, UNICODE), (80, 24, ASCII)];
    let frames = frames.map(|(width, height, theme)| text(&frame(state, width, height, theme)));
    assert_eq!(frames[2].matches('?').count(), frames[0].matches('?').count(), "a sign has no ASCII stand-in");
    insta::assert_snapshot!(name, frames.join("\n"));
}

fn with_source(snapshot: &Snapshot, change: impl FnOnce(&mut SourceReport)) -> Snapshot {
    let mut snapshot = snapshot.clone();
    change(&mut snapshot.sources[0]);
    snapshot
}

fn empty() -> Snapshot {
    Snapshot { sources: SNAPSHOT.sources.clone(), process: SNAPSHOT.process, ..Snapshot::default() }
}

#[test]
fn each_view() {
    for (place, view) in after(&[]).views().into_iter().enumerate() {
        assert_frames(&format!("{view:?}").to_lowercase(), &after(&vec![Action::View(1); place]));
    }
    assert_frames("help", &after(&[Action::Help]));
    assert_frames("differences", &after(&[Action::Differences]));
    assert_frames("what_if", &after(&[Action::Choose(1), Action::Move(1), Action::Move(1), Action::Move(1)]));
    assert_frames("server", &showing(on_server(0.0), &[Action::Move(-1)]));
}

#[test]
fn other_sizes_and_settings() {
    insta::assert_snapshot!("small", text(&frame(&after(&[]), 46, 19, UNICODE)));
    let state = after(&[Action::Scale, Action::Hits, Action::ToggleAll, Action::Cliff(1), Action::Zoom(1)]);
    insta::assert_snapshot!("all_linear_hits_zoomed", text(&frame(&state, 120, 36, UNICODE)));
}

#[test]
fn each_state() {
    let waiting = with_source(&empty(), |source| {
        (source.hint, source.command) = (Some("Try this:".to_owned()), Some("echo 'get a 1' >> app".to_owned()));
    });
    let reading = with_source(&SNAPSHOT, |source| {
        (source.state, source.progress) = (SourceState::Reading, Some((300 << 20, 1200 << 20)));
    });
    let lost = SourceState::Lost("connection refused; trying again in 2s".to_owned());
    for (name, snapshot) in [
        ("waiting", waiting),
        ("connecting", with_source(&empty(), |source| source.state = SourceState::Connecting)),
        ("reading", reading),
        ("too_little_seen", run(600)),
        ("finished", with_source(&SNAPSHOT, |source| source.state = SourceState::Ended)),
        ("source_lost", with_source(&on_server(0.0), |source| source.state = lost)),
        ("disagreement", on_server(0.1)),
    ] {
        assert_frames(name, &showing(snapshot, &[]));
    }
    assert_frames("disagreement_history", &showing(on_server(0.1), &[Action::View(1); 3]));
}

#[test]
fn the_chart_has_the_full_width() {
    assert_eq!(after(&[]).drawn.chart.get().width, 74);
}

#[test]
fn a_finished_trace_is_never_warming_up() {
    let young = run(600);
    let says_warming = |change: fn(&mut SourceReport)| {
        screen(&showing(with_source(&young, change), &[Action::Cold])).contains("Warming up")
    };
    assert!(says_warming(|_| {}));
    assert!(!says_warming(|source| source.state = SourceState::Ended));
    assert!(!says_warming(|source| source.progress = Some((9, 9))));
}

#[test]
fn a_source_that_is_absent_is_lost_only_once_it_has_been_silent() {
    let mut snapshot = with_source(&SNAPSHOT, |source| source.absence = Some("the file is gone"));
    let mut state = showing(snapshot.clone(), &[]);
    for is_lost in [false, true] {
        snapshot.process.elapsed += Duration::from_secs(2);
        state.update(snapshot.clone());
        assert_eq!(screen(&state).contains("Source lost: the file is gone"), is_lost);
    }
}

#[test]
fn a_view_with_nothing_to_show_has_no_tab() {
    let mut state = after(&[Action::View(1)]);
    state.update(empty());
    assert!(screen(&state).starts_with("mrctop  Curves  Notes  ") && screen(&state).contains("Waiting for events"));
}
