//! A live Redis or memcached. Its keys' idle times tell of the time before we came, and its stream,
//! if we may have it, of the time since.

mod active;
mod address;
mod allowance;
mod checks;
mod cohort;
mod connection;
mod draw;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod link;
mod memcached;
mod password;
mod prober;
mod reading;
mod redaction;
mod redis;
mod rounds;
mod sinking;
mod sizes;
mod streaming;
mod tap;
#[cfg(feature = "cli")]
mod tls;
mod touches;
mod turns;
mod watcher;

use std::time::{Duration, Instant};

use address::Kind;
pub use address::{Address, Tls};
use connection::FROZEN;
use link::Link;
use password::LoginFailed;
pub use password::Password;
pub use redaction::{is_mistyped_url, redacted};
pub use redis::Nodes;
pub use turns::Streaming;
use watcher::{Ending, Watcher};
pub use watcher::{Outputs, WatchSettings};

use super::Control;
use crate::observed::server::ServerState;
use crate::status::SourceState;
use crate::text::duration;

/// A restart is noticed at once, and a long outage costs next to nothing.
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(15);

/// After a stop, a server has this long to give its last counts. It is a little less than the session waits for us.
const LAST_ANSWER: Duration = Duration::from_millis(1750);

impl Address {
    pub fn describe(&self) -> anyhow::Result<ServerState> {
        super::runtime()?.block_on(async { Ok(Link::connect(self).await?.describe().await?.state()) })
    }

    /// Asks a node of a Redis Cluster about all its nodes.
    pub fn nodes(&self) -> anyhow::Result<Nodes> {
        anyhow::ensure!(self.kind == Kind::Redis, "--cluster is for Redis; name each memcached server");
        super::runtime()?.block_on(redis::nodes(self))
    }
}

pub fn watch(address: &Address, watching: WatchSettings, outputs: Outputs, control: &Control) -> anyhow::Result<()> {
    outputs.status.lock().hint =
        Some("It has had no reads since we connected. Is this the server that the application reads from?".to_owned());
    outputs.status.set_state(SourceState::Connecting);
    let watcher = Watcher::new(address, watching, outputs, control);
    super::runtime()?.block_on(async {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let began = Instant::now();
            let outcome = tokio::select! {
                biased;
                () = control.until_suspended(true) => Err(anyhow::anyhow!("mrctop was suspended")),
                outcome = connect_and_watch(&watcher) => outcome,
                () = async { control.stopped().await; tokio::time::sleep(LAST_ANSWER).await } => {
                    Err(anyhow::anyhow!("it had stopped answering by the end, and {FROZEN}"))
                }
            };
            let cause = match outcome {
                Ok(ending) if ending == Ending::Stopped || control.is_stopped() => return Ok(()),
                Ok(_) => continue,
                // A cluster's node that fails just as we come to it is soon replaced, and must not end the run.
                Err(cause) if !watcher.has_attached() && !watching.is_whole_cluster && !control.is_suspended() => {
                    return Err(cause);
                }
                Err(cause) => cause,
            };
            if cause.is::<LoginFailed>() {
                watcher.note(format!("{cause:#}"));
            }
            backoff =
                if began.elapsed() > LONGEST_BACKOFF { FIRST_BACKOFF } else { (2 * backoff).min(LONGEST_BACKOFF) };
            backoff = if control.is_suspended() { FIRST_BACKOFF } else { backoff };
            watcher.detached(format!("{cause:#}"), format!("{cause:#}; trying again in {}", duration(backoff)));
            tokio::select! {
                () = control.stopped() => break,
                () = async { control.until_suspended(false).await; tokio::time::sleep(backoff).await } => {}
            }
        }
        watcher.close_gap();
        Ok(())
    })
}

async fn connect_and_watch(watcher: &Watcher<'_>) -> anyhow::Result<Ending> {
    let mut link = Link::connect(watcher.address).await?;
    let (description, is_streaming) = (link.describe().await?, watcher.is_stream_due());
    let is_new = watcher.begin(&description, is_streaming);
    let outcome = if is_streaming {
        streaming::watch(watcher, &mut link, &description, is_new).await
    } else {
        rounds::watch(watcher, &mut link, &description).await
    };
    link.take_notes().into_iter().for_each(|note| watcher.note(note));
    outcome
}
