//! One stretch of following a server's stream, while another connection asks for its counts.
//!
//! Redis counts what we have not read against its memory, and evicts keys to make room for it. So
//! the stream is always drained, and is closed rather than left unread.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::ensure;
use tokio::time::{sleep, timeout};

use super::address::Kind;
use super::connection::Connection;
use super::link::{LEAST_SAMPLE, Link};
use super::memcached;
use super::reading::{Description, Reading};
use super::redis::{self, BATCH, Client};
use super::watcher::{Ending, Watcher};
use crate::event::{Block, BlockBuffer, BlockFn, Gatherer, Hashing, gather};
use crate::observed::server::{Activity, IdleHits};
use crate::source::CHUNK;
use crate::source::stream::Stream;
use crate::text::bytes;

/// How often the server's counts are read. It may buffer megabytes of our stream in this time.
const POLL: Duration = Duration::from_millis(100);

/// After a short read we wait, so that a busy server costs few system calls: longer if the last
/// wait gathered so little that the socket's buffer had room for much more.
const GATHER: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(12)];

/// We let go if the server holds this much for us, or twice running a sixteenth of its memory.
const MOST_HELD: u64 = 8 << 20;

/// If it will not say, we let go when the stream has had no lull for this long.
const MAX_TIME_BEHIND: Duration = Duration::from_secs(1);

/// A server that has just evicted, and yet has this share of its memory free, made room for the stream.
const FREED_SHARE: f64 = 0.2;

/// A value of this share of the memory may evict enough keys to be worth a note.
const LARGE_VALUE: f64 = 0.01;

/// The cohort of a large server grows by a batch at each poll, up to this share of its keys or this many.
const ENOUGH_COVERAGE: f64 = 1.0 / 8.0;
const MAX_COHORT: usize = 7 << 12;

/// It does not grow if more than this share of the data was used within so many seconds of the stream's
/// start. Idle times cannot tell those keys from the ones that the stream has shown.
const MOST_RECENT: (f64, f64) = (0.1, 2.0);

/// Otherwise a batch is sampled once in this many polls, to keep the floor and the sizes up to date.
const POLLS_APART: u64 = 4;

struct Streaming<'a, 'b> {
    watcher: &'a Watcher<'b>,
    description: &'a Description,
    /// Redis's id for the stream's connection.
    id: Option<u64>,
    caught_up: Cell<Instant>,
    /// Since the last poll.
    streamed: Cell<u64>,
    /// The events that had been lost by the last poll.
    dropped: Cell<u64>,
}

pub async fn watch(
    watcher: &Watcher<'_>,
    link: &mut Link<'_>,
    description: &Description,
    is_new: bool,
) -> anyhow::Result<Ending> {
    let (address, reading) = (watcher.address, &description.reading);
    if is_new {
        // Before the stream starts, so that it shows the first use of every member.
        let lookups = link.lookups_for_key(description.eviction.is_by_idle_time(), reading);
        // The stream cannot wait for us to save up, so we may owe a small sample's lookups for a while.
        let most = watcher.allowance(link).keys_now(lookups, watcher.now()).clamp(LEAST_SAMPLE, watcher.full_sample());
        let draw = link.sample(description, reading, most).await?;
        if let Some(draw) = &draw {
            watcher.learn_from(draw, reading);
        }
        let has_times = draw.is_some_and(|draw| watcher.join_cohort(&draw, description, reading, f64::INFINITY));
        watcher.set_ranked(has_times && description.eviction.is_by_idle_time());
        if reading.keys() == 0 {
            watcher.tap.borrow_mut().cohort.coverage = 1.0;
        }
        watcher.report(link, reading, Activity::default(), IdleHits::default());
    } else {
        watcher.tap.borrow_mut().mark_gap();
    }
    // Declared first, so that it is dropped after the connection is closed.
    let _attachment = watcher.control.attach();
    let (mut connection, id, format) = if address.kind == Kind::Redis {
        let mut client = Client::connect(address).await?;
        let Some(id) = redis::attach(&mut client).await? else {
            client.notes.into_iter().for_each(|note| watcher.note(note));
            return Ok(watcher.forgo_stream());
        };
        (client.connection, id, "redis-monitor")
    } else {
        let mut connection = memcached::connect(address).await?;
        if let Some(note) = memcached::attach(&mut connection, address).await? {
            watcher.note(note.to_owned());
        }
        (connection, None, "memcached-watch")
    };
    watcher.go_live(format);
    let (caught_up, dropped) = (Instant::now().into(), watcher.outputs.status.lock().dropped.into());
    let streaming = Streaming { watcher, description, id, caught_up, streamed: 0.into(), dropped };
    let mut stream = Stream::new(&description.format, watcher.outputs.status.clone());
    let outcome = tokio::select! {
        outcome = streaming.drain(&mut connection, &mut stream) => outcome,
        outcome = streaming.poll(link) => outcome,
    };
    streaming.pause(&mut stream)?;
    outcome
}

impl Streaming<'_, '_> {
    async fn drain(&self, connection: &mut Connection, stream: &mut Stream) -> anyhow::Result<Ending> {
        let (mut buffer, mut gathered, address) = (vec![0; CHUNK], 0, self.watcher.address);
        loop {
            let Ok(read) = timeout(POLL / 2, connection.read(&mut buffer)).await else {
                self.caught_up.set(Instant::now());
                self.pause(stream)?;
                continue;
            };
            let read = read?;
            gathered += read;
            self.streamed.set(self.streamed.get() + read as u64);
            self.run(|sink| stream.push(&buffer[..read], sink))?;
            if read < CHUNK / 16 {
                self.caught_up.set(Instant::now());
            }
            if read < CHUNK * 3 / 4 && address.kind == Kind::Redis && !address.is_tls() {
                self.caught_up.set(Instant::now());
                // The runtime's own sleep would be woken by every packet.
                std::thread::sleep(GATHER[usize::from(std::mem::take(&mut gathered) < CHUNK)]);
                tokio::task::yield_now().await;
            }
        }
    }

    /// Runs one step of the stream's, into the models.
    fn run(&self, step: impl FnOnce(&mut Gatherer<BlockFn<'_>>) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let (outputs, tap) = (&self.watcher.outputs, &mut *self.watcher.tap.borrow_mut());
        let (clock, batcher) = (&mut *outputs.clock.borrow_mut(), &mut *outputs.batcher.borrow_mut());
        let keeps_keys_to = Some(tap.needs_keys_to(batcher.filters().probe_threshold));
        let (hashing, mut completed) = (Hashing { keeps_keys_to, ..batcher.hashing() }, BlockBuffer::default());
        clock.sync();
        let take = |block: Block<'_>| {
            tap.complete(&block, &mut completed);
            completed.drain(|block| {
                clock.place(block.events);
                batcher.add(block);
            });
        };
        let outcome = gather(hashing, take, step);
        clock.sync();
        outcome
    }

    fn pause(&self, stream: &mut Stream) -> anyhow::Result<()> {
        let outcome = self.run(|sink| stream.pause(sink));
        self.watcher.outputs.batcher.borrow_mut().idle();
        outcome
    }

    async fn poll(&self, link: &mut Link<'_>) -> anyhow::Result<Ending> {
        let (watcher, began) = (self.watcher, self.watcher.now());
        let recent = watcher.tap.borrow().cohort.used_since(began - MOST_RECENT.1);
        let may_grow = self.description.eviction.is_by_idle_time()
            && recent <= MOST_RECENT.0 * self.description.reading.data as f64;
        let mut before = link.read(self.description, Some(self.id)).await?;
        link.activity(&before, &before);
        for poll in 0.. {
            let is_last = timeout(POLL, watcher.control.stopped()).await.is_ok();
            if is_last {
                // Lets the stream deliver what the counts will include.
                sleep(POLL / 2).await;
            }
            self.ask_about_items(link, is_last).await?;
            let now = link.read(self.description, Some(self.id)).await?;
            if !is_last && watcher.is_outdated_by(&now) {
                return Ok(Ending::StartOver);
            }
            let streamed = self.streamed.take();
            self.report(link, &before, &now, streamed);
            if is_last {
                break;
            } else if let Some(harm) = self.harm(&before, &now, streamed)? {
                watcher.note(format!("{harm}, so we gave the stream up; the curve is from idle times alone"));
                return Ok(watcher.forgo_stream());
            }
            self.sample_keys(link, &now, may_grow.then_some(began), poll % POLLS_APART == 0).await?;
            self.ask_about_keys(link, &now).await?;
            before = now;
        }
        Ok(Ending::Stopped)
    }

    fn report(&self, link: &mut Link<'_>, before: &Reading, now: &Reading, streamed: u64) {
        let watcher = self.watcher;
        let mut activity = Activity { streamed_bytes: streamed as f64, ..link.activity(before, now) };
        let mut tap = watcher.tap.borrow_mut();
        let (counted, mut lookups) = (activity.reads, None);
        // The stream tells reads from other lookups, ours and any other mrctop's among them.
        if let Some(counts) = tap.take_counts(if now.evictions > 0 { activity.misses } else { 0.0 }) {
            let counts_objects = matches!(link, Link::Redis(client, _) if client.counted.object);
            lookups = Some((counts.lookups + if counts_objects { counts.objects } else { 0 }) as f64);
            (activity.reads, activity.lone_checks) = (counts.reads as f64, counts.lone as f64);
            activity.fills = counts.fills as f64;
            activity.checks = (counts.repeats + counts.lone) as f64;
        }
        if now.evictions > before.evictions
            && now.limit.is_some_and(|limit| tap.largest as f64 > LARGE_VALUE * limit as f64)
        {
            watcher.note(
                "it has large values, and may evict keys to hold MONITOR's copy of one; --no-stream avoids that"
                    .to_owned(),
            );
        }
        activity.false_reads -= tap.active.take_lookups();
        if !tap.fills() {
            watcher.note("its misses are not followed by writes, so in the model an evicted key stays out".to_owned());
        }
        let idle = tap.take_hits(watcher.now());
        drop(tap);
        if now.lost > before.lost {
            watcher.outputs.status.lock().dropped += now.lost - before.lost;
            watcher.note("its log buffers overflowed, as they may when a burst follows a quiet spell".to_owned());
        }
        let dropped = watcher.outputs.status.lock().dropped;
        let newly_dropped = (dropped - self.dropped.replace(dropped)) as f64;
        activity.uncounted = match lookups {
            Some(lookups) => lookups - counted,
            None => {
                // The events that memcached says it dropped may have been lookups, or may not.
                let uncounted = idle.reads - counted - activity.false_reads;
                uncounted + newly_dropped.min((-uncounted).max(0.0))
            }
        };
        watcher.report(link, now, activity, idle);
    }

    /// What the stream has cost the server in keys, if anything. It is an error if we have only fallen behind.
    fn harm(&self, before: &Reading, now: &Reading, streamed: u64) -> anyhow::Result<Option<String>> {
        let (size, held) = (now.cache_size(), now.held_for_us.unwrap_or(0));
        let (evicted, free) =
            (now.evictions.saturating_sub(before.evictions), size.unwrap_or(0).saturating_sub(now.data));
        let is_behind =
            held > MOST_HELD || size.is_some_and(|size| held.min(before.held_for_us.unwrap_or(0)) > size / 16);
        let has_made_room =
            size.is_some_and(|size| free as f64 > FREED_SHARE * size as f64) && streamed + held >= free / 2;
        if self.watcher.address.kind == Kind::Redis && evicted > 0 && (is_behind || has_made_room) {
            return Ok(Some(format!(
                "it evicted {evicted} keys to hold {} of MONITOR's output",
                bytes(streamed + held)
            )));
        }
        ensure!(!is_behind, "we let go, because the server held {} for us", bytes(held));
        ensure!(
            now.held_for_us.is_some() || self.caught_up.get().elapsed() <= MAX_TIME_BEHIND,
            "we let go, because we fell behind the server"
        );
        Ok(None)
    }

    async fn ask_about_items(&self, link: &mut Link<'_>, is_last: bool) -> anyhow::Result<()> {
        let Link::Memcached(server) = link else { return Ok(()) };
        let questions = self.watcher.tap.borrow_mut().active.next_round(is_last);
        for batch in questions.chunks(BATCH) {
            let times = memcached::idle_times(
                &mut server.connection,
                &batch.iter().map(|item| &item.key[..]).collect::<Vec<_>>(),
            )
            .await?;
            let (now, active) = (self.watcher.now(), &mut self.watcher.tap.borrow_mut().active);
            batch.iter().zip(times).for_each(|(item, idle)| active.learn(item, idle.map(|idle| now - idle)));
        }
        Ok(())
    }

    /// Asks about the keys that the stream has shown, and whose sizes or TTLs it has not.
    async fn ask_about_keys(&self, link: &mut Link<'_>, now: &Reading) -> anyhow::Result<()> {
        let (watcher, lookups) = (self.watcher, link.lookups_for_key(false, now));
        let most = watcher.allowance(link).keys_now(lookups, watcher.now());
        let Link::Redis(client, _) = link else { return Ok(()) };
        redis::learn_command(client, &self.description.format.other_commands).await?;
        let threshold = watcher.outputs.batcher.borrow().filters().probe_threshold;
        let (hashes, names) = watcher.tap.borrow_mut().next_probes(threshold, most);
        let answers = redis::inspect(client, &names, false, now.expiring() > 0).await?;
        let mut findings = BlockBuffer::new(watcher.outputs.batcher.borrow().hashing());
        for ((hash, name), answer) in hashes.into_iter().zip(&names).zip(answers) {
            if let Some(answer) = answer {
                watcher.tap.borrow_mut().learn(hash, name, answer, &mut findings);
            }
        }
        findings.drain(|block| watcher.outputs.batcher.borrow_mut().add(block));
        Ok(())
    }

    /// Asks about some more keys, drawn at random. If the cohort may grow, the stream `began` at that time.
    async fn sample_keys(
        &self,
        link: &mut Link<'_>,
        now: &Reading,
        began: Option<f64>,
        is_due: bool,
    ) -> anyhow::Result<()> {
        let watcher = self.watcher;
        if let Some(draw) = link.sample_items(self.description, now, watcher.full_sample()).await {
            watcher.learn_from(&draw, now);
        }
        let Link::Redis(_, scanner) = link else { return Ok(()) };
        let began = began.filter(|_| {
            let cohort = &watcher.tap.borrow().cohort;
            cohort.coverage < ENOUGH_COVERAGE && cohort.len() < MAX_COHORT
        });
        if began.is_none() {
            scanner.allow_repeats();
        }
        // Half of what we may send is left for the keys that the stream has shown.
        let lookups = link.lookups_for_key(began.is_some(), now);
        let most = watcher.allowance(link).keys_now(lookups, watcher.now()) / 2;
        if (began.is_some() || is_due)
            && most > 0
            && let Some(draw) = link.sample_more(began.is_some(), now, most).await?
        {
            watcher.learn_from(&draw, now);
            if let Some(began) = began {
                // An idle time may be a second too long.
                watcher.join_cohort(&draw, self.description, now, began - 1.0);
            }
        }
        Ok(())
    }
}
