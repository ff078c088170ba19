//! The History view's cursor, and the spans that are chosen with it.

use super::*;
use crate::analysis::turned_to;
use crate::snapshot::{Disruption, DisruptionKind, Span};

const TO_HISTORY: [Action; 3] = [Action::View(1); 3];

#[test]
fn a_chosen_span_turns_every_view_to_it_and_esc_goes_back() {
    let mut state = after(&[&TO_HISTORY[..], &[Action::Select, Action::Move(-1)]].concat());
    assert!(screen(&state).contains("Enter show this span"), "{}", screen(&state));
    state.act(Action::Select);
    let [.., first, last] = &SNAPSHOT.history[..] else { panic!() };
    assert_eq!(state.past.span(), Some(Span::Times(first.times.unwrap().0, last.times.unwrap().1)));

    state.update(turned_to(&state.snapshot, state.past.span().unwrap()));
    assert_eq!(state.snapshot.reads, first.counts.reads + last.counts.reads);
    // By then the loop has grown past the cache.
    let misses = [&*SNAPSHOT, &state.snapshot].map(|snapshot| snapshot.curves[0].miss_ratio(CACHE_SIZE).unwrap());
    assert!(misses[1] > misses[0] + 0.2 && (state.snapshot.why.causes.unwrap().total() - misses[1]).abs() < 0.02);
    assert_eq!(state.snapshot.tenants.iter().map(|tenant| tenant.reads).sum::<u64>(), state.snapshot.reads);
    for _ in state.views() {
        state.act(Action::View(1));
        assert!(screen(&state).lines().nth(2).unwrap().starts_with("2023-11-14 22:16:"), "{}", screen(&state));
    }
    state.act(Action::Reset);
    assert_eq!(state.past.span(), None);
}

#[test]
fn a_disruption_is_marked_and_the_brackets_go_to_it() {
    let (mut snapshot, time) = (SNAPSHOT.clone(), SNAPSHOT.history[3].times.unwrap().0);
    let text = "the server restarted".to_owned();
    snapshot.disruptions.push(Disruption { kind: DisruptionKind::Restart, times: (time, time), text });
    let mut state = showing(snapshot, &TO_HISTORY);
    assert!(screen(&state).contains(" restart "), "{}", screen(&state));
    state.act(Action::Cliff(-1));
    assert!(screen(&state).contains("22:15:22: the server restarted"), "{}", screen(&state));
}
