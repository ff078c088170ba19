//! Whole frames of a small seeded run. `INSTA_UPDATE=always cargo test` rewrites the snapshots.

use std::sync::LazyLock;
use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier};

use super::action::Action;
use super::frame::draw;
use super::state::{State, View};
use super::theme::{Colors, Theme};
use crate::curve::Latency;
use crate::curve::Question;
use crate::curve::Usage;
use crate::report::Query;
use crate::snapshot::Process;
use crate::status::SourceState;
use crate::{Config, Event, GroupBy, Monitor, Snapshot};

const UNICODE: Theme = Theme { colors: Colors::Many, ascii: false };
const PLAIN: Theme = Theme { colors: Colors::None, ascii: true };

/// A skewed tenant and a looping one. What depends on the machine is replaced by fixed values.
static SNAPSHOT: LazyLock<Snapshot> = LazyLock::new(|| {
    let monitor = Monitor::start(Config {
        by: Some(GroupBy::Tenant),
        periods: crate::config::Periods::OfAll,
        ..Config::default()
    })
    .unwrap();
    let (mut recorder, mut random) = (monitor.recorder("app"), fastrand::Rng::with_seed(1));
    for step in 0..30_000 {
        recorder.record(Event::read(random.u64(..60) * random.u64(..60)).size(1024).tenant("shop"));
        recorder.record(Event::read(step % if step < 20_000 { 300 } else { 500 }).size(1024).tenant("scan\x1b[2J"));
    }
    drop(recorder);
    let mut snapshot = monitor.finish().unwrap();
    snapshot.latency = Latency { p50: 80, p99: 900, p999: 4000 };
    snapshot.process =
        Process { elapsed: Duration::from_secs(6), cpu: Duration::from_millis(300), rss_high_water: 9 << 20 };
    snapshot.table = crate::snapshot::TableUsage { memory: 70_000, memory_high_water: 70_000, ..snapshot.table };
    snapshot.sources[0].state = SourceState::Live;
    snapshot.notes = vec!["app: 1 rejected; the first is line 7: there is no key".to_owned()];
    for curve in &mut snapshot.curves {
        curve.usage = Usage { memory: 200_000, memory_high_water: 300_000, latency: snapshot.latency, ..curve.usage };
    }
    for period in &mut snapshot.history {
        std::sync::Arc::make_mut(period).elapsed = Duration::ZERO;
    }
    snapshot
});

fn state(actions: &[Action]) -> State {
    let question = Question { cache_size: Some(400 << 10), target: Some(0.1) };
    let mut state = State::new(Query { sizes: None, question }, false, None);
    state.update(SNAPSHOT.clone());
    actions.iter().for_each(|&action| state.act(action));
    state
}

fn frame(state: &State, width: u16, height: u16, theme: Theme) -> Buffer {
    draw(state, Rect::new(0, 0, width, height), theme)
}

fn text(frame: &Buffer) -> String {
    let rows = frame.content.chunks(frame.area.width.into());
    rows.map(|row| format!("{}\n", row.iter().map(|cell| cell.symbol()).collect::<String>().trim_end())).collect()
}

#[test]
fn each_view() {
    for view in View::ALL {
        let state = state(&vec![Action::View(1); view as usize]);
        insta::assert_snapshot!(format!("{view:?}").to_lowercase(), text(&frame(&state, 80, 24, UNICODE)));
    }
    insta::assert_snapshot!("help", text(&frame(&state(&[Action::Help]), 80, 24, UNICODE)));
}

#[test]
fn other_sizes_and_ascii() {
    insta::assert_snapshot!("small", text(&frame(&state(&[]), 46, 19, UNICODE)));
    insta::assert_snapshot!("ascii", text(&frame(&state(&[]), 80, 24, PLAIN)));
    let state = state(&[Action::Scale, Action::Hits, Action::Toggle(1), Action::Cliff(1), Action::Zoom(1)]);
    insta::assert_snapshot!("wide_log_hits_zoomed", text(&frame(&state, 120, 36, UNICODE)));
}

#[test]
fn an_empty_screen_says_what_it_waits_for() {
    let mut state = State::default();
    let mut sources = SNAPSHOT.sources.clone();
    sources[0].hint = Some("Append events to it".to_owned());
    state.update(Snapshot { sources, ..Snapshot::default() });
    insta::assert_snapshot!("waiting", text(&frame(&state, 60, 10, UNICODE)));
}

#[test]
fn any_keys_at_any_size_draw_without_panic_and_within_the_theme() {
    use Action::*;
    let actions = [
        View(1),
        Move(1),
        Move(-1),
        Choose(1),
        Choose(-1),
        Cliff(1),
        Cliff(-1),
        Zoom(1),
        Zoom(1),
        Zoom(-1),
        Point(9),
        Toggle(0),
        ToggleChosen,
        Scale,
        Hits,
        Measure,
        Cold,
        Help,
        Window,
    ];
    let (mut state, mut random) = (state(&[]), fastrand::Rng::with_seed(2));
    for _ in 0..1500 {
        state.act(actions[random.usize(..actions.len())]);
        let limit = if random.bool() { 14 } else { 100 };
        let frame = frame(&state, random.u16(1..limit), random.u16(1..limit / 2), PLAIN);
        assert!(
            frame
                .content
                .iter()
                .all(|cell| cell.symbol().is_ascii() && cell.symbol() >= " " && cell.fg == Color::Reset)
        );
    }
}

#[test]
fn the_cursor_jumps_from_cliff_to_cliff() {
    let mut state = state(&[1, 2, 3, 4, 5].map(Action::Toggle));
    let feet: Vec<_> = state.curves()[0].cliffs().iter().map(|cliff| cliff.to).collect();
    assert_eq!(feet.len(), 2);
    for (by, foot) in [(1, feet[0]), (1, feet[1]), (1, feet[1]), (-1, feet[0])] {
        state.act(Action::Cliff(by));
        assert_eq!(state.cursor(), foot);
    }
}

#[test]
fn unresolved_sizes_are_dimmed_and_marked() {
    let mut state = state(&[]);
    state.snapshot.curves = vec![state.snapshot.curves[0].clone().resolving_from(800 << 10)];
    let frame = frame(&state, 80, 24, UNICODE);
    assert!(text(&frame).contains("~ unresolved under 800 KiB"));
    let is_line = |place: &ratatui::layout::Position| ("\u{2801}"..="\u{28ff}").contains(&frame[*place].symbol());
    let columns = |dim| {
        frame
            .area
            .positions()
            .filter(is_line)
            .filter(|&place| frame[place].modifier.contains(Modifier::DIM) == dim)
            .map(|place| place.x)
            .collect::<Vec<_>>()
    };
    assert!(columns(true).iter().max().unwrap() < columns(false).iter().min().unwrap());
}

#[test]
fn the_chosen_curve_has_its_band() {
    let mut state = state(&[]);
    let shaded = |state: &State| text(&frame(state, 120, 36, UNICODE)).matches('░').count();
    state.snapshot.curves = [0.0, 0.1].map(|error| state.snapshot.curves[0].clone().with_error(error)).into();
    assert_eq!(shaded(&state), 0);
    state.act(Action::Choose(1));
    assert!(shaded(&state) > 100 && text(&frame(&state, 120, 36, UNICODE)).contains("87.2% ±10"));
}

#[test]
fn saving_never_overwrites() {
    let (folder, state) = (tempfile::tempdir().unwrap(), state(&[]));
    std::fs::write(folder.path().join("mrctop-1.svg"), "mine").unwrap();
    for number in [2, 3] {
        let message = super::save::save(&state.snapshot, &state.query, folder.path());
        assert_eq!(message, format!("saved mrctop-{number}.json and mrctop-{number}.svg"));
    }
    assert_eq!(std::fs::read(folder.path().join("mrctop-1.svg")).unwrap(), b"mine");
}
