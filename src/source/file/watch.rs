//! Waits for a followed file to change.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use notify::event::{ModifyKind, RenameMode};
use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use crate::source::SETTLE;

/// Some file systems send no events, nor does a file that has lost its name, so we look this often anyway.
const POLL: Duration = Duration::from_millis(250);

pub struct Watch {
    watcher: Option<(RecommendedWatcher, Receiver<()>)>,
    new_files: Arc<AtomicU64>,
}

impl Watch {
    pub fn new(path: Option<&Path>) -> Self {
        let new_files = Arc::<AtomicU64>::default();
        Self { watcher: path.and_then(|path| watch(path, new_files.clone()).ok()), new_files }
    }

    /// Counts the files that have taken the followed name since the watch began. It may count too few, since some
    /// file systems send no events.
    pub fn new_files(&self) -> u64 {
        self.new_files.load(Relaxed)
    }

    pub fn wait(&self) {
        match &self.watcher {
            Some((_, changes)) => _ = changes.recv_timeout(POLL),
            None => std::thread::sleep(POLL),
        }
        std::thread::sleep(SETTLE);
    }
}

/// Watches the directory, because a rotation replaces the file.
fn watch(path: &Path, new_files: Arc<AtomicU64>) -> notify::Result<(RecommendedWatcher, Receiver<()>)> {
    let path = path.canonicalize()?;
    let (changed, changes) = sync_channel(1);
    let name = path.file_name().map(ToOwned::to_owned);
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        let Ok(event) = event else { return };
        if !event.kind.is_access() && event.paths.iter().any(|path| path.file_name() == name.as_deref()) {
            let is_new =
                matches!(event.kind, EventKind::Create(_) | EventKind::Modify(ModifyKind::Name(RenameMode::To)));
            // Other systems may tell of one creation several times.
            new_files.fetch_add(u64::from(is_new && cfg!(target_os = "linux")), Relaxed);
            _ = changed.try_send(());
        }
    })?;
    watcher.watch(path.parent().unwrap_or(&path), RecursiveMode::NonRecursive)?;
    Ok((watcher, changes))
}
