//! A curve with no stream. Each round asks a new sample of keys for their idle times twice. A key
//! whose time was reset in between was hit, at the depth that it had.

use std::time::{Duration, Instant};

use tokio::time::timeout;

use super::cohort::{Cohort, MOVED_BY};
use super::link::{Draw, Link};
use super::reading::{Description, Reading};
use super::redis::{self, BATCH};
use super::watcher::{Ending, Watcher};
use crate::server::{Activity, IdleHits};

const POLL: Duration = Duration::from_millis(500);

/// The first round is the shortest. Longer ones see more hits for the same cost, but miss repeated
/// hits at greater depths, so they double only while under this share of the data is used in one.
const ROUND: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(48)];
const LITTLE_USED: f64 = 1.0 / 16.0;

/// A key that was used less long ago than this may be hit, and its time not seem to move.
const UNSEEN_WITHIN: f64 = MOVED_BY + 1.0;

struct Rounds<'a, 'b> {
    watcher: &'a Watcher<'b>,
    description: &'a Description,
    latest: Reading,
    /// Since the first reading.
    all: Activity,
    ending: Option<Ending>,
}

pub async fn attend(watcher: &Watcher<'_>, link: &mut Link<'_>, description: &Description) -> anyhow::Result<Ending> {
    let latest = link.read(description, None).await?;
    link.activity(&latest, &latest);
    watcher.go_live("idle times");
    let is_possible = description.evicts_by_idle_time() && matches!(link, Link::Redis(..));
    if !is_possible {
        let setting = &description.eviction.setting;
        watcher
            .note(format!("under {setting} idle times do not tell what is evicted, so smaller sizes need the stream"));
    }
    let (mut rounds, mut length) =
        (Rounds { watcher, description, latest, all: Activity::default(), ending: None }, ROUND[0]);
    loop {
        let is_little_used = rounds.run(link, length, is_possible).await?;
        length = if is_little_used { 2 * length } else { length / 2 }.clamp(ROUND[0], ROUND[1]);
        if let Some(ending) = rounds.ending {
            return Ok(ending);
        }
    }
}

impl Rounds<'_, '_> {
    /// Reports the server's counts, and returns them as they stood halfway since the last time.
    async fn poll(&mut self, link: &mut Link<'_>) -> anyhow::Result<Activity> {
        let now = link.read(self.description, None).await?;
        let activity = link.activity(&self.latest, &now);
        if self.watcher.is_outdated_by(&now) {
            self.ending = Some(Ending::StartOver);
        } else {
            self.watcher.report(link, &now, activity, IdleHits::default());
        }
        (self.latest, self.all) = (now, self.all.plus(activity, 1.0));
        Ok(self.all.plus(activity, -0.5))
    }

    /// Returns whether the round could have been longer.
    async fn run(&mut self, link: &mut Link<'_>, length: Duration, is_possible: bool) -> anyhow::Result<bool> {
        let (watcher, first) = (self.watcher, self.latest.clone());
        let draw = if matches!(link, Link::Redis(..)) { link.sample(self.description, &first).await? } else { None };
        watcher.tap.borrow_mut().cohort = Cohort::default();
        let draw =
            draw.filter(|draw| watcher.take_sample(draw, self.description, &first, Some(f64::INFINITY)) && is_possible);
        watcher.set_ranked(draw.is_some());
        let (from, began) = (self.poll(link).await?, Instant::now());
        while self.ending.is_none() && began.elapsed() < length {
            self.ending = timeout(POLL, watcher.control.stopped()).await.ok().map(|()| Ending::Stopped);
            self.poll(link).await?;
        }
        let Some(draw) = draw.filter(|_| self.ending != Some(Ending::StartOver)) else { return Ok(true) };
        let last_uses = self.ask_again(link, &draw).await?;
        let during = self.poll(link).await?.plus(from, -1.0);
        if first.is_forked || self.latest.is_forked || first.forks != self.latest.forks {
            watcher.note("Redis updates no idle time while it saves, so those rounds are left out".to_owned());
            return Ok(false);
        }
        let idle = self.hits(&draw, &last_uses, watcher.seconds(began), during);
        if idle.resolved_from > self.latest.data as f64 / 2.0 && idle.reads > 0.0 {
            watcher.note(
                "much of it is used within seconds, and idle times are whole seconds, so small sizes need the stream"
                    .to_owned(),
            );
        }
        let is_little_used = idle.resolved_from < LITTLE_USED * first.data as f64;
        watcher.report(link, &self.latest, Activity::default(), idle);
        Ok(is_little_used)
    }

    async fn ask_again(&self, link: &mut Link<'_>, draw: &Draw) -> anyhow::Result<Vec<Option<f64>>> {
        let (Link::Redis(client, _), mut last_uses) = (link, Vec::new()) else { return Ok(Vec::new()) };
        for batch in draw.keys.chunks(BATCH) {
            let names: Vec<_> = batch.iter().map(|drawn| (drawn.name.0.unwrap_or(0), &drawn.name.1[..])).collect();
            let (times, now) = (redis::idle_times(client, &names).await?, self.watcher.seconds(Instant::now()));
            last_uses.extend(times.into_iter().map(|idle| Some(now - idle?)));
        }
        Ok(last_uses)
    }

    fn hits(&self, draw: &Draw, last_uses: &[Option<f64>], began: f64, during: Activity) -> IdleHits {
        let (watcher, cohort) = (self.watcher, &self.watcher.tap.borrow().cohort);
        let moved = draw.keys.iter().zip(last_uses).filter_map(|(drawn, last_use)| {
            let was = watcher.seconds(drawn.at) - drawn.key.idle?;
            cohort.get(watcher.hash_of(&drawn.name)).filter(|_| last_use.is_some_and(|now| now - was > MOVED_BY))
        });
        let moved: Vec<_> = moved.collect();
        let mut hits = cohort.depths(moved.iter().map(|&member| (member, true)));
        // By the time of its hit, a key may have sunk under those that came up from below it, and under new ones.
        let mut order: Vec<_> = (0..hits.len()).collect();
        order.sort_by(|&a, &b| hits[b].depth.0.total_cmp(&hits[a].depth.0));
        let mean_size = self.latest.data as f64 / self.latest.keys().max(1) as f64;
        let mut risen = during.misses.max(during.new_keys) * mean_size;
        for place in order {
            hits[place].depth.1 += risen;
            hits[place].bounds.1 += risen;
            risen += cohort.bytes(moved[place]);
        }
        let unseen = cohort.used_since(began - UNSEEN_WITHIN);
        IdleHits { reads: during.reads, hits, weight: cohort.weight(), resolved_from: unseen.max(risen) }
    }
}
