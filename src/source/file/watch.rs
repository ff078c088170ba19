//! Waits for a followed file to change.

use std::path::Path;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use notify::{RecommendedWatcher, RecursiveMode, Watcher};

use crate::source::SETTLE;

/// Some file systems send no events, nor does a file that has lost its name, so we look this often anyway.
const POLL: Duration = Duration::from_millis(250);

pub struct Watch(Option<(RecommendedWatcher, Receiver<()>)>);

impl Watch {
    pub fn new(path: Option<&Path>) -> Self {
        Self(path.and_then(|path| watch(path).ok()))
    }

    pub fn wait(&self) {
        match &self.0 {
            Some((_, changes)) => _ = changes.recv_timeout(POLL),
            None => std::thread::sleep(POLL),
        }
        std::thread::sleep(SETTLE);
    }
}

/// Watches the directory, because a rotation replaces the file.
fn watch(path: &Path) -> notify::Result<(RecommendedWatcher, Receiver<()>)> {
    let path = path.canonicalize()?;
    let (changed, changes) = sync_channel(1);
    let name = path.file_name().map(ToOwned::to_owned);
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        if event.is_ok_and(|event| {
            !event.kind.is_access() && event.paths.iter().any(|path| path.file_name() == name.as_deref())
        }) {
            _ = changed.try_send(());
        }
    })?;
    watcher.watch(path.parent().unwrap_or(&path), RecursiveMode::NonRecursive)?;
    Ok((watcher, changes))
}
