//! What the earlier parts of a log say of a later one, which may lack the header, or start with junk.

use std::sync::{Arc, Mutex, PoisonError};

/// The bytes from which the latest format was chosen. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Precedent(Arc<Mutex<Option<Vec<u8>>>>);

impl Precedent {
    pub(super) fn get(&self) -> Option<Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set(&self, prefix: &[u8]) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(prefix.to_vec());
    }
}
