//! A monitor with its sources, signals and exporter: what every command runs.

use std::io::{IsTerminal, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::sys::signal::{SigSet, Signal, raise};
use tokio::signal::unix::{self, SignalKind};
use tokio::time::{sleep, timeout};

use super::exporter;
use crate::config::Periods;
use crate::report::Query;
use crate::source::{self, Control, Source, Sources};
use crate::{Config, Error, Monitor, Snapshot, Unit};

/// How long stopped sources get to hand over what they have.
const WIND_DOWN: Duration = Duration::from_secs(2);

const PROGRESS_EVERY: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Job {
    pub config: Config,
    pub sources: Vec<Source>,
    pub settings: source::Settings,
    pub query: Query,
    /// Whether a size was given in bytes, which a trace without sizes cannot honour.
    pub needs_bytes: bool,
    /// Whether each server stands for its whole cluster.
    pub finds_cluster: bool,
    pub speed: Option<f64>,
    pub duration: Option<Duration>,
    pub metrics: Option<SocketAddr>,
}

pub enum Wake {
    Quit,
    /// The terminal is gone.
    HungUp,
    Suspend,
}

pub struct Run {
    pub monitor: Arc<Monitor>,
    pub sources: Sources,
    pub query: Query,
    /// Whether every source can be slowed and paused.
    pub is_replay: bool,
    needs_bytes: bool,
    deadline: Option<Instant>,
    signals: Signals,
}

/// Handled on a runtime of their own, from before the first socket is made until the run is over.
struct Signals(tokio::sync::mpsc::UnboundedReceiver<Wake>);

impl Signals {
    fn listen() -> std::io::Result<Self> {
        // A background job must not be stopped for touching the terminal while a server streams to it.
        [Signal::SIGTTIN, Signal::SIGTTOU].into_iter().collect::<SigSet>().thread_block()?;
        let runtime = source::runtime()?;
        let _context = runtime.enter();
        let kinds = [
            SignalKind::interrupt(),
            SignalKind::terminate(),
            SignalKind::quit(),
            SignalKind::hangup(),
            SignalKind::from_raw(Signal::SIGTSTP as i32),
        ];
        let [interrupt, terminate, quit, hangup, stop] = kinds.map(unix::signal);
        let (mut interrupt, mut terminate, mut quit, mut hangup, mut stop) =
            (interrupt?, terminate?, quit?, hangup?, stop?);
        let (sender, wakes) = tokio::sync::mpsc::unbounded_channel();
        let forward = async move {
            loop {
                let wake = tokio::select! {
                    _ = interrupt.recv() => Wake::Quit,
                    _ = terminate.recv() => Wake::Quit,
                    _ = quit.recv() => Wake::Quit,
                    _ = hangup.recv() => Wake::HungUp,
                    _ = stop.recv() => Wake::Suspend,
                };
                // Once the run is over there is nothing to clean up, and a signal ends us as usual.
                if sender.send(wake).is_err_and(|unheard| !matches!(unheard.0, Wake::Suspend)) {
                    std::process::exit(1);
                }
            }
        };
        drop(_context);
        std::thread::Builder::new().name("signals".to_owned()).spawn(move || runtime.block_on(forward))?;
        Ok(Self(wakes))
    }
}

impl Run {
    pub fn start(mut job: Job) -> anyhow::Result<Self> {
        job.config.plan()?;
        super::servers::adopt(&mut job)?;
        let knows_size = job.query.question.cache_size.is_some()
            || job.sources.iter().any(|source| matches!(source, Source::Server(_)));
        if knows_size && job.config.periods == Periods::None {
            job.config.periods = Periods::OfFirst;
        }
        if let Some(threads) = job.config.threads {
            // Only the first run in a process can size the pool; later ones ask for the same.
            _ = rayon::ThreadPoolBuilder::new().num_threads(threads.min(256)).build_global();
        }
        let signals = Signals::listen().context("cannot handle signals")?;
        let monitor = Arc::new(Monitor::start(job.config)?);
        if let Some(address) = job.metrics {
            exporter::start(address, monitor.clone(), job.query.clone())
                .with_context(|| format!("cannot serve metrics on {address}"))?;
        }
        let control = Arc::new(Control::default());
        control.set_speed(job.speed);
        Ok(Self {
            sources: Sources::start(&job.sources, &job.settings, control, &monitor)?,
            monitor,
            query: job.query,
            is_replay: job.sources.iter().all(Source::is_replay),
            needs_bytes: job.needs_bytes,
            deadline: job.duration.and_then(|duration| Instant::now().checked_add(duration)),
            signals,
        })
    }

    /// The next signal, or the end of `--duration`.
    pub async fn woken(&mut self) -> Wake {
        woken(&mut self.signals, self.deadline).await
    }

    pub fn is_signalled(&self) -> bool {
        !self.signals.0.is_empty()
    }

    /// Lets go of the servers, and stops the process until it is continued.
    pub async fn suspend(&self) {
        self.sources.control.suspend().await;
        _ = raise(Signal::SIGSTOP);
        self.sources.control.resume();
    }

    pub fn failure(&self) -> Option<Error> {
        self.monitor.failure().or_else(|| self.sources.failure())
    }

    pub fn check_unit(&self, snapshot: &Snapshot) -> Result<(), Error> {
        if self.needs_bytes && snapshot.unit == Unit::Objects && snapshot.reads > 0 {
            let cure = "give --object-size, as in --object-size 4KiB, or give sizes as plain numbers of objects";
            return Err(Error::usage(format!("a size was given in bytes, but the trace has no object sizes; {cure}")));
        }
        Ok(())
    }

    /// Reads to the end, to the deadline or to a signal, and gives the final curves.
    pub fn to_end(job: Job) -> anyhow::Result<(Snapshot, Query)> {
        let mut run = Self::start(job)?;
        let snapshot = source::runtime()?.block_on(run.finish())?;
        run.check_unit(&snapshot)?;
        Ok((snapshot, run.query))
    }

    async fn finish(&mut self) -> Result<Snapshot, Error> {
        let mut bar = ProgressBar::default();
        while self.failure().is_none() {
            tokio::select! {
                () = self.sources.ended() => break,
                () = sleep(PROGRESS_EVERY) => bar.draw(self.sources.progress()),
                wake = woken(&mut self.signals, self.deadline) => match wake {
                    Wake::Suspend => self.suspend().await,
                    Wake::Quit | Wake::HungUp => break,
                },
            }
        }
        self.sources.control.stop();
        _ = timeout(WIND_DOWN, self.sources.ended()).await;
        self.failure().map_or(Ok(()), Err)?;
        let (reply, mut finished) = tokio::sync::oneshot::channel();
        self.monitor.request_finish(move |snapshot| _ = reply.send(snapshot));
        loop {
            tokio::select! {
                snapshot = &mut finished => return snapshot.map_err(|_| self.monitor.await_failure()),
                () = sleep(PROGRESS_EVERY) => bar.show("modelling"),
                wake = woken(&mut self.signals, None) => match wake {
                    Wake::Suspend => self.suspend().await,
                    Wake::Quit | Wake::HungUp => return Err(Error::Failed("interrupted before the curves were ready".to_owned())),
                },
            }
        }
    }
}

async fn woken(signals: &mut Signals, deadline: Option<Instant>) -> Wake {
    let wake = match deadline {
        Some(deadline) => tokio::time::timeout_at(deadline.into(), signals.0.recv()).await.ok().flatten(),
        None => signals.0.recv().await,
    };
    wake.unwrap_or(Wake::Quit)
}

/// On standard error, if that is a terminal. It erases itself.
#[derive(Default)]
struct ProgressBar {
    shown: bool,
}

impl ProgressBar {
    fn draw(&mut self, progress: Option<(u64, u64)>) {
        const WIDTH: u64 = 30;
        match progress.filter(|progress| progress.0 < progress.1) {
            Some((done, all)) => {
                self.show(&format!("[{:<30}] {}%", "=".repeat((done * WIDTH / all) as usize), done * 100 / all))
            }
            None => self.show("reading; Ctrl-C prints the report"),
        }
    }

    fn show(&mut self, text: &str) {
        if std::io::stderr().is_terminal() && is_writable(std::io::stderr()) {
            self.shown = write!(std::io::stderr(), "\r{text}\x1b[K").is_ok();
        }
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        if self.shown {
            self.show("");
        }
    }
}

/// A blocked terminal must not keep us from our signals.
fn is_writable(file: impl std::os::fd::AsFd) -> bool {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLOUT)], PollTimeout::ZERO) == Ok(1)
}
