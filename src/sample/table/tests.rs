//! A small sample by size, through floods, bursts of load and stale filters.

use super::*;
use crate::event::{Action, Event, HashedEvent, mix};
use crate::sample::{Budget, Candidate, Filter, LEAST_RISE, LargeKeys, Level, Position};

const BUDGET: Budget = Budget { tracked: 4000, main: Some(1000), unsampled: 1000 };

struct Driver {
    table: Table,
    ticks: u64,
}

impl Driver {
    fn new() -> Self {
        Self::asked_about(None)
    }

    fn asked_about(asked_size: Option<u64>) -> Self {
        let scheme = Scheme::BySize(BUDGET);
        let settings = TableSettings {
            scheme,
            max_size: None,
            asked_size,
            object_size: None,
            first_estimate: 1,
            report_seconds: false,
            miss_rule: MissRule::Fetch,
            idle_timeout: None,
        };
        Self { table: Table::new(settings), ticks: 0 }
    }

    /// The event reaches the table only if `passes` its hash.
    fn offer(&mut self, action: Action, key: u64, size: u64, passes: impl FnOnce(u64) -> bool) {
        self.ticks += 1;
        let event = HashedEvent::new(&Event::new(action, key).size(size), mix(key + 1), 0);
        if passes(event.hash) {
            let position = Position { ticks: self.ticks, reads: self.ticks };
            self.table.apply(&Candidate::new(&event, 0, Position::default()), position);
        }
        if self.table.is_over_limit() {
            self.table.change_rates().make_room(&[]);
        }
    }

    fn read(&mut self, keys: std::ops::Range<u64>) {
        keys.for_each(|key| self.offer(Action::Read, key, 100, |_| true));
    }

    fn review(&mut self, readers: Filter) {
        if self.table.change_rates().review(|filter| readers.covers(filter)) {
            self.table.change_rates().replan(&[], |filter| readers.covers(filter));
        }
    }

    /// Returns the levels of the main sample and of the newest zone.
    fn levels(&self) -> [Level; 2] {
        [self.table.sampler().current().rates.main.level, self.table.sampler.current().newest.rate.level]
    }
}

#[test]
fn an_object_that_is_read_in_ranges_is_as_large_as_the_furthest() {
    let (mut driver, mut random, mut furthest) = (Driver::new(), fastrand::Rng::with_seed(5), vec![0; 20_000]);
    for _ in 0..300_000 {
        let key = random.usize(..furthest.len());
        let end = random.u64(1..1000 << (key % 12));
        furthest[key] = end.max(furthest[key]);
        driver.offer(Action::ReadRange, key as u64, end, |_| true);
    }
    let (census, truth) = (driver.table.census(), furthest.iter().sum::<u64>() as f64);
    assert!(driver.levels()[1] > 0 && (census.bytes / truth - 1.0).abs() < 0.05, "{} of {truth}", census.bytes);
    assert_eq!((census.part_bytes, census.unsized_objects), (0.0, 0.0));
}

#[test]
fn new_objects_keep_their_rate_however_many_have_passed_and_the_table_its_bound() {
    let mut driver = Driver::asked_about(Some(100_000));
    driver.read(0..3_000_000);
    assert_eq!(driver.table.sampler.current().newest.rate.level, 12);
    assert!(
        driver.table.sampler.current().oldest.rate.level > 36 && driver.table.objects().slots() <= BUDGET.tracked + 1
    );
    let census = driver.table.census();
    assert!([census.objects, census.first_reads].iter().all(|count| (count / 3e6 - 1.0).abs() < 0.1), "{census:?}");
}

#[test]
fn the_floor_leaves_some_thousands_of_objects_in_the_size_that_was_asked_about() {
    // The second cache is far larger than the data, which is a million objects.
    for (objects, least_kept) in [(262_144, 262_144.0), (1 << 40, 1e6)] {
        let mut driver = Driver::asked_about(Some(100 * objects));
        driver.read(0..1_000_000);
        driver.review(Filter::OPEN);
        let kept = least_kept / driver.table.sampler.current().newest.weights.most;
        assert!((3500.0..8200.0).contains(&kept), "{kept} of {objects}");
    }
}

#[test]
fn with_no_size_the_floor_is_thin_only_while_nearly_every_read_misses() {
    let mut driver = Driver::new();
    driver.read(0..1_000_000);
    driver.review(Filter::OPEN);
    let narrow = driver.table.sampler().current().filter;
    assert_eq!(driver.levels()[1], 20);

    // Now one read in five is of a single hot key, which is not in the sample.
    let hot = (0..).find(|&key| mix(key + 1) > u64::MAX / 2).unwrap();
    for start in (1_000_000..1_500_000).step_by(4) {
        driver.read(start..start + 4);
        driver.read(hot..hot + 1);
    }
    driver.review(narrow);
    assert_eq!(driver.levels()[1], 20, "the readers must let more through first");
    driver.review(driver.table.sampler().current().filter);
    assert_eq!(driver.levels()[1], 12);
}

#[test]
fn the_rate_comes_back_after_a_burst_but_only_once_the_readers_pass_more() {
    let mut driver = Driver::new();
    driver.read(0..2500);
    let calm = driver.levels();
    driver.table.change_rates().shed_load(20);
    driver.review(Filter::OPEN);
    let (in_burst, narrow) = (driver.levels(), driver.table.sampler().current().filter);
    assert!(driver.table.sampler().is_capped_by_load() && in_burst[0] > calm[0] && in_burst[1] > calm[1]);

    driver.table.change_rates().restore_load(Level::MAX);
    driver.review(narrow);
    assert_eq!(driver.levels()[1], in_burst[1]);
    driver.review(driver.table.sampler().current().filter);
    driver.read(0..2500);
    driver.review(driver.table.sampler().current().filter);
    assert!(
        !driver.table.sampler().is_capped_by_load()
            && driver.levels()[0].abs_diff(calm[0]) < LEAST_RISE
            && driver.levels()[1] == calm[1]
    );
    assert_eq!((driver.table.census().objects, driver.table.sampler.current().zones.len()), (2500.0, 1));
}

#[test]
fn a_filter_changes_nothing_though_sizes_come_and_go() {
    let (mut filtered, mut whole, large) = (Driver::new(), Driver::new(), LargeKeys::default());
    let (mut random, mut filter, mut stopped) =
        (fastrand::Rng::with_seed(8), filtered.table.sampler().current().filter, 0);
    for step in 0..300_000 {
        let key = random.u64(..300) * random.u64(..300) * random.u64(1..20);
        let action = [Action::Read, Action::Read, Action::Write, Action::Delete][random.usize(..4)];
        let size = if random.bool() { 0 } else { (100.0 / random.f64()) as u64 };
        whole.offer(action, key, size, |_| true);
        filtered.offer(action, key, size, |hash| {
            let passes = filter.admits(hash, size, &large);
            stopped += u32::from(!passes);
            passes
        });
        if step % 10_000 == 0 {
            large.renew(filtered.table.large_keys());
            filter = filtered.table.sampler().current().filter;
        }
    }
    assert!(stopped > 100_000, "{stopped}");
    assert!(filtered.table.ops.main == whole.table.ops.main && filtered.table.ops.thin == whole.table.ops.thin);
}
