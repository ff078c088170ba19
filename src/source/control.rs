//! What the user asks of the running sources.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use tokio::sync::watch;

#[derive(Default)]
pub struct Control {
    stop: watch::Sender<bool>,
    suspend: watch::Sender<bool>,
    stopped: AtomicBool,
    paused: AtomicBool,
    /// The bits of a multiple of the trace's own pace; zero is as fast as possible.
    speed: AtomicU64,
    attached: AtomicUsize,
}

/// Held while a server is streaming to us.
pub struct Attachment<'a>(&'a Control);

impl Drop for Attachment<'_> {
    fn drop(&mut self) {
        self.0.attached.fetch_sub(1, SeqCst);
    }
}

impl Control {
    pub fn stop(&self) {
        self.stopped.store(true, SeqCst);
        self.stop.send_replace(true);
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(SeqCst)
    }

    pub async fn stopped(&self) {
        _ = self.stop.subscribe().wait_for(|stop| *stop).await;
    }

    /// Holds up replays. Live sources go on.
    pub fn set_paused(&self, paused: bool) {
        self.paused.store(paused, SeqCst);
    }

    pub fn is_paused(&self) -> bool {
        self.paused.load(SeqCst) && !self.is_stopped()
    }

    pub fn set_speed(&self, speed: Option<f64>) {
        self.speed.store(speed.map_or(0, f64::to_bits), SeqCst);
    }

    pub fn speed(&self) -> Option<f64> {
        Some(f64::from_bits(self.speed.load(SeqCst))).filter(|&speed| speed > 0.0)
    }

    pub fn attach(&self) -> Attachment<'_> {
        self.attached.fetch_add(1, SeqCst);
        Attachment(self)
    }

    /// Asks the servers' readers to let go, so that no server buffers for a stopped process.
    pub fn suspend(&self) {
        self.suspend.send_replace(true);
    }

    /// Returns when no server is streaming to us.
    pub async fn detached(&self) {
        while self.attached.load(SeqCst) > 0 {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }

    pub fn is_suspended(&self) -> bool {
        *self.suspend.borrow()
    }

    pub fn resume(&self) {
        self.suspend.send_replace(false);
    }

    pub async fn until_suspended(&self, suspended: bool) {
        _ = self.suspend.subscribe().wait_for(|state| *state == suspended).await;
    }
}
