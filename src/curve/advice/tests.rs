use super::*;

fn curves() -> [Curve; 2] {
    [
        Curve::through("lru", &[(100, 0.6), (200, 0.5), (400, 0.5), (600, 0.5), (620, 0.1), (1000, 0.1)]),
        Curve::through("lfu", &[(100, 0.6), (500, 0.48), (1000, 0.2)]),
    ]
}

fn advice(curves: &[Curve], cache_size: Option<u64>, target: Option<f64>) -> Advice {
    let (duration, worst) = (Some(Duration::from_secs(1000)), &mut WorstPeriods::default());
    worst.add(&Curve::through("lru", &[(1024, 0.1)]));
    let observed =
        Observed { unit: Unit::Bytes, duration, reads_per_second: Some(1000.0), worst, server: None, logged: None };
    Advice::new(curves, Question { cache_size, target }, observed).unwrap()
}

#[test]
fn answers_each_question() {
    assert_eq!(
        advice(&curves(), Some(500), Some(0.15)).sentences,
        [
            "At 500 B, a running lru cache misses 50.0% of reads: 500 reads/s (500 B/s) reach the backend.",
            "Do not shrink it: it is just short of a size that misses much less.",
            "Next cliff: 620 B (120 B more) cuts misses to 10.0%.",
            "Half (250 B) misses 50.0%.",
            "Twice (1000 B) misses 10.0%: 400 fewer reads/s (-80%).",
            "lfu is better here: 48.0%, 2.0 points fewer.",
            "To miss 15.0% or less: lru 618 B, lfu none known.",
            "Based on 16m40s of traffic, 1M reads.",
        ]
    );
}

#[test]
fn shrinks_to_the_foot_of_the_last_cliff_with_room_to_spare() {
    // The foot is at 620. Sizes are tried 1% apart, and a tenth is added.
    assert_eq!(advice(&curves(), Some(2000), None).shrink_to, Some(685));
}

#[test]
fn a_difference_within_the_bands_is_not_advice() {
    let unsure = curves().map(|curve| curve.with_error(0.011));
    assert!(advice(&unsure, Some(500), None).better_policy.is_none());
    assert_eq!(advice(&unsure, Some(2000), None).shrink_to, None);
    assert_eq!(advice(&unsure, None, Some(0.105)).target_sizes[0].size, None);
}

#[test]
fn says_when_no_size_will_do() {
    assert_eq!(advice(&curves(), None, Some(0.01)).sentences[0], "No size meets 1.0%: none misses less than 10.0%.");
}

fn briefly(curves: &[Curve], cache_size: Option<u64>, curve: usize, size: u64) -> String {
    let (duration, worst) = (Some(Duration::from_secs(60)), &WorstPeriods::default());
    let observed =
        Observed { unit: Unit::Bytes, duration, reads_per_second: Some(1000.0), worst, server: None, logged: None };
    let sentences =
        brief(curves, Question { cache_size, target: None }, observed, WhatIf { curve, size, is_chosen: true });
    sentences.into_iter().map(|sentence| sentence.text).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_what_if_is_told_against_the_present_cache() {
    assert_eq!(
        briefly(&curves(), Some(500), 0, 500),
        "At 500 B now, 50.0% of reads miss: 500/s go to the backend. \
         Do not shrink it: it is just short of a size that misses much less. \
         Half the size changes little; twice saves 400 backend reads/s (-80%). \
         Next cliff: 620 B (120 B more) cuts misses to 10.0%. Switching to lfu saves 20/s (-4%). Based on 1m of traffic."
    );
    assert_eq!(
        briefly(&curves(), Some(500), 1, 100),
        "With 100 B and lfu, 60.0% of reads would miss: 600/s go to the backend. \
         Against 500 B and lru now, that adds 100 backend reads/s (+20%). Based on 1m of traffic."
    );
    assert!(briefly(&curves(), None, 0, 200).contains("adds 100 backend reads/s (+20%); twice changes little. Give"));
}

#[test]
fn a_what_if_gives_no_figure_that_the_bands_do_not_bear_out() {
    let unsure = curves().map(|curve| curve.with_error(0.2));
    assert_eq!(
        briefly(&unsure, Some(500), 0, 100),
        "With 100 B, 40.0-80.0% of reads would miss. Against 500 B now, that is too uncertain to call. \
         Based on 1m of traffic."
    );
    let apart = briefly(&curves().map(|curve| curve.with_error(0.04)), Some(500), 1, 100);
    assert!(apart.contains("that adds 100 backend reads/s (+20%)"), "{apart}");
    let mut barely = curves();
    barely[1] = barely[1].clone().with_error(0.08);
    assert!(briefly(&barely, Some(500), 1, 100).contains("that adds at least 20 backend reads/s (+4%)"));
    let unresolved = curves().map(|curve| curve.resolving_from(200));
    assert!(briefly(&unresolved, Some(500), 0, 100).starts_with("With 100 B, the misses are not known"));
}
