//! A live Redis or memcached. Its keys' idle times tell of the time before we came, and its stream,
//! if we may have it, of the time since.

mod active;
mod address;
mod checks;
mod cohort;
mod connection;
mod link;
mod memcached;
mod prober;
mod reading;
mod redis;
mod rounds;
mod sizes;
mod streaming;
mod tap;
mod watcher;

use std::time::{Duration, Instant};

use address::Kind;
pub use address::{Address, TlsFiles, redacted};
use link::Link;
use watcher::{Ending, Watcher};

use super::Control;
use super::stream::set_state;
use crate::monitor::Feed;
use crate::server::ServerState;
use crate::snapshot::SourceState;
use crate::text::duration;

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15);

impl Address {
    pub fn describe(&self) -> anyhow::Result<ServerState> {
        super::runtime()?.block_on(async { Ok(Link::connect(self).await?.describe().await?.state()) })
    }

    /// Of the Redis Cluster that this is a node of.
    pub fn primaries(&self) -> anyhow::Result<Vec<Self>> {
        anyhow::ensure!(self.kind == Kind::Redis, "--cluster is for Redis; name each memcached server");
        super::runtime()?.block_on(redis::primaries(self))
    }
}

pub fn watch(address: &Address, is_alone: bool, feed: &mut Feed, control: &Control) -> anyhow::Result<()> {
    feed.status.lock().hint = Some("It has had no reads since we connected".to_owned());
    set_state(feed, SourceState::Waiting("connecting".to_owned()));
    let watcher = Watcher::new(address, is_alone, feed, control);
    super::runtime()?.block_on(async {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let began = Instant::now();
            let outcome = tokio::select! {
                biased;
                () = control.until_suspended(true) => Err(anyhow::anyhow!("mrctop was suspended")),
                outcome = watcher.attend() => outcome,
            };
            let cause = match outcome {
                Ok(ending) if ending == Ending::Stopped || control.is_stopped() => return Ok(()),
                Ok(_) => continue,
                Err(cause) if !watcher.has_attached() && !control.is_suspended() => return Err(cause),
                Err(cause) => cause,
            };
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
