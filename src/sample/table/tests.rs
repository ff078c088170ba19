//! A small sample by size, through floods, bursts of load and stale filters.

use ahash::AHashMap;

use super::*;
use crate::event::Action;
use crate::event::mix;
use crate::sample::{LargeKeys, Sample};

const BUDGET: Budget = Budget { tracked: 4000, main: Some(1000), unsampled: 1000 };

struct Driver {
    table: Table,
    ops: Ops,
    ticks: u64,
    /// What was found out about each event when it first came, if that is used again.
    stale: Option<AHashMap<(u64, u64), Lookahead>>,
}

impl Driver {
    fn new() -> Self {
        let scheme = Scheme::BySize(BUDGET);
        let settings = TableSettings {
            scheme,
            max_size: None,
            object_size: None,
            first_estimate: 1,
            report_seconds: false,
            misses: super::Misses::Fetch,
            idle_timeout: None,
        };
        Self { table: Table::new(settings), ops: Ops::default(), ticks: 0, stale: None }
    }

    /// The event reaches the table only if `passes` its hash.
    fn offer(&mut self, action: Action, key: u64, size: u64, passes: impl FnOnce(u64) -> bool) {
        self.ticks += 1;
        let (hash, (position, tenant_position)) = (mix(key + 1), Default::default());
        let sample = Sample {
            is_logged_hit: false,
            hash,
            size,
            time: 0,
            position,
            tenant_position,
            space: 0,
            ttl: -1.0,
            cost: -1.0,
            tenant: 0,
            action,
        };
        if passes(hash) {
            let [ahead, ..] = look_ahead(&[sample], |_| &self.table);
            let ahead = self.stale.as_mut().map_or(ahead, |stale| *stale.entry((key, size)).or_insert(ahead));
            self.table.apply(&sample, ahead, Position { ticks: self.ticks, reads: self.ticks }, &mut self.ops);
        }
        if self.table.is_over_limit() {
            self.table.make_room(&[], &mut self.ops);
        }
    }

    fn read(&mut self, keys: std::ops::Range<u64>) {
        keys.for_each(|key| self.offer(Action::Read, key, 100, |_| true));
    }

    fn review(&mut self, readers: Filter) {
        if self.table.review(|filter| readers.covers(filter)) {
            self.table.replan(&[], |filter| readers.covers(filter), &mut self.ops);
        }
    }

    /// Of the main sample and of the newest zone.
    fn levels(&self) -> [Level; 2] {
        [self.table.rates.main.level, self.table.newest.0.level]
    }
}

#[test]
fn new_objects_keep_their_rate_however_many_have_passed_and_the_table_its_bound() {
    let mut driver = Driver::new();
    driver.read(0..3_000_000);
    assert_eq!(driver.table.newest.0.level, 12);
    assert!(driver.table.oldest.0.level > 36 && driver.table.slots() <= BUDGET.tracked + 1);
    let census = driver.table.census();
    assert!([census.objects, census.first_reads].iter().all(|count| (count / 3e6 - 1.0).abs() < 0.1), "{census:?}");
}

#[test]
fn the_rate_comes_back_after_a_burst_but_only_once_the_readers_pass_more() {
    let mut driver = Driver::new();
    driver.read(0..2500);
    let calm = driver.levels();
    driver.table.restrain(20, &mut driver.ops);
    driver.review(Filter::OPEN);
    let (in_burst, narrow) = (driver.levels(), driver.table.filter());
    assert!(driver.table.is_restrained() && in_burst[0] > calm[0] && in_burst[1] > calm[1]);

    driver.table.relax(Level::MAX);
    driver.review(narrow);
    assert_eq!(driver.levels()[1], in_burst[1]);
    driver.review(driver.table.filter());
    driver.read(0..2500);
    driver.review(driver.table.filter());
    assert!(
        !driver.table.is_restrained()
            && driver.levels()[0].abs_diff(calm[0]) < LEAST_RISE
            && driver.levels()[1] == calm[1]
    );
    assert_eq!((driver.table.census().objects, driver.table.zones.len()), (2500.0, 1));
}

#[test]
fn a_filter_changes_nothing_though_sizes_come_and_go() {
    let (mut filtered, mut whole, large) = (Driver::new(), Driver::new(), LargeKeys::default());
    let (mut random, mut filter, mut stopped) = (fastrand::Rng::with_seed(8), filtered.table.filter(), 0);
    for step in 0..300_000 {
        let key = random.u64(..300) * random.u64(..300) * random.u64(1..20);
        let action = [Action::Read, Action::Read, Action::Write, Action::Delete][random.usize(..4)];
        let size = if random.bool() { 0 } else { (100.0 / random.f64()) as u64 };
        whole.offer(action, key, size, |_| true);
        filtered.offer(action, key, size, |hash| {
            let passes = filter.passes(hash, size, &large);
            stopped += u32::from(!passes);
            passes
        });
        if step % 10_000 == 0 {
            large.renew(filtered.table.large_keys());
            filter = filtered.table.filter();
        }
    }
    assert!(stopped > 100_000, "{stopped}");
    assert!(filtered.ops.all == whole.ops.all && filtered.ops.thin == whole.ops.thin);
}

#[test]
fn the_short_cut_for_repeated_reads_changes_nothing() {
    let (mut quick, mut slow, mut random) = (Driver::new(), Driver::new(), fastrand::Rng::with_seed(9));
    slow.table.is_simple = false;
    for _ in 0..200_000 {
        let key = random.u64(..200) * random.u64(..200) * random.u64(1..5);
        let action = if random.u8(..8) > 0 { Action::Read } else { [Action::Write, Action::Delete][random.usize(..2)] };
        let size = [0, 100 + key * key % 3000, 100 + key * key % 3000, random.u64(..9000)][random.usize(..4)];
        [&mut quick, &mut slow].into_iter().for_each(|driver| driver.offer(action, key, size, |_| true));
    }
    assert!(quick.table.is_simple && quick.ops.all == slow.ops.all && quick.ops.thin == slow.ops.thin);
    let counts = |table: &Table| format!("{:?} {:?} {:?}", table.census, table.growth, table.position);
    assert_eq!(counts(&quick.table), counts(&slow.table));
}

#[test]
fn a_lookahead_may_be_of_any_age() {
    let (mut fresh, mut stale) = (Driver::new(), Driver { stale: Some(AHashMap::new()), ..Driver::new() });
    let mut random = fastrand::Rng::with_seed(10);
    for _ in 0..100_000 {
        let (key, size) = (random.u64(..200) * random.u64(..200), [0, 10, 100, 5000][random.usize(..4)]);
        [&mut fresh, &mut stale].into_iter().for_each(|driver| driver.offer(Action::Read, key, size, |_| true));
    }
    assert!(fresh.levels()[1] > 0 && fresh.ops.all == stale.ops.all && fresh.ops.thin == stale.ops.thin);
}
