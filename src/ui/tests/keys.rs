//! What the keys do, and how doubt is drawn.

use ratatui::layout::Position;
use ratatui::style::{Color, Modifier};

use super::{ASCII, CACHE_SIZE, SNAPSHOT, UNICODE, after, frame, on_server, run, screen, showing, text};
use crate::Curve;
use crate::ui::action::Action::{self, *};
use crate::ui::state::State;

fn with_curves(curves: impl IntoIterator<Item = Curve>) -> State {
    let mut snapshot = SNAPSHOT.clone();
    snapshot.curves = curves.into_iter().collect();
    showing(snapshot, &[])
}

#[test]
fn any_keys_at_any_size_draw_without_panic_and_within_the_theme() {
    let steps = [View, Move, Move, Choose, Cliff, Zoom].into_iter().flat_map(|action| [action(1), action(-1)]);
    let others = [Point(9), Point(70), Toggle(0), Toggle(8), Select, ToggleAll, Scale, Hits, Measure, Cold, Help];
    let actions: Vec<Action> = steps.chain(others).chain([View(1), Differences, Window, Zoom(1), Move(-1)]).collect();
    let (mut unsized_run, mut huge, mut tiny) = (State::default(), State::default(), State::default());
    for (state, cache_size) in [(&mut unsized_run, None), (&mut huge, Some(1 << 60)), (&mut tiny, Some(1))] {
        state.update(crate::Snapshot {
            asked: crate::advice::Question { cache_size, target: None },
            ..SNAPSHOT.clone()
        });
    }
    let mut random = fastrand::Rng::with_seed(2);
    for mut state in
        [after(&[]), showing(on_server(0.1), &[]), showing(run(1), &[]), State::default(), unsized_run, huge, tiny]
    {
        for _ in 0..700 {
            state.act(actions[random.usize(..actions.len())]);
            let (width, height) = [(14, 7), (100, 50), (220, 14)][random.usize(..3)];
            let frame = frame(&state, random.u16(1..width), random.u16(1..height), ASCII);
            let is_plain = |symbol: &str| symbol.is_ascii() && symbol >= " ";
            assert!(frame.content.iter().all(|cell| is_plain(cell.symbol()) && cell.fg == Color::Reset));
        }
    }
}

#[test]
fn the_cursor_jumps_from_cliff_to_cliff() {
    let mut state = after(&[]);
    let feet: Vec<_> = state.curves()[0].cliffs().iter().map(|cliff| cliff.to).collect();
    assert!(feet.len() == 2 && feet[0] < CACHE_SIZE && CACHE_SIZE < feet[1]);
    for (by, foot) in [(1, feet[1]), (1, feet[1]), (-1, feet[0]), (-1, feet[0])] {
        state.act(Cliff(by));
        assert_eq!(state.sizes.cursor(), foot);
    }
}

#[test]
fn the_table_and_the_sentences_follow_the_cursor() {
    let mut state = with_curves([Curve::through("lru", &[(320 << 10, 0.8), (640 << 10, 0.5), (1280 << 10, 0.25)])]);
    let row = |state: &State| {
        let screen = screen(state);
        let row = screen.lines().find(|line| line.starts_with("▸1")).unwrap();
        row.split_whitespace().filter(|cell| cell.ends_with('%')).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(row(&state), "80.0% 50.0% 25.0%");
    state.act(Point(79));
    while state.sizes.cursor() > 1280 << 10 {
        state.act(Move(-1));
    }
    assert_eq!(row(&state), "50.0% 25.0% 25.0%");
    let sentences = screen(&state).replace('\n', " ");
    assert!(sentences.contains("With 1.25 MiB, 25.0% of reads would miss"), "{sentences}");
    assert!(sentences.contains("Against 640 KiB now, that saves 60 backend reads/s (50%)"), "{sentences}");
    state.act(Reset);
    assert!(screen(&state).contains("At 640 KiB now, 50.0% of reads miss"));
}

#[test]
fn one_curve_is_drawn_until_others_are_asked_for() {
    let shown = |actions: &[Action]| after(actions).shown().map(|(index, _)| index).collect::<Vec<_>>();
    assert_eq!(shown(&[Choose(1)]), [1]);
    assert_eq!(shown(&[Select, Choose(1), Toggle(4), Toggle(8)]), [1, 0, 4]);
    assert_eq!(shown(&[ToggleAll, Toggle(2)]), [0, 1, 3, 4, 5]);
    assert_eq!(shown(&[ToggleAll, ToggleAll]), [0]);
}

#[test]
fn unresolved_sizes_are_dimmed_and_marked() {
    let frame = frame(&with_curves([SNAPSHOT.curves[0].clone().resolving_from(400 << 10)]), 80, 24, UNICODE);
    assert!(text(&frame).contains("~ unresolved under 400 KiB") && text(&frame).contains(" ~8"), "{}", text(&frame));
    let is_line = |place: &Position| ("\u{2801}"..="\u{28ff}").contains(&frame[*place].symbol());
    let columns = |dim| {
        let lines = frame.area.positions().filter(is_line);
        lines
            .filter(|&place| frame[place].modifier.contains(Modifier::DIM) == dim)
            .map(|place| place.x)
            .collect::<Vec<_>>()
    };
    assert!(columns(true).iter().max().unwrap() < columns(false).iter().min().unwrap());
}

#[test]
fn the_curve_in_focus_has_its_band() {
    let mut state = with_curves([0.0, 0.2].map(|error| SNAPSHOT.curves[0].clone().with_error(error)));
    let shaded = |state: &State| screen(state).matches('░').count();
    assert_eq!(shaded(&state), 1, "the title's");
    state.act(Choose(1));
    assert!(shaded(&state) > 100);
}

#[test]
fn sizes_that_never_filled_have_a_band_and_no_line() {
    let state = showing(run(600), &[]);
    let (curve, all) = (&state.curves()[0], state.snapshot.working_set.size);
    let filled = state.unfilled_over(curve).unwrap();
    assert!((all / 2..all).contains(&filled), "{filled} of {all}");
    let frame = frame(&state, 80, 24, UNICODE);
    let edge = state.drawn.chart.get().columns().next_back().unwrap();
    let symbols: String = edge.positions().map(|place| frame[place].symbol()).filter(|&symbol| symbol > "z").collect();
    assert!(!symbols.is_empty() && symbols.chars().all(|symbol| symbol == '░'), "{symbols}");
}

#[test]
fn with_no_size_the_cursor_starts_within_3_points_of_the_least_and_the_sentences_follow_it() {
    let mut state = State::new(true, None);
    state.update(SNAPSHOT.clone());
    let (curve, cursor) = (&state.curves()[0], state.sizes.cursor());
    let above_least = |size| curve.at(size).unwrap().warm.miss_ratio - curve.at(u64::MAX).unwrap().warm.miss_ratio;
    assert!(above_least(cursor) <= 0.03 && above_least(cursor * 4 / 5) > 0.03);
    let sentences = screen(&state).replace('\n', " ");
    assert!(
        sentences.contains("The least that any size misses is") && sentences.contains("Give --cache-size"),
        "{sentences}"
    );
    state.act(Move(-1));
    assert!(screen(&state).contains("of reads would miss") && !screen(&state).contains("The least"));
}

#[test]
fn a_difference_between_policies_leaves_out_the_doubt_that_they_share() {
    let state = after(&[Differences]);
    let [lru, fifo] = [0, 2].map(|place| state.curves()[place].at(CACHE_SIZE).unwrap().warm);
    let screen = screen(&state);
    let figure = screen.split_once("3 fifo +").unwrap().1.split_once('±').unwrap().1;
    let error: f64 = figure.split_whitespace().next().unwrap().parse().unwrap();
    assert!(error < 50.0 * (lru.error() + fifo.error()), "{screen}");
}

#[test]
fn saving_never_overwrites() {
    let (folder, state) = (tempfile::tempdir().unwrap(), after(&[]));
    std::fs::write(folder.path().join("mrctop-1.svg"), "mine").unwrap();
    for number in [2, 3] {
        let message = crate::ui::save::save(&state.snapshot, folder.path());
        assert_eq!(message, format!("saved mrctop-{number}.json and mrctop-{number}.svg"));
    }
    assert_eq!(std::fs::read(folder.path().join("mrctop-1.svg")).unwrap(), b"mine");
}
