//! Runs sources and a monitor from start to end, for the screen, reports and the library alike.

mod exporter;
mod job;
mod progress;
mod servers;
mod signals;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::sys::signal::{Signal, raise};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{sleep, timeout};

pub(crate) use job::Job;
use progress::ProgressBar;
pub(crate) use signals::Wake;

use crate::plan::Purpose;
use crate::source::{self, Control, Source, Sources};
use crate::text::duration;
use crate::{Config, Error, Monitor, Snapshot, Unit};

/// How long stopped sources get to hand over what they have.
const WIND_DOWN: Duration = Duration::from_secs(2);

/// How long the simulations that wait for the end of a trace may run after SIGTERM.
const GRACE: Duration = Duration::from_secs(2);

/// Often enough to look smooth, and a quicker run shows no bar.
const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// Reads finished trace files, as `mrctop report` does, and returns their curves. It blocks until then.
///
/// ```
/// let snapshot = mrctop::replay(["assets/sample.csv"], mrctop::Config::default())?;
/// assert_eq!(snapshot.events(), 4000);
/// # Ok::<(), mrctop::Error>(())
/// ```
pub fn replay(files: impl IntoIterator<Item = impl Into<PathBuf>>, config: Config) -> Result<Snapshot, Error> {
    let sources = files.into_iter().map(|path| Source::File(path.into())).collect();
    let job = Job { config, sources, purpose: Purpose::Embedded, ..Job::default() };
    // On a thread of its own, since the caller may be inside another async runtime.
    let outcome = std::thread::scope(|scope| scope.spawn(|| Session::to_end(job)).join());
    let outcome = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    outcome.map_err(Error::of)
}

pub(crate) struct Session {
    pub monitor: Arc<Monitor>,
    pub sources: Sources,
    /// Whether every source can be slowed and paused.
    pub is_replay: bool,
    pub reads_pipe: bool,
    needs_bytes: bool,
    /// Whether a model does its work only once the reading is over.
    works_at_end: bool,
    deadline: Option<Instant>,
    /// `None` inside another program, whose signals and terminal are its own.
    signals: Option<UnboundedReceiver<Wake>>,
}

impl Session {
    pub fn start(mut job: Job) -> anyhow::Result<Self> {
        // Wrong usage is reported before any server is reached.
        job.plan(Vec::new())?;
        let is_embedded = job.purpose == Purpose::Embedded;
        let mut bar = ProgressBar::new(!is_embedded);
        if let Some(server) = job.sources.iter().find(|source| matches!(source, Source::Server(_))) {
            bar.show(&format!("connecting to {}; Ctrl-C gives up", server.name()));
        }
        let servers = servers::describe(&mut job)?;
        drop(bar);
        let plan = Arc::new(job.plan(servers)?);
        if let Some(threads) = job.config.threads.filter(|_| !is_embedded) {
            // Only the first run in a process can size the pool; later ones ask for the same.
            _ = rayon::ThreadPoolBuilder::new().num_threads(threads.min(256)).build_global();
        }
        job.settings.format.threads = job.config.threads;
        job.settings.format.needs_sizes = job.config.object_size.is_none();
        let signals = (!is_embedded).then(signals::listen).transpose().context("cannot handle signals")?;
        let monitor = Arc::new(Monitor::run(plan.clone())?);
        if let Some(address) = job.metrics {
            exporter::start(address, monitor.clone()).with_context(|| format!("cannot serve metrics on {address}"))?;
        }
        let control = Arc::new(Control::default());
        control.set_speed(job.speed);
        Ok(Self {
            sources: Sources::start(&job.sources, &job.settings, control, &monitor)?,
            monitor,
            is_replay: job.is_replay(),
            reads_pipe: job.sources.iter().any(Source::is_piped),
            needs_bytes: job.needs_bytes,
            works_at_end: plan.works_at_end(),
            deadline: job.duration.and_then(|duration| Instant::now().checked_add(duration)),
            signals,
        })
    }

    /// The next signal, or the end of `--duration`.
    pub async fn woken(&mut self) -> Wake {
        woken(&mut self.signals, self.deadline).await
    }

    pub fn is_signalled(&self) -> bool {
        self.signals.as_ref().is_some_and(|signals| !signals.is_empty())
    }

    /// Lets go of the servers, and stops the process until it is continued.
    pub async fn suspend(&self) {
        self.sources.control.suspend().await;
        _ = raise(Signal::SIGSTOP);
        self.sources.control.resume();
    }

    /// The sources hand over what they have, and end.
    pub fn stop(&self) {
        self.sources.control.stop();
        self.monitor.stop_throttling();
    }

    pub fn failure(&self) -> Option<Error> {
        self.monitor.failure().or_else(|| self.sources.failure())
    }

    pub fn check_unit(&self, snapshot: &Snapshot) -> Result<(), Error> {
        if self.needs_bytes && snapshot.unit != Unit::Bytes && snapshot.reads > 0 {
            let remedy = "give --object-size, as in --object-size 4KiB, or give sizes as plain numbers of objects";
            return Err(Error::usage(format!(
                "a size was given in bytes, but the trace has no object sizes; {remedy}"
            )));
        }
        Ok(())
    }

    /// Reads to the end, to the deadline or to a signal, and gives the final curves.
    pub fn to_end(job: Job) -> anyhow::Result<Snapshot> {
        let mut session = Self::start(job)?;
        let snapshot = source::runtime()?.block_on(session.finish())?;
        session.check_unit(&snapshot)?;
        Ok(snapshot)
    }

    async fn finish(&mut self) -> Result<Snapshot, Error> {
        let mut bar = ProgressBar::new(self.signals.is_some());
        let mut ended_by = None;
        while self.failure().is_none() && ended_by.is_none() {
            tokio::select! {
                () = self.sources.ended() => break,
                () = sleep(PROGRESS_EVERY) => bar.draw(self.sources.progress()),
                wake = woken(&mut self.signals, self.deadline) => match wake {
                    Wake::Suspend => self.suspend().await,
                    wake => ended_by = Some(wake),
                },
            }
        }
        self.stop();
        _ = timeout(WIND_DOWN, self.sources.ended()).await;
        self.failure().map_or(Ok(()), Err)?;
        self.await_curves(ended_by.filter(|_| self.works_at_end), bar).await
    }

    /// `ended_by` is what cut the reading short, if the models may yet take long. A further signal always gives up.
    async fn await_curves(&mut self, ended_by: Option<Wake>, mut bar: ProgressBar) -> Result<Snapshot, Error> {
        let (reply, mut finished) = tokio::sync::oneshot::channel();
        self.monitor.request_finish(move |snapshot| _ = reply.send(snapshot));
        let deadline = (ended_by == Some(Wake::Terminate)).then(|| Instant::now() + GRACE);
        let mut notice = match ended_by {
            Some(Wake::Terminate) => Some(format!("simulating what was read, for {} more at most", duration(GRACE))),
            Some(_) => Some("simulating what was read; Ctrl-C gives up".to_owned()),
            None => None,
        };
        loop {
            tokio::select! {
                snapshot = &mut finished => return snapshot.map_err(|_| self.monitor.await_failure()),
                () = sleep(PROGRESS_EVERY) => match notice.take() {
                    Some(notice) => bar.announce(&notice),
                    None => bar.show("modelling"),
                },
                wake = woken(&mut self.signals, deadline) => match wake {
                    Wake::Suspend => self.suspend().await,
                    _ => return Err(Error::Failed("interrupted before the curves were ready".to_owned())),
                },
            }
        }
    }
}

async fn woken(signals: &mut Option<UnboundedReceiver<Wake>>, deadline: Option<Instant>) -> Wake {
    let signal = async {
        match signals {
            Some(signals) => signals.recv().await,
            None => std::future::pending().await,
        }
    };
    let wake = match deadline {
        Some(deadline) => tokio::time::timeout_at(deadline.into(), signal).await.ok().flatten(),
        None => signal.await,
    };
    wake.unwrap_or(Wake::Quit)
}
