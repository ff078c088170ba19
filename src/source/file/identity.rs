//! A file is known by its device and inode, so that under two names, or a new one, it is read only once.

use std::collections::HashSet;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity(u64, u64);

impl Identity {
    pub fn of(file: &Metadata) -> Self {
        Self(file.dev(), file.ino())
    }

    pub fn at(path: &Path) -> Option<Self> {
        path.metadata().ok().as_ref().map(Self::of)
    }
}

/// The files that the readers have open, and the names that they follow. Clones share them.
#[derive(Clone, Default)]
pub struct Identities(Arc<Mutex<(HashSet<Identity>, Vec<PathBuf>)>>);

/// The right to read a file, until it is dropped. The file stays open meanwhile, so no other gets its inode.
pub struct Claim(Identities, Identity);

impl Identities {
    /// `None` if it is being read already.
    pub fn claim(&self, identity: Identity) -> Option<Claim> {
        let is_new = self.lock().0.insert(identity);
        is_new.then(|| Claim(self.clone(), identity))
    }

    pub fn is_claimed(&self, identity: Identity) -> bool {
        self.lock().0.contains(&identity)
    }

    pub fn follow(&self, path: &Path) {
        self.lock().1.push(path.to_owned());
    }

    fn lock(&self) -> MutexGuard<'_, (HashSet<Identity>, Vec<PathBuf>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Claim {
    pub fn identity(&self) -> Identity {
        self.1
    }

    /// Whether the file has a followed name. If it were let go, it would be read again from its start.
    pub fn is_followed(&self) -> bool {
        self.0.lock().1.iter().any(|path| Identity::at(path) == Some(self.1))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.lock().0.remove(&self.1);
    }
}
