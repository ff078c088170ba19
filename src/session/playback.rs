//! Answers for a recording, in place of a monitor. The reading is done on a thread of its own.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use crossbeam_channel::{Sender, unbounded};

use crate::error::guarded;
use crate::monitor::{SnapshotReply, process_usage};
use crate::snapshot::Span;
use crate::{Error, Snapshot};

/// Makes the snapshot of a span that was chosen on the screen, or else of the one that the command asks for.
pub type Recorded = Arc<dyn Fn(Option<Span>) -> Result<Snapshot, Error> + Send + Sync>;

pub struct Playback {
    requests: Sender<(Option<Span>, SnapshotReply)>,
    failure: Arc<OnceLock<Error>>,
}

impl Playback {
    pub fn start(recorded: Recorded) -> Result<Self, Error> {
        let ((requests, inbox), failure) = (unbounded::<(_, SnapshotReply)>(), Arc::new(OnceLock::new()));
        let (failed, started) = (failure.clone(), Instant::now());
        let run = move || {
            for (span, reply) in inbox {
                match guarded("playback", || recorded(span)) {
                    Ok(snapshot) => reply(Snapshot { process: process_usage(started.elapsed()), ..snapshot }),
                    Err(error) => _ = failed.set(error),
                }
            }
        };
        let spawned = std::thread::Builder::new().name("playback".to_owned()).spawn(run);
        spawned.map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))?;
        Ok(Self { requests, failure })
    }

    /// Calls `reply` from another thread, unless the recording cannot be read.
    pub fn request_snapshot(&self, span: Option<Span>, reply: SnapshotReply) {
        _ = self.requests.send((span, reply));
    }

    pub fn failure(&self) -> Option<Error> {
        self.failure.get().cloned()
    }
}
