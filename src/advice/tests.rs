use super::*;

fn curves() -> [Curve; 2] {
    [
        Curve::through("lru", &[(100, 0.6), (200, 0.5), (400, 0.5), (600, 0.5), (620, 0.1), (1000, 0.1)]),
        Curve::through("lfu", &[(100, 0.6), (500, 0.48), (1000, 0.2)]),
    ]
}

fn context(seconds: u64, worst: &WorstPeriods) -> Context<'_> {
    Context {
        unit: Unit::Bytes,
        duration: Some(Duration::from_secs(seconds)),
        reads_per_second: Some(1000.0),
        worst,
        real: &RealCache::Unknown,
        why: Box::leak(Box::default()),
        fleet: &[],
        hours: &[],
        caveats: Caveats::default(),
    }
}

fn advice(curves: &[Curve], cache_size: Option<u64>, target: Option<f64>) -> Advice {
    let mut worst = WorstPeriods::default();
    worst.add(&Curve::through("lru", &[(512, 0.1), (1024, 0.1)]));
    Advice::new(curves, Question { cache_size, target }, context(1000, &worst)).unwrap()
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
            "Twice (1000 B) misses 10.0%: 400 fewer reads/s (80%).",
            "lfu is better here: 48.0%, 2.0 points fewer.",
            "The largest lever is the size: going to 1000 B saves 400 backend reads/s (80%).",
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

#[test]
fn a_target_that_too_few_reads_meet_is_not_called_out_of_reach() {
    let mut glimpse = curves()[0].clone();
    glimpse.traffic = glimpse.traffic * 0.001;
    let sentences = advice(&[glimpse], None, Some(0.15)).sentences;
    assert_eq!(sentences[0], "No size is named for a target of 15.0% while there have been too few reads.");
}

fn briefly(curves: &[Curve], cache_size: Option<u64>, curve: usize, size: u64) -> String {
    sentences(curves, cache_size, WhatIf { curve, size, is_chosen: true })
}

fn sentences(curves: &[Curve], cache_size: Option<u64>, asked: WhatIf) -> String {
    let worst = WorstPeriods::default();
    let sentences = brief(curves, Question { cache_size, target: None }, context(60, &worst), asked);
    sentences.into_iter().map(|sentence| sentence.text).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_what_if_is_told_against_the_present_cache() {
    assert_eq!(
        briefly(&curves(), Some(500), 0, 500),
        "At 500 B now, 50.0% of reads miss: 500/s go to the backend. \
         Do not shrink it: it is just short of a size that misses much less. \
         Half the size changes little; twice saves 400 backend reads/s (80%). \
         Next cliff: 620 B (120 B more) cuts misses to 10.0%. lfu saves 20/s (4%). Based on 1m of traffic."
    );
    assert_eq!(
        briefly(&curves(), Some(500), 1, 100),
        "With 100 B and lfu, 60.0% of reads would miss: 600/s go to the backend. \
         Against 500 B and lru now, that adds 100 backend reads/s (20%). Based on 1m of traffic."
    );
    assert!(briefly(&curves(), None, 0, 200).contains("adds 100 backend reads/s (20%); twice changes little. Give"));
}

#[test]
fn a_what_if_gives_no_figure_that_the_bands_do_not_bear_out() {
    let unsure = curves().map(|curve| curve.with_error(0.2));
    assert_eq!(
        briefly(&unsure, Some(500), 0, 100),
        "With 100 B, 40.0-80.0% of reads would miss: 400-800/s go to the backend. \
         Against 500 B now, that is too uncertain to call. Based on 1m of traffic."
    );
    let apart = briefly(&curves().map(|curve| curve.with_error(0.04)), Some(500), 1, 100);
    assert!(apart.contains("that adds 20-180 backend reads/s (4-36%)"), "{apart}");
    let touching = briefly(&curves().map(|curve| curve.with_error(0.05)), Some(500), 1, 100);
    assert!(touching.contains("that adds up to 200 backend reads/s (up to 40%)"), "{touching}");
    let unresolved = curves().map(|curve| curve.resolving_from(200));
    assert!(briefly(&unresolved, Some(500), 0, 100).starts_with("With 100 B, the misses are not known"));
}

#[test]
fn no_other_policy_is_ruled_out_unless_the_bands_do_so() {
    let about_policies = |other: f64, error: f64| {
        let other = Curve::through("fifo", &[(100, other), (1000, other)]).with_error(error);
        let sentences = advice(&[curves()[0].clone(), other], Some(500), None).sentences;
        sentences[sentences.len() - 3].clone()
    };
    assert_eq!(
        [(0.6, 0.05), (0.5, 0.005), (0.5, 0.14), (0.4, 0.02)].map(|(other, error)| about_policies(other, error)),
        [
            "No other policy is better here.",
            "No other policy would save more than 0.5 points here.",
            "It is not known yet whether another policy is better: fifo may save up to 14.0 points.",
            "fifo is better here: 40.0% ±2.0, 8.0-12.0 points fewer.",
        ]
    );
}

#[test]
fn with_no_size_the_sentences_lead_with_the_least_that_any_size_misses() {
    let leading = |points: &[(u64, f64)]| {
        sentences(&[Curve::through("lru", points)], None, WhatIf { curve: 0, size: 512, is_chosen: false })
    };
    let gradual = leading(&[(128, 0.6), (256, 0.295), (512, 0.229), (768, 0.2099), (1024, 0.2)]);
    let expected = "The least that any size misses is 20.0%. \
                    A cache of 256 B comes within 10 points of that, 512 B within 3, 768 B within 1. With 512 B";
    assert!(gradual.starts_with(expected), "{gradual}");
    assert!(leading(&[(511, 1.0), (512, 0.0)]).contains("0.0%. A cache of 512 B comes within 1 point of that. With"));
    assert!(leading(&[(512, 1.0)]).starts_with("The least that any size misses is 100.0%. With"));
}
