//! Collects a snapshot from each pipeline, and makes one of them all.

use std::sync::{Arc, Mutex, PoisonError};

use crate::advice::Question;
use crate::analysis::sum_of_servers;
use crate::observed::server::LimitSource;
use crate::snapshot::EventCounts;
use crate::{Config, Snapshot};

/// A cluster that keeps failing over must not fill the screen, or memory.
const MOST_NOTES: usize = 8;

/// What has become of a cluster's primaries since the run began.
#[derive(Clone, Default)]
pub struct Membership {
    /// The events of the servers that are no longer watched.
    retired: EventCounts,
    notes: Vec<String>,
    /// Why each primary that is not watched cannot be.
    pub unwatched: Vec<String>,
}

impl Membership {
    /// Keeps the latest few distinct notes.
    pub fn note(&mut self, note: String) {
        self.notes.retain(|earlier| *earlier != note);
        self.notes.drain(..self.notes.len().saturating_sub(MOST_NOTES - 1));
        self.notes.push(note);
    }

    /// Takes the last snapshot of a server that is no longer watched.
    pub fn retire(&mut self, last: &Snapshot) {
        self.retired += EventCounts::of(last);
    }

    fn add_to(mut self, mut snapshot: Snapshot) -> Snapshot {
        self.retire(&snapshot);
        snapshot.caveats.lacks_server = !self.unwatched.is_empty();
        snapshot.notes.splice(..0, self.unwatched.into_iter().chain(self.notes));
        self.retired.given_to(snapshot)
    }
}

/// Its clones share one collection. Whichever is given the last snapshot makes the reply.
#[derive(Clone)]
pub struct Gathering(Arc<Mutex<Collection>>);

struct Collection {
    snapshots: Vec<Option<Snapshot>>,
    reply: Option<Box<dyn FnOnce(Vec<Snapshot>) + Send>>,
}

impl Gathering {
    /// `config` is what was asked of the whole.
    pub fn new(
        count: usize,
        config: &Config,
        membership: Membership,
        reply: impl FnOnce(Snapshot) + Send + 'static,
    ) -> Self {
        let config = config.clone();
        let reply = move |snapshots| reply(membership.add_to(whole(snapshots, config)));
        Self(Arc::new(Mutex::new(Collection { snapshots: vec![None; count], reply: Some(Box::new(reply)) })))
    }

    pub fn deliver(self, index: usize, snapshot: Snapshot) {
        let mut collection = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        collection.snapshots[index] = Some(snapshot);
        if collection.snapshots.iter().all(Option::is_some)
            && let Some(reply) = collection.reply.take()
        {
            reply(collection.snapshots.drain(..).flatten().collect());
        }
    }
}

fn whole(mut snapshots: Vec<Snapshot>, config: Config) -> Snapshot {
    if snapshots.len() == 1 {
        return snapshots.remove(0);
    }
    let sum = sum_of_servers(snapshots);
    // If the servers hide their limits, `--cache-size` supplies them, and is then not also a size to advise on.
    let has_told_limits = sum.standings.iter().any(|each| each.server.state.limit_source == LimitSource::User);
    let asked = Question { cache_size: config.cache_size.filter(|_| !has_told_limits), target: config.target };
    Snapshot { asked, asked_sizes: config.sizes, max_size: config.max_size, ..sum }
}
