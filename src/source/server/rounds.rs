//! A curve with no stream. Each round asks a sample of keys for their idle times again. A key whose time
//! was reset since the last was hit, at the depth that it had.

use std::time::{Duration, Instant};

use tokio::time::timeout;

use super::allowance::Allowance;
use super::cohort::{Cohort, MOVED_BY};
use super::draw::KeySample;
use super::link::Link;
use super::reading::{Description, Reading};
use super::redis::{self, BATCH};
use super::sinking::{Moved, place};
use super::watcher::{Ending, Watcher};
use crate::observed::server::{Activity, IdleHits};

/// How often the server's counts are read: twice for each redraw.
const POLL: Duration = Duration::from_millis(500);

/// The first round gives a curve soon. Longer ones see more hits for the same cost, but miss repeated
/// hits at greater depths, so they lengthen only while under this share of the data is used in one.
const ROUND: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(60)];
const LONGER: u32 = 4;
const LITTLE_USED: f64 = 1.0 / 16.0;

/// A new sample takes Redis longer than a round does, so one serves for this long. But hits on keys that are newer than
/// the sample go unseen, so it serves no longer once a round has left this share of the data unresolved.
const SAMPLE_LIFE: Duration = Duration::from_secs(20);
const MUCH_USED: f64 = 0.2;

/// A round is cut short to end while lookups are still free, if it can last this long.
const SHORTEST_ROUND: Duration = Duration::from_secs(2);

/// While we save up for a sample, about twice a round's reads go unwatched, and the round stands for those too. But one
/// that fell into a lull must not stand for many more.
const MOST_STOOD_FOR: f64 = 4.0;

/// A key that was used less long ago than this may be hit, and its time not seem to move.
const UNSEEN_WITHIN: f64 = MOVED_BY + 1.0;

struct Rounds<'a, 'b> {
    watcher: &'a Watcher<'b>,
    description: &'a Description,
    latest: Reading,
    /// Since the first reading.
    all: Activity,
    /// This is what `all.reads` was when the last round ended.
    reads_by_last_round: f64,
    length: Duration,
    ending: Option<Ending>,
}

pub async fn watch(watcher: &Watcher<'_>, link: &mut Link<'_>, description: &Description) -> anyhow::Result<Ending> {
    let latest = link.read(description, None).await?;
    link.activity(&latest, &latest);
    watcher.go_live("idle times");
    let is_possible = description.eviction.is_by_idle_time() && matches!(link, Link::Redis(..));
    if !is_possible {
        let setting = description.eviction.setting.as_deref().unwrap_or("an unknown policy");
        watcher
            .note(format!("under {setting} idle times do not tell what is evicted, so smaller sizes need the stream"));
    }
    let mut rounds = Rounds {
        watcher,
        description,
        latest,
        all: Activity::default(),
        reads_by_last_round: 0.0,
        length: ROUND[0],
        ending: None,
    };
    loop {
        rounds.follow_sample(link, is_possible).await?;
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
        (self.latest, self.all) = (now, self.all + activity);
        Ok(self.all - activity * 0.5)
    }

    async fn wait(&mut self, link: &mut Link<'_>, until: Instant) -> anyhow::Result<()> {
        while self.ending.is_none() && Instant::now() < until {
            self.ending = timeout(POLL, self.watcher.control.stopped()).await.ok().map(|()| Ending::Stopped);
            self.poll(link).await?;
        }
        Ok(())
    }

    /// Returns how long the next round may last, if it can end while lookups are still free.
    fn free_length(&self) -> Option<Duration> {
        let free = Duration::from_secs_f64(Allowance::free_for(self.watcher.now()));
        (free >= SHORTEST_ROUND).then(|| self.length.min(free))
    }

    /// Chooses how many keys to ask about, up to `most`, and waits until the allowance covers them at `lookups` for
    /// each key. It returns that number of keys.
    async fn save_up(&mut self, link: &mut Link<'_>, most: usize, lookups: usize) -> anyhow::Result<usize> {
        loop {
            let keys = match lookups == 0 || self.free_length().is_some() {
                true => most,
                false => self.watcher.allowance(link).keys_in_round(self.length.as_secs_f64()).min(most),
            };
            if self.ending.is_some() || self.watcher.allowance(link).keys_now(lookups, self.watcher.now()) >= keys {
                return Ok(keys);
            }
            self.wait(link, Instant::now() + POLL).await?;
        }
    }

    /// Takes a sample, and runs rounds on it for as long as it serves.
    async fn follow_sample(&mut self, link: &mut Link<'_>, is_possible: bool) -> anyhow::Result<()> {
        let lookups = link.lookups_for_key(is_possible, &self.latest);
        let most = self.save_up(link, self.watcher.full_sample().min(self.latest.keys() as usize), lookups).await?;
        if self.ending.is_some() {
            return Ok(());
        }
        let (watcher, first, until) = (self.watcher, self.latest.clone(), Instant::now() + SAMPLE_LIFE);
        let draw = match link {
            Link::Redis(..) => link.sample(self.description, &first, most).await?,
            Link::Memcached(_) => link.sample_items(self.description, &first, watcher.full_sample()).await,
        };
        if let Some(draw) = &draw {
            watcher.learn_from(draw, &first);
        }
        let draw = draw.filter(|draw| is_possible && self.rank(draw, &first));
        watcher.set_ranked(draw.is_some());
        let mut from = self.poll(link).await?;
        let Some(mut draw) = draw else { return self.wait(link, until).await };
        if draw.keys.is_empty() {
            return self.wait(link, Instant::now() + POLL).await;
        }
        loop {
            let (before, began) = (self.latest.clone(), Instant::now());
            let free_length = self.free_length();
            self.wait(link, began + free_length.unwrap_or(self.length)).await?;
            let most = if free_length.is_some() { usize::MAX } else { self.save_up(link, draw.keys.len(), 1).await? };
            if self.ending == Some(Ending::StartOver) {
                return Ok(());
            } else if most < draw.keys.len() {
                draw.truncate(most);
                self.rank(&draw, &first);
            }
            let answers = self.ask_again(link, &draw).await?;
            let to = self.poll(link).await?;
            if before.is_forked || self.latest.is_forked || before.forks != self.latest.forks {
                watcher.note("Redis updates no idle time while it saves, so those rounds are left out".to_owned());
                return Ok(());
            }
            let mut idle = self.hits(&draw, &answers, &first, watcher.seconds(began), to.reads - from.reads);
            let since_last_round = to.reads - std::mem::replace(&mut self.reads_by_last_round, to.reads);
            idle.stands_for = (since_last_round / idle.reads.max(1.0)).clamp(1.0, MOST_STOOD_FOR);
            let is_stale = idle.resolved_from > MUCH_USED * self.latest.data as f64 || Instant::now() >= until;
            self.report(link, idle);
            // A server that has grown much is nothing like its sample.
            if self.ending.is_some() || is_stale || self.latest.keys() > 2 * first.keys() {
                return Ok(());
            }
            for (drawn, (idle, at)) in draw.keys.iter_mut().zip(answers) {
                (drawn.key.ttl, drawn.key.idle) = (drawn.key.ttl.map(|ttl| ttl - (at - drawn.at).as_secs_f64()), idle);
                drawn.at = at;
            }
            self.rank(&draw, &first);
            from = to;
        }
    }

    /// Returns whether the server gave idle times.
    fn rank(&self, draw: &KeySample, first: &Reading) -> bool {
        self.watcher.tap.borrow_mut().cohort = Cohort::default();
        self.watcher.join_cohort(draw, self.description, first, f64::INFINITY)
    }

    fn report(&mut self, link: &mut Link<'_>, idle: IdleHits) {
        let used = idle.resolved_from / self.latest.data.max(1) as f64;
        if used > 0.5 && idle.reads > 0.0 && self.latest.evictions > 0 {
            let note =
                "much of it is used within seconds, and idle times are whole seconds, so small sizes need the stream";
            self.watcher.note(note.to_owned());
        }
        self.length = if used < LITTLE_USED { LONGER * self.length } else { self.length / 2 }.clamp(ROUND[0], ROUND[1]);
        self.watcher.report(link, &self.latest, Activity::default(), idle);
    }

    /// Each key's idle time if it is still there, and when it was asked for.
    async fn ask_again(&self, link: &mut Link<'_>, draw: &KeySample) -> anyhow::Result<Vec<(Option<f64>, Instant)>> {
        let (Link::Redis(client, scanner), mut answers) = (link, Vec::new()) else { return Ok(Vec::new()) };
        let may_be_gone = self.latest.evictions > 0
            || self.latest.expiring() > 0
            || draw.keys.iter().any(|drawn| drawn.key.idle.is_none());
        if draw.keys.iter().any(|drawn| drawn.key.ttl.is_some_and(|ttl| ttl <= drawn.at.elapsed().as_secs_f64())) {
            scanner.sweep(client).await?;
        }
        for batch in draw.keys.chunks(BATCH) {
            let names: Vec<_> = batch.iter().map(|drawn| (drawn.name.0.unwrap_or(0), &drawn.name.1[..])).collect();
            let (times, now) = (redis::idle_times_again(client, &names, may_be_gone).await?, Instant::now());
            answers.extend(times.into_iter().map(|idle| (idle, now)));
        }
        Ok(answers)
    }

    /// The sample was drawn at the `first` reading, and the round `began` at that time.
    fn hits(
        &self,
        draw: &KeySample,
        answers: &[(Option<f64>, Instant)],
        first: &Reading,
        began: f64,
        reads: f64,
    ) -> IdleHits {
        let (watcher, cohort) = (self.watcher, &self.watcher.tap.borrow().cohort);
        let (mut moved, mut gone) = (Vec::new(), 0.0);
        for (drawn, &(idle, at)) in draw.keys.iter().zip(answers) {
            let Some((member, was_idle)) = cohort.get(watcher.hash_of(&drawn.name)).zip(drawn.key.idle) else {
                continue;
            };
            match idle {
                Some(idle) if was_idle + (at - drawn.at).as_secs_f64() - idle > MOVED_BY => {
                    moved.push(Moved { member, at: watcher.seconds(at) - idle })
                }
                Some(_) => {}
                None => gone += cohort.bytes(member),
            }
        }
        // Keys that are newer than the sample have taken the room of those that are gone from it.
        let newer = (first.data as f64 - cohort.used_since(f64::MIN)).max(0.0);
        let stored = (gone + self.latest.data as f64 - first.data as f64).max(0.0);
        let risen = stored + moved.iter().map(|key| cohort.bytes(key.member)).sum::<f64>();
        let (hits, unseen) = (place(cohort, moved, newer, stored), cohort.used_since(began - UNSEEN_WITHIN));
        let reliance = (draw.names as f64 / watcher.full_sample().min(first.keys() as usize).max(1) as f64).min(1.0);
        IdleHits {
            reads,
            hits,
            weight: cohort.weight(),
            resolved_from: newer + unseen.max(risen),
            reliance,
            stands_for: 1.0,
        }
    }
}
