//! The Why view, on a shop whose feeds expire too soon and whose reports are never read.

use std::sync::LazyLock;
use std::time::Duration;

use super::frames::assert_frames;
use super::{CACHE_SIZE, UNICODE, frame, screen, showing, text};
use crate::plan::{Plan, Purpose, Run};
use crate::snapshot::Process;
use crate::status::SourceState;
use crate::ui::action::Action;
use crate::ui::state::State;
use crate::{Config, Event, GroupBy, Monitor, Snapshot};

static SHOP: LazyLock<Snapshot> = LazyLock::new(|| {
    let config = Config { by: Some(GroupBy::Family), cache_size: Some(CACHE_SIZE), ..Config::default() };
    let plan = Plan::new(config, Run { purpose: Purpose::Screen, cores: 2, ..Run::default() }).unwrap();
    let monitor = Monitor::run(plan.into()).unwrap();
    let (mut recorder, mut random) = (monitor.recorder("app"), fastrand::Rng::with_seed(1));
    for step in 0..40_000 {
        let (time, product) = (Duration::from_millis(10 * step), random.u64(..30) * random.u64(..30));
        let (key, size, ttl) = match step % 200 {
            0 => (format!("report:{step:x}\x1b[2J"), 16_384, 0),
            1..80 => (format!("feed:{}", random.u64(..100)), 200, 5),
            _ => (format!("product:{product}"), 600 + product, 600),
        };
        let event = if ttl == 0 { Event::write(&key) } else { Event::read(&key) };
        recorder.record(event.size(size).ttl(Duration::from_secs(ttl)).time(time));
    }
    drop(recorder);
    let mut snapshot = Snapshot { process: Process::default(), ..monitor.finish().unwrap() };
    snapshot.sources[0].state = SourceState::Ended;
    snapshot
});

fn after(actions: &[Action]) -> State {
    showing(SHOP.clone(), &[&[Action::View(1)], actions].concat())
}

fn chosen_row(state: &State) -> String {
    screen(state).lines().find(|line| line.starts_with('▸')).unwrap().to_owned()
}

#[test]
fn the_families_their_keys_and_their_curves() {
    assert_frames("families", &after(&[]));
    let frames = [&[Action::Choose(1)][..], &[Action::Choose(1), Action::Select], &[Action::View(-3)]];
    insta::assert_snapshot!("family_details", frames.map(|actions| screen(&after(actions))).join("\n"));
}

#[test]
fn the_choice_stays_with_its_family_when_the_rows_are_sorted() {
    let (first, by_memory) = (after(&[]), after(&[Action::Sort]));
    assert!(chosen_row(&first).contains("feed:*") && chosen_row(&by_memory).contains("report:*"));
    let state = after(&[Action::Choose(1), Action::Sort, Action::Sort]);
    assert!(chosen_row(&state).contains("product:*") && screen(&state).contains("↓reads"));
    assert!(!screen(&after(&[Action::Select, Action::Reset])).contains("hottest"));
}

#[test]
fn keys_are_shown_as_text_and_only_on_the_screen() {
    let keys = screen(&after(&[Action::Sort, Action::Select]));
    assert!(keys.contains("\\u{1b}[2J") && !keys.contains('\x1b'), "{keys}");
    assert!(screen(&after(&[Action::Choose(1), Action::Select])).contains("product:0"));
    for report in [SHOP.to_text(), SHOP.to_json(), SHOP.to_open_metrics()] {
        assert!(report.contains("product:*") && !report.contains("product:0") && !report.contains("u{1b}"));
    }
}

#[test]
fn it_fits_any_screen() {
    for (width, height) in (0..90).step_by(7).flat_map(|width| (0..30).step_by(3).map(move |height| (width, height))) {
        for state in [after(&[]), after(&[Action::Select])] {
            let shown = text(&frame(&state, width.max(1), height, UNICODE));
            assert!(width < 40 || height < 15 || shown.contains("feed:*"), "{shown}");
        }
    }
}
