//! One stretch of being attached to a server.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use anyhow::ensure;
use tokio::time::{sleep, timeout};

use super::address::Kind;
use super::connection::Connection;
use super::prober::{self, Noting, Prober};
use super::{Address, Reading, memcached, redis};
use crate::analysis::ServerStats;
use crate::format::Slabs;
use crate::monitor::Feed;
use crate::snapshot::SourceState;
use crate::source::Control;
use crate::source::stream::{CHUNK, Stream, set_state};
use crate::text::{bytes, duration};

const POLL: Duration = Duration::from_millis(250);

/// After a short read we wait, so that a busy server costs few system calls: longer if the last
/// wait gathered so little that the socket's buffer had room for much more.
const GATHER: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(8)];

/// We let go if the server holds this much for us, or a sixteenth of its memory.
const MAX_BACKLOG: u64 = 8 << 20;

/// If it will not say, we let go when the stream has had no lull for this long.
const MAX_TIME_BEHIND: Duration = Duration::from_secs(1);

/// Both halves run on one thread, and neither holds a borrow while it waits.
pub struct Watcher<'a> {
    address: &'a Address,
    control: &'a Control,
    feed: RefCell<&'a mut Feed>,
    prober: RefCell<Prober>,
    stats: Cell<Option<ServerStats>>,
    caught_up: Cell<Instant>,
    /// When we were cut off, and why.
    gap: RefCell<Option<(Instant, String)>>,
}

impl<'a> Watcher<'a> {
    pub fn new(address: &'a Address, feed: &'a mut Feed, control: &'a Control) -> Self {
        let (prober, stats, gap) = (RefCell::default(), Cell::default(), RefCell::default());
        Self { address, control, feed: RefCell::new(feed), prober, stats, caught_up: Cell::new(Instant::now()), gap }
    }

    pub fn has_attached(&self) -> bool {
        self.stats.get().is_some()
    }

    pub fn detached(&self, cause: String, state: String) {
        self.gap.borrow_mut().get_or_insert((Instant::now(), cause));
        let mut feed = self.feed.borrow_mut();
        feed.intake.flush();
        set_state(&feed, SourceState::Waiting(state));
    }

    pub fn close_gap(&self) {
        if let Some((since, cause)) = self.gap.take() {
            self.note(format!("a gap of {} is missing from the curves: {cause}", duration(since.elapsed())));
        }
    }

    fn note(&self, note: String) {
        self.feed.borrow().status.lock().note(note);
    }

    /// Returns `Ok` only when told to stop.
    pub async fn attend(&self) -> anyhow::Result<()> {
        let mut asking = self.address.connect().await?;
        let description = self.address.describe_over(&mut asking).await?;
        // Declared first, so that it is dropped after the connection is closed.
        let _attachment = self.control.attach();
        let mut streaming = self.address.connect().await?;
        let client = match self.address.kind {
            Kind::Redis => redis::attach(&mut streaming, self.address).await?,
            Kind::Memcached => {
                memcached::attach(&mut streaming, self.address)
                    .await?
                    .into_iter()
                    .for_each(|note| self.note(note.to_owned()));
                None
            }
        };
        let Reading { cache_size, data, keys, .. } = description.reading;
        let first = ServerStats { cache_size, data_at_start: data, keys_at_start: keys, hits: 0, misses: 0 };
        self.stats.set(self.stats.get().or(Some(first)));
        description.notes.into_iter().for_each(|note| self.note(note));
        self.close_gap();
        self.caught_up.set(Instant::now());
        set_state(&self.feed.borrow(), SourceState::Live);

        let mut stream = Stream::new(&description.format);
        let outcome = tokio::select! {
            outcome = self.drain(&mut streaming, &mut stream) => outcome,
            outcome = self.poll(&mut asking, client, &description.format.slabs) => outcome,
        };
        outcome.and(stream.pause(&mut self.feed.borrow_mut()))
    }

    async fn drain(&self, connection: &mut Connection, stream: &mut Stream) -> anyhow::Result<()> {
        let (mut buffer, mut gathered) = (vec![0; CHUNK], 0);
        loop {
            let Ok(read) = timeout(POLL / 5, connection.read(&mut buffer)).await else {
                self.caught_up.set(Instant::now());
                stream.pause(&mut self.feed.borrow_mut())?;
                continue;
            };
            let read = read?;
            gathered += read;
            self.push(&buffer[..read], stream)?;
            if read < CHUNK / 16 {
                self.caught_up.set(Instant::now());
            }
            if read < CHUNK * 3 / 4 && self.address.kind == Kind::Redis && !self.address.is_tls() {
                self.caught_up.set(Instant::now());
                // The runtime's own sleep would be woken by every packet.
                std::thread::sleep(GATHER[usize::from(std::mem::take(&mut gathered) < CHUNK)]);
                tokio::task::yield_now().await;
            }
        }
    }

    fn push(&self, bytes: &[u8], stream: &mut Stream) -> anyhow::Result<()> {
        let feed = &mut **self.feed.borrow_mut();
        let status = feed.status.clone();
        match self.address.kind {
            Kind::Redis => stream.push(bytes, &mut Noting(&mut self.prober.borrow_mut(), feed), &status),
            Kind::Memcached => stream.push(bytes, &mut feed.intake, &status),
        }
    }

    async fn read(&self, connection: &mut Connection, client: Option<u64>) -> anyhow::Result<Reading> {
        match self.address.kind {
            Kind::Redis => redis::read(connection, self.address, client).await,
            Kind::Memcached => memcached::read(connection, self.address).await,
        }
    }

    async fn poll(&self, connection: &mut Connection, client: Option<u64>, slabs: &Slabs) -> anyhow::Result<()> {
        let mut selected = b"0".to_vec();
        let mut before = self.read(connection, client).await?;
        self.account(before, before);
        loop {
            let is_last = timeout(POLL, self.control.stopped()).await.is_ok();
            let now = self.read(connection, client).await?;
            if is_last {
                // Lets the stream deliver what these counts include.
                sleep(POLL / 4).await;
            }
            self.account(std::mem::replace(&mut before, now), now);
            if is_last {
                return Ok(());
            }
            let limit = now.cache_size.map_or(MAX_BACKLOG, |size| MAX_BACKLOG.min(size / 16));
            match now.backlog {
                Some(backlog) => {
                    ensure!(backlog <= limit, "we let go, because the server held {} for us", bytes(backlog))
                }
                None => ensure!(
                    self.caught_up.get().elapsed() <= MAX_TIME_BEHIND,
                    "we let go, because we fell behind the server"
                ),
            }
            if self.address.kind == Kind::Memcached {
                memcached::read_slabs(connection, self.address, slabs).await?;
                continue;
            }
            let threshold = self.feed.borrow().intake.probe_threshold();
            let probes = self.prober.borrow_mut().next_round(threshold);
            let replies = prober::measure(connection, &mut selected, &probes).await?;
            self.prober.borrow_mut().learn(&probes, replies, &mut self.feed.borrow_mut());
        }
    }

    /// A count that has fallen was reset, and adds nothing this time.
    fn account(&self, before: Reading, now: Reading) {
        let mut stats = self.stats.get().unwrap_or_default();
        stats.cache_size = now.cache_size;
        stats.hits += now.hits.saturating_sub(before.hits);
        stats.misses += now.misses.saturating_sub(before.misses);
        self.stats.set(Some(stats));
        if now.lost > before.lost {
            self.feed.borrow().status.lock().dropped += now.lost - before.lost;
            self.note("its log buffers overflowed, as they may when a burst follows a quiet spell".to_owned());
        }
        self.feed.borrow_mut().report_server(stats);
    }
}
