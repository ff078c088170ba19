//! How one thread's failure reaches those that wait for it.

use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};

use crate::error::{Error, guarded};

/// The first error or panic in any of the monitor's threads.
#[derive(Clone, Debug, Default)]
pub struct Failure(Arc<OnceLock<Error>>);

impl Failure {
    pub fn get(&self) -> Option<Error> {
        self.0.get().cloned()
    }

    pub fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce() -> Result<(), Error> + Send + 'static,
    ) -> Result<(), Error> {
        let failure = self.clone();
        let spawned = thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || guarded(name, work).map_err(|error| failure.0.set(error)));
        spawned.map(drop).map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))
    }

    /// Waits for an answer, or for a failure, since a thread that has died would never answer.
    pub fn await_answer<T>(&self, answers: &Receiver<T>) -> Result<T, Error> {
        loop {
            match answers.recv_timeout(Duration::from_millis(100)) {
                Ok(answer) => return Ok(answer),
                Err(RecvTimeoutError::Timeout) if self.0.get().is_none() => {}
                Err(_) => return Err(self.error()),
            }
        }
    }

    /// Waits for the error, since a failing thread's channels close just before it can say why.
    pub fn error(&self) -> Error {
        self.0.wait().clone()
    }
}
