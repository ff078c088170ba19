//! Runs sources and a monitor from start to end, for the screen, reports and the library alike.

mod cluster;
mod exporter;
mod failovers;
mod gathering;
mod job;
mod pipelines;
mod playback;
mod progress;
mod servers;
mod settling;
mod signals;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::sys::signal::{Signal, raise};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{sleep, timeout};

pub(crate) use job::Job;
use pipelines::Pipelines;
pub(crate) use playback::Recorded;
use progress::ProgressBar;
use settling::Settling;
pub(crate) use signals::Wake;

use crate::plan::Purpose;
use crate::snapshot::Span;
use crate::source::{self, Source};
use crate::text::duration;
use crate::{Config, Error, Snapshot};

/// How long stopped sources get to hand over what they have.
const WIND_DOWN: Duration = Duration::from_secs(2);

/// How long the simulations that wait for the end of a trace may run after SIGTERM.
const GRACE: Duration = Duration::from_secs(2);

/// Often enough to look smooth, and a quicker run shows no bar.
const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// A run that ends once its answer has settled looks at that this often.
const SETTLING_EVERY: Duration = Duration::from_secs(1);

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
    pipelines: Arc<Pipelines>,
    /// The pace at which a replay starts.
    pub speed: Option<f64>,
    /// Whether every source can be slowed and paused.
    pub is_replay: bool,
    pub reads_pipe: bool,
    /// The part of the past that snapshots are of, if one has been chosen.
    pub span: Option<Span>,
    /// Whether it shows a recording as that grows, and so has no end of its own.
    follows_recording: bool,
    /// It is there if the run ends by itself once its answer has settled.
    settling: Option<Settling>,
    deadline: Option<Instant>,
    /// `None` inside another program, whose signals and terminal are its own.
    signals: Option<UnboundedReceiver<Wake>>,
}

impl Session {
    pub fn start(mut job: Job) -> anyhow::Result<Self> {
        // Wrong usage is reported before any server is reached.
        job.check()?;
        let is_embedded = job.purpose == Purpose::Embedded;
        let mut bar = ProgressBar::new(!is_embedded);
        if let Some(server) = job.sources.iter().find(|source| matches!(source, Source::Server(_))) {
            bar.show(&format!("connecting to {}; Ctrl-C gives up", server.name()));
        }
        job.settings.format.threads = job.config.threads;
        job.settings.format.needs_sizes = job.config.object_size.is_none();
        let clusters = servers::find(&mut job)?;
        let parts = match job.servers_apart {
            _ if job.recorded.is_some() => Vec::new(),
            0 => vec![servers::describe(job.clone())?],
            _ => job
                .sources
                .iter()
                .map(|server| servers::describe_one(&job, server.clone()))
                .collect::<Result<_, _>>()?,
        };
        drop(bar);
        if let Some(threads) = job.config.threads.filter(|_| !is_embedded) {
            // Only the first run in a process can size the pool; later ones ask for the same.
            _ = rayon::ThreadPoolBuilder::new().num_threads(threads.min(256)).build_global();
        }
        let signals = (!is_embedded).then(signals::listen).transpose().context("cannot handle signals")?;
        let pipelines = Arc::new(Pipelines::start(job.clone(), parts)?);
        if let Some(address) = job.metrics {
            exporter::start(address, &pipelines).with_context(|| format!("cannot serve metrics on {address}"))?;
        }
        if job.finds_cluster && job.servers_apart > 0 {
            failovers::follow(clusters, &pipelines).context("cannot start a thread")?;
        }
        Ok(Self {
            pipelines,
            speed: job.speed,
            is_replay: job.is_replay(),
            reads_pipe: job.sources.iter().any(Source::is_piped),
            span: None,
            follows_recording: job.recorded.is_some() && job.settings.follow,
            settling: job.ends_once_settled.then(Settling::default),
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
        let pipelines = self.pipelines.hold(true);
        pipelines.iter().for_each(|pipeline| pipeline.sources.control.suspend());
        for pipeline in &pipelines {
            pipeline.sources.control.detached().await;
        }
        _ = raise(Signal::SIGSTOP);
        self.pipelines.hold(false).iter().for_each(|pipeline| pipeline.sources.control.resume());
    }

    /// Holds up a replay, or sets its pace. Live sources go on as they do.
    pub fn set_pace(&self, is_paused: bool, speed: Option<f64>) {
        for pipeline in self.pipelines.all() {
            pipeline.sources.control.set_paused(is_paused);
            pipeline.sources.control.set_speed(speed);
        }
    }

    /// The sources hand over what they have, and end.
    pub fn stop(&self) {
        for pipeline in self.pipelines.hold(true) {
            pipeline.sources.control.stop();
            pipeline.monitor.stop_throttling();
        }
    }

    /// Returns when all the sources have ended, or one has failed.
    pub async fn ended(&self) {
        self.pipelines.ended().await;
    }

    /// Calls `reply` from another thread, unless the run has failed.
    pub fn request_snapshot(&self, reply: impl FnOnce(Snapshot) + Send + 'static) {
        self.pipelines.request_snapshot(self.span, reply);
    }

    /// Returns the curves so far, unless the run has failed.
    pub async fn snapshot(&self) -> Option<Snapshot> {
        let (reply, answer) = tokio::sync::oneshot::channel();
        self.request_snapshot(move |snapshot| _ = reply.send(snapshot));
        answer.await.ok()
    }

    pub fn failure(&self) -> Option<Error> {
        self.pipelines.failure()
    }

    pub fn check_unit(&self, snapshot: &Snapshot) -> Result<(), Error> {
        self.pipelines.job.check_unit(snapshot)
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
        let (mut ended_by, mut settling, mut looked) = (None, self.settling.take(), Instant::now());
        while self.failure().is_none() && ended_by.is_none() {
            tokio::select! {
                () = self.pipelines.ended(), if !self.follows_recording => break,
                () = sleep(PROGRESS_EVERY) => match &mut settling {
                    Some(settling) if looked.elapsed() >= SETTLING_EVERY => {
                        looked = Instant::now();
                        if self.snapshot().await.is_some_and(|snapshot| settling.is_over(&snapshot)) {
                            break;
                        }
                    }
                    Some(_) => bar.show("watching until the answer has settled; Ctrl-C prints the report"),
                    None => bar.draw(self.pipelines.all().first().and_then(|first| first.sources.progress())),
                },
                wake = woken(&mut self.signals, self.deadline) => match wake {
                    Wake::Suspend => self.suspend().await,
                    wake => ended_by = Some(wake),
                },
            }
        }
        self.stop();
        _ = timeout(WIND_DOWN, self.ended()).await;
        self.failure().map_or(Ok(()), Err)?;
        let works_at_end = self.pipelines.all().iter().any(|pipeline| pipeline.works_at_end);
        let mut snapshot = self.await_curves(ended_by.filter(|_| works_at_end), bar).await?;
        snapshot.notes.extend(settling.and_then(|settling| settling.note()));
        Ok(snapshot)
    }

    /// Waits to learn why a request went unanswered. A thread reports its failure only after it has dropped its work.
    async fn await_failure(&self) -> Error {
        loop {
            match self.failure() {
                Some(failure) => return failure,
                None => sleep(PROGRESS_EVERY / 10).await,
            }
        }
    }

    /// `ended_by` is what cut the reading short, if the models may yet take long. A further signal always gives up.
    async fn await_curves(&mut self, ended_by: Option<Wake>, mut bar: ProgressBar) -> Result<Snapshot, Error> {
        let (reply, mut finished) = tokio::sync::oneshot::channel();
        self.pipelines.request_finish(move |snapshot| _ = reply.send(snapshot));
        let deadline = (ended_by == Some(Wake::Terminate)).then(|| Instant::now() + GRACE);
        let mut notice = match ended_by {
            Some(Wake::Terminate) => Some(format!("simulating what was read, for {} more at most", duration(GRACE))),
            Some(_) => Some("simulating what was read; Ctrl-C gives up".to_owned()),
            None => None,
        };
        loop {
            tokio::select! {
                snapshot = &mut finished => match snapshot {
                    Ok(snapshot) => return Ok(snapshot),
                    Err(_) => return Err(self.await_failure().await),
                },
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
