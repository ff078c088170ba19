//! Times in, times out. They are in seconds here.

use super::*;
use crate::event::{Block, BlockBuffer, Event, KeyHasher};
use crate::status::{OddTimes, Status};

const NOW: i64 = 1_700_000_000;
const IN_2099: i64 = 4_070_908_800;

fn at(time: i64) -> Event<'static> {
    Event { time: Some(time * SECOND), ..Event::read("key") }
}

/// Filters the times with a pause after every so many. It checks that each event comes out once and in order, and
/// that the lengths of the blocks make no difference.
fn filtered(times: &[i64], pause_every: usize) -> (Vec<i64>, OddTimes) {
    let in_blocks_of = |length: usize| {
        let (status, mut out, mut buffer) = (Status::default(), Vec::new(), BlockBuffer::default());
        let mut next = |block: Block<'_>| out.extend_from_slice(block.events);
        let mut filter = JumpFilter::new(status.clone());
        for (number, &time) in (1..).zip(times) {
            buffer.push(&at(time).size(number as u64));
            let pauses = number % pause_every == 0 || number == times.len();
            if pauses || number % length == 0 {
                buffer.drain(|block| filter.check(block, &mut next));
            }
            assert!(filter.memory() < 1 << 20);
            if pauses {
                filter.release(&mut next);
            }
        }
        assert!(out.iter().map(|event| event.size).eq(1..=times.len() as u64));
        let counts = status.lock().times;
        (out.iter().map(|event| event.time / SECOND).collect::<Vec<_>>(), counts)
    };
    let singly = in_blocks_of(1);
    assert!(singly.0.is_sorted() && singly == in_blocks_of(37));
    singly
}

fn steady(from: i64, count: i64) -> Vec<i64> {
    (from..from + count).collect()
}

#[test]
fn a_few_wrong_times_anywhere_count_at_the_time_before() {
    for wrong in [vec![IN_2099], vec![NOW + 3600], vec![IN_2099; 500], steady(IN_2099, 5)] {
        for place in [0, 1, 50, 98] {
            let (mut times, mut expected) = (steady(NOW, 100), steady(NOW, 100));
            times.splice(place..place, wrong.iter().copied());
            expected.splice(place..place, wrong.iter().map(|_| NOW + place.max(1) as i64 - 1));
            if place < 98 || wrong.len() != 5 {
                let counts = OddTimes { distrusted: wrong.len() as u64, ..OddTimes::default() };
                assert_eq!(filtered(&times, usize::MAX), (expected, counts), "{} at {place}", wrong.len());
            }
        }
    }
}

#[test]
fn a_real_jump_is_followed_from_its_first_event() {
    let sparse: Vec<_> = (0..30_000).map(|step| step * 60).collect();
    let busy = [vec![NOW; 20_000], vec![NOW + 86_400; 20_000]].concat();
    for times in [[steady(NOW, 50), steady(IN_2099, 50)].concat(), vec![0, 1_000_000], sparse, busy] {
        assert_eq!(filtered(&times, usize::MAX), (times, OddTimes::default()));
    }
}

#[test]
fn with_no_followers_only_a_wild_time_is_distrusted_and_only_once() {
    let times = [NOW, NOW + 3600, IN_2099, NOW + 3601, IN_2099, IN_2099 + 1];
    assert_eq!(filtered(&times, 1).0, [NOW, NOW + 3600, NOW + 3600, NOW + 3601, NOW + 3601, IN_2099 + 1]);
}

#[test]
fn a_clock_that_is_set_back_goes_on_but_stragglers_do_not_move_it() {
    let (out, counts) = filtered(&[steady(NOW, 200), steady(NOW - 3400, 200)].concat(), usize::MAX);
    assert_eq!((out[399], counts.restarts), (NOW + 398, 1));
    let (out, counts) = filtered(&[vec![IN_2099], steady(NOW, 5)].concat(), 1);
    assert_eq!((out[5] - IN_2099, counts.restarts), (4, 1));

    // Two workers that each write out five minutes' lines at once, and records with no real time.
    let buffered: Vec<_> = (0..20).flat_map(|turn| steady(NOW + turn / 2 * 300, 300)).chain([0; 200]).collect();
    let (out, counts) = filtered(&buffered, usize::MAX);
    assert_eq!((out.last(), counts.restarts, counts.distrusted), (Some(&(NOW + 2999)), 0, 0));

    let (out, _) = filtered(&[steady(NOW, 200), steady(5, 100), steady(NOW + 300, 50)].concat(), usize::MAX);
    assert_eq!(out.last(), Some(&(NOW + 349)), "an excursion is not counted twice");
}

#[test]
fn any_times_come_out_once_and_in_order() {
    let mut random = fastrand::Rng::with_seed(13);
    for _ in 0..300 {
        let (mut time, wildness) = (NOW, random.u8(1..100));
        let mut next = |_| {
            let step = [1, 100, 10_000, NOW][random.usize(..4)];
            time = (time + if random.u8(..) < wildness { random.i64(-step..=step) } else { 1 }).clamp(-NOW, 5 * NOW);
            time
        };
        let times: Vec<_> = (0..500).map(&mut next).collect();
        filtered(&times, random.usize(1..700));
    }
}

fn connection(timeline: &Timeline) -> SourceClock {
    timeline.clock(Origin::Connection, Status::default())
}

fn place(clock: &mut SourceClock, event: Event<'_>) -> Micros {
    clock.sync();
    let mut events = [KeyHasher::default().hashed(&event)];
    clock.place(&mut events);
    clock.sync();
    events[0].time().unwrap()
}

/// In whole minutes, which the test's own running time does not reach.
fn minutes(from: Micros, to: Micros) -> i64 {
    ((to - from) as f64 / 60e6).round() as i64
}

#[test]
fn a_client_with_times_neither_stops_nor_hurries_the_clock_of_one_without() {
    for epoch in [0, NOW, IN_2099] {
        let timeline = Timeline::new();
        let (mut timed, mut untimed) = (connection(&timeline), connection(&timeline));
        let start = place(&mut timed, at(epoch));
        let write = Event::write("key").ttl(std::time::Duration::from_secs(3600));
        assert_eq!(minutes(start, place(&mut untimed, write)), 0);
        timeline.skip(600 * SECOND);
        assert_eq!(minutes(start, place(&mut untimed, Event::read("key"))), 10);
        assert_eq!(minutes(start, place(&mut timed, at(epoch + 86_400))), 10);
        // Once the TTL has run out, nothing is hurt by a faster clock.
        timeline.skip(3660 * SECOND);
        assert_eq!(minutes(start, place(&mut timed, at(epoch + 2 * 86_400))), 10 + 1440);
    }
}

#[test]
fn a_stream_on_another_clock_joins_where_the_timeline_stands() {
    let timeline = Timeline::new();
    let (mut first, mut second) = (connection(&timeline), connection(&timeline));
    let start = place(&mut first, at(NOW));
    assert_eq!(start, NOW * SECOND);
    assert_eq!([5000, 5600].map(|time| minutes(start, place(&mut second, at(time)))), [0, 10]);
    drop((first, second));
    assert_eq!(minutes(start, place(&mut connection(&timeline), at(9200))), 70, "a pause between connections counts");
    assert_eq!(minutes(start, place(&mut connection(&timeline), at(IN_2099))), 70);
}
