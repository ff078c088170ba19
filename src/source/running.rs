//! Starts the readers' threads, and says how they are doing.

use std::sync::Arc;

use tokio::sync::watch;

use super::merge::Merger;
use super::output::{Destination, Output, ReaderOutput, Stages};
use super::player::Player;
use super::traces::{Reader, Traces};
use super::{Control, Settings, Source, WatchSettings, server, socket};
use crate::clock::{Origin, Timeline};
use crate::error::guarded;
use crate::sample::WhenFull;
use crate::status::{SourceState, Status, progress};
use crate::{Error, Monitor};

const OWNER_ONLY: u16 = 0o600;

/// What one thread does. An error comes with the source that it is of.
struct Task {
    /// The sources that end with it.
    statuses: Vec<Status>,
    work: Box<dyn FnOnce() -> Result<(), (Status, anyhow::Error)> + Send>,
}

impl Task {
    fn of_source(status: &Status, work: impl FnOnce(&Status) -> anyhow::Result<()> + Send + 'static) -> Self {
        let own = status.clone();
        Self { statuses: vec![status.clone()], work: Box::new(move || work(&own).map_err(|error| (own, error))) }
    }
}

/// Sources at work. Dropping it stops them and removes our sockets.
pub struct Sources {
    pub control: Arc<Control>,
    statuses: Vec<Status>,
    /// Each thread holds a sender, and sends once, when it ends.
    endings: watch::Receiver<()>,
    sockets: Vec<socket::SocketFile>,
}

impl Sources {
    /// Whatever can fail at once fails here, before the screen is taken over.
    pub fn start(
        sources: &[Source],
        settings: &Settings,
        control: Arc<Control>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let ((ended, endings), timeline) = (watch::channel(()), Timeline::new());
        let names = distinct_names(sources);
        let statuses: Vec<_> = names.iter().map(|name| monitor.add_source(name)).collect();
        let mut this = Self { control, statuses: statuses.clone(), endings, sockets: Vec::new() };
        let (mut tasks, mut recorded) = (Vec::new(), Vec::new());
        for (source, status) in sources.iter().zip(statuses) {
            let (control, timeline) = (this.control.clone(), timeline.clone());
            let batcher = || monitor.batcher(std::slice::from_ref(&status), WhenFull::Drop);
            match source {
                Source::Socket(path) => {
                    let mode = settings.socket_mode.unwrap_or(OWNER_ONLY);
                    let (socket, file) = socket::bind(path, mode).map_err(|error| status.blame(&error))?;
                    let (options, batcher) = (settings.format.clone(), batcher());
                    this.sockets.push(file);
                    tasks.push(Task::of_source(&status, move |status| {
                        socket::serve(socket, &options, batcher, status, &timeline, &control)
                    }));
                }
                Source::Server(address) => {
                    let address = address.clone();
                    let watching =
                        WatchSettings { others: settings.watching.others + sources.len() - 1, ..settings.watching };
                    let outputs = server::Outputs {
                        batcher: batcher().into(),
                        clock: timeline.clock(Origin::Connection, status.clone()).into(),
                        status: status.clone(),
                        observe: Box::new(monitor.observer()),
                    };
                    tasks.push(Task::of_source(&status, move |_| server::watch(&address, watching, outputs, &control)));
                }
                _ => recorded.push((source, status)),
            }
        }
        if !recorded.is_empty() {
            let Traces { statuses, readers } = Traces::open(&recorded, settings, monitor.are_sources_tenants())?;
            let batcher = monitor.batcher(&statuses, WhenFull::Wait);
            let player = Player::new(batcher, &statuses, &timeline, settings.follow, this.control.clone());
            tasks.extend(this.playing(readers, player));
        }
        tasks.into_iter().try_for_each(|task| this.spawn(task, ended.clone()))?;
        Ok(this)
    }

    /// A lone reader has the player to itself. Several go through a merger.
    fn playing(&self, mut readers: Vec<Reader>, mut player: Player) -> Vec<Task> {
        let reading = |(Reader { statuses, work }, destination)| {
            let mut output = ReaderOutput::new(Stages::new(destination, self.control.clone()));
            let work = move || {
                let outcome = work(&mut output);
                output.end();
                outcome.map(|()| output.into_next().close()).map_err(|(trace, error)| (trace.status, error))
            };
            Task { statuses, work: Box::new(work) }
        };
        if readers.len() == 1 {
            return vec![reading((readers.remove(0), Destination::Player(Box::new(player))))];
        }
        let (merger, senders) = Merger::new(readers.len(), &player);
        let merge = move || {
            merger.run(&mut player);
            Ok(())
        };
        let tasks = readers.into_iter().zip(senders.into_iter().map(Box::new).map(Destination::Merger)).map(reading);
        tasks.chain([Task { statuses: Vec::new(), work: Box::new(merge) }]).collect()
    }

    fn spawn(&self, Task { statuses, work }: Task, ended: watch::Sender<()>) -> Result<(), Error> {
        let (control, first) = (self.control.clone(), statuses.first().unwrap_or(&self.statuses[0]).clone());
        let run = move || {
            let outcome = guarded("reader", || Ok(work())).unwrap_or_else(|bug| Err((first, bug.into())));
            if let Err((status, error)) = outcome {
                let mut report = status.lock();
                (report.state, report.is_cut_short) = (SourceState::Failed(format!("{error:#}")), true);
            } else {
                for mut report in statuses.iter().map(Status::lock) {
                    report.is_cut_short |= control.is_stopped() && report.is_partway();
                    if !matches!(report.state, SourceState::Failed(_)) {
                        report.state = SourceState::Ended;
                    }
                }
            }
            _ = ended.send(());
        };
        let spawned = std::thread::Builder::new().name("reader".to_owned()).spawn(run);
        spawned.map(drop).map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))
    }

    /// An empty source is a failure only if no other had anything either.
    pub fn failure(&self) -> Option<Error> {
        let reports = || self.statuses.iter().map(Status::lock);
        let are_all_empty =
            reports().all(|report| report.state == SourceState::Ended && report.has_end && report.records == 0);
        reports().find_map(|report| {
            let cause = match (&report.state, report.emptiness) {
                (SourceState::Failed(cause), _) => cause,
                (_, Some(emptiness)) if are_all_empty => emptiness,
                _ => return None,
            };
            Some(Error::Failed(format!("{}: {cause}", report.name)))
        })
    }

    /// Returns when all have ended, or one has failed.
    pub async fn ended(&self) {
        let mut endings = self.endings.clone();
        while self.failure().is_none() && endings.changed().await.is_ok() {}
    }

    pub fn have_ended(&self) -> bool {
        self.endings.has_changed().is_err()
    }

    pub fn progress(&self) -> Option<(u64, u64)> {
        progress(self.statuses.iter().map(|status| status.lock().progress))
    }
}

impl Drop for Sources {
    fn drop(&mut self) {
        self.control.stop();
    }
}

/// Names each source. One that is given again has a number after its name.
fn distinct_names(sources: &[Source]) -> Vec<String> {
    let names: Vec<_> = sources.iter().map(Source::name).collect();
    let distinct =
        |(place, name): (usize, &String)| match names[..place].iter().filter(|earlier| *earlier == name).count() {
            0 => name.clone(),
            repeats => format!("{name} ({})", repeats + 1),
        };
    names.iter().enumerate().map(distinct).collect()
}
