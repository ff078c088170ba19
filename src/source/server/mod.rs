//! A live Redis or memcached: one connection streams its traffic, and another asks for its counts.
//!
//! Redis counts what we have not read against its memory, and evicts keys to make room for it. So
//! the stream is always drained, and is closed rather than left unread.

mod address;
mod connection;
mod memcached;
mod prober;
mod redis;
mod watcher;

use std::str::FromStr;
use std::time::{Duration, Instant};

use address::Kind;
pub use address::{Address, redacted};
use connection::Connection;
use watcher::Watcher;

use super::Control;
use super::stream::set_state;
use crate::format::Options;
use crate::monitor::Feed;
use crate::policy::Tuning;
use crate::snapshot::SourceState;
use crate::text::duration;

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15);

/// A server's `name: value` pairs.
struct Facts(Vec<(String, String)>);

impl Facts {
    fn new<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        Self(pairs.map(|(name, value)| (name.to_owned(), value.trim().to_owned())).collect())
    }

    fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        self.0.iter().find(|fact| fact.0 == name)?.1.parse().ok()
    }
}

/// A server's counts at one moment.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    cache_size: Option<u64>,
    data: u64,
    keys: u64,
    hits: u64,
    misses: u64,
    /// Events that it dropped without telling the stream.
    lost: u64,
    /// Bytes that it holds for us, if it will say.
    backlog: Option<u64>,
}

/// What a server says of itself.
pub struct Description {
    pub policy: &'static str,
    pub tuning: Tuning,
    reading: Reading,
    notes: Vec<String>,
    format: Options,
}

impl Description {
    pub fn cache_size(&self) -> Option<u64> {
        self.reading.cache_size
    }

    /// The size to assume for an object, until some are known.
    pub fn typical_size(&self) -> u64 {
        self.reading.data.checked_div(self.reading.keys).unwrap_or(256).clamp(64, 1 << 20)
    }
}

impl Address {
    async fn connect(&self) -> anyhow::Result<Connection> {
        let mut connection = Connection::open(self).await?;
        match self.kind {
            Kind::Redis => redis::log_in(&mut connection, self).await?,
            Kind::Memcached => memcached::log_in(&mut connection, self).await?,
        }
        Ok(connection)
    }

    async fn describe_over(&self, connection: &mut Connection) -> anyhow::Result<Description> {
        match self.kind {
            Kind::Redis => redis::describe(connection, self).await,
            Kind::Memcached => memcached::describe(connection, self).await,
        }
    }

    pub fn describe(&self) -> anyhow::Result<Description> {
        super::runtime()?.block_on(async { self.describe_over(&mut self.connect().await?).await })
    }
}

pub fn watch(address: &Address, feed: &mut Feed, control: &Control) -> anyhow::Result<()> {
    feed.status.lock().hint = Some("It has had no reads or writes since we connected".to_owned());
    set_state(feed, SourceState::Waiting("connecting".to_owned()));
    let watcher = Watcher::new(address, feed, control);
    super::runtime()?.block_on(async {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let began = Instant::now();
            let outcome = tokio::select! {
                biased;
                () = control.until_suspended(true) => Err(anyhow::anyhow!("mrctop was suspended")),
                outcome = watcher.attend() => outcome,
            };
            let Err(cause) = outcome else { return Ok(()) };
            if !watcher.has_attached() && !control.is_suspended() {
                return Err(cause);
            }
            backoff =
                if began.elapsed() > LONGEST_BACKOFF { FIRST_BACKOFF } else { (2 * backoff).min(LONGEST_BACKOFF) };
            backoff = if control.is_suspended() { FIRST_BACKOFF } else { backoff };
            watcher.detached(format!("{cause:#}"), format!("reconnecting in {}: {cause:#}", duration(backoff)));
            tokio::select! {
                () = control.stopped() => break,
                () = async { control.until_suspended(false).await; tokio::time::sleep(backoff).await } => {}
            }
        }
        watcher.close_gap();
        Ok(())
    })
}
