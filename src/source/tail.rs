//! Reads a file as it grows, and notices when it is rotated or truncated.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use notify::{RecommendedWatcher, RecursiveMode, Watcher};

use super::Control;
use crate::monitor::Status;
use crate::snapshot::SourceState;

/// Some file systems send no events, so the file is looked at this often anyway.
const POLL: Duration = Duration::from_millis(250);

/// A busy writer is left alone this long, so that it is read in large pieces.
const SETTLE: Duration = Duration::from_millis(20);

/// So many bytes before our place are remembered, to notice a file that was cut and has regrown.
const FINGERPRINT: usize = 256;

#[derive(PartialEq)]
pub enum Change {
    None,
    Rotated,
    Truncated,
}

pub struct Tail {
    path: PathBuf,
    file: File,
    pub offset: u64,
    fingerprint: Vec<u8>,
    watcher: Option<(RecommendedWatcher, Receiver<()>)>,
    status: Status,
}

impl Tail {
    pub fn open(path: &Path, follow: bool, status: Status) -> io::Result<Self> {
        let watcher = follow.then(|| watch(path)).and_then(Result::ok);
        Ok(Self { path: path.to_owned(), file: File::open(path)?, offset: 0, fingerprint: Vec::new(), watcher, status })
    }

    pub fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    pub fn peek(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let read = self.file.read_at(&mut bytes, offset)?;
        bytes.truncate(read);
        Ok(bytes)
    }

    pub fn seek(&mut self, offset: u64) -> io::Result<()> {
        let length = offset.min(FINGERPRINT as u64);
        (self.offset, self.fingerprint) = (offset, self.peek(offset - length, length as usize)?);
        Ok(())
    }

    /// Waits a little for the file to change, and says if it is no longer the one we were reading.
    pub fn wait(&self) -> io::Result<Change> {
        self.status.lock().state = SourceState::Live;
        match &self.watcher {
            Some((_, changes)) => _ = changes.recv_timeout(POLL),
            None => std::thread::sleep(POLL),
        }
        std::thread::sleep(SETTLE);
        if self.peek(self.offset - self.fingerprint.len() as u64, self.fingerprint.len())? != self.fingerprint {
            return Ok(Change::Truncated);
        }
        // The writer may go on with the old file for a while, so it is left only for one in use.
        let named = std::fs::metadata(&self.path).ok().filter(|named| named.len() > 0);
        let ours = self.file.metadata()?;
        let is_replaced = named.is_some_and(|named| (named.dev(), named.ino()) != (ours.dev(), ours.ino()));
        Ok(if is_replaced && ours.len() <= self.offset { Change::Rotated } else { Change::None })
    }

    /// A reader that waits at the end, until the file is replaced or the source is stopped.
    pub fn following(self, control: Arc<Control>) -> impl Read + Send {
        Following(self, control)
    }
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read_at(buffer, self.offset)?;
        self.offset += read as u64;
        self.fingerprint.extend_from_slice(&buffer[read.saturating_sub(FINGERPRINT)..read]);
        self.fingerprint.drain(..self.fingerprint.len().saturating_sub(FINGERPRINT));
        let mut report = self.status.lock();
        let known = report.progress.map_or(0, |progress| progress.1);
        report.progress = Some((self.offset, if known < self.offset || read == 0 { self.len()? } else { known }));
        Ok(read)
    }
}

struct Following(Tail, Arc<Control>);

impl Read for Following {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.0.read(buffer)?;
            if read > 0 || self.1.is_stopped() || self.0.wait()? != Change::None {
                return Ok(read);
            }
        }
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
