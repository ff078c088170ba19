//! The hub is the thread that owns the tables. It takes the readers' batches in order, and answers commands between
//! them.

use std::time::Instant;

use crossbeam_channel::{Receiver, Select, TryRecvError};

use super::Failure;
use super::journal::Journal;
use super::models::Models;
use super::rate_control::RateControl;
use super::receiver::BatchReceiver;
use super::snapshots::Snapshots;
use super::throttle::Throttle;
use crate::observed::server::Observation;
use crate::plan::Plan;
use crate::sample::{Batch, Totals};
use crate::status::Status;
use crate::{Error, Snapshot};

/// If more readers than this have a batch waiting, those batches are applied before a new reader is taken on.
const MOST_WAITING: usize = 16;

pub type SnapshotReply = Box<dyn FnOnce(Snapshot) + Send>;

pub enum HubCommand {
    AddSource(Status),
    Record(Box<Journal>),
    StopThrottling,
    Open(Box<BatchReceiver>),
    Observe(Box<Observation>),
    Snapshot(SnapshotReply),
    Finish(SnapshotReply),
    Quit,
}

pub struct Hub {
    pub throttle: Option<Throttle>,
    pub receivers: Vec<BatchReceiver>,
    pub models: Models,
    pub rate_control: RateControl,
    pub snapshots: Snapshots,
    pub failure: Failure,
}

impl Hub {
    pub fn run(mut self, commands: &Receiver<HubCommand>) -> Result<(), Error> {
        loop {
            let deadline = self.snapshots.keep_recording(&mut self.models)?;
            self.receivers.iter_mut().for_each(BatchReceiver::poll);
            // Commands are looked at after the queues, so that every reader opened before a batch was sent is known.
            match commands.try_recv() {
                Ok(HubCommand::AddSource(status)) => self.snapshots.judge.sources.push(status),
                Ok(HubCommand::Record(journal)) => self.snapshots.journal = Some(*journal),
                Ok(HubCommand::StopThrottling) => self.throttle = None,
                Ok(HubCommand::Open(receiver)) => self.open(*receiver)?,
                Ok(HubCommand::Observe(observation)) => self.observe(*observation)?,
                Ok(HubCommand::Snapshot(reply)) => {
                    self.catch_up()?;
                    reply(self.snapshot()?);
                }
                Ok(HubCommand::Finish(reply)) => {
                    self.throttle = None;
                    self.catch_up()?;
                    self.models.finish()?;
                    reply(self.snapshot()?);
                }
                Ok(HubCommand::Quit) | Err(TryRecvError::Disconnected) => return self.quit(),
                Err(TryRecvError::Empty) if self.step()? => {}
                Err(TryRecvError::Empty) => self.await_work(commands, deadline),
            }
        }
    }

    /// Records the last events, if the run is recorded.
    fn quit(&mut self) -> Result<(), Error> {
        if self.snapshots.journal.is_none() {
            return Ok(());
        }
        self.throttle = None;
        self.catch_up()?;
        self.snapshots.break_off(&mut self.models)
    }

    /// Waits for a command, a batch or the deadline. If a batch is only held up by the CPU budget, it waits no longer
    /// than the rest.
    fn await_work(&self, commands: &Receiver<HubCommand>, deadline: Option<Instant>) {
        let mut select = Select::new();
        select.recv(commands);
        for receiver in self.receivers.iter().filter(|receiver| receiver.is_awaited()) {
            select.recv(&receiver.queue);
        }
        let holding = self.throttle.as_ref().filter(|_| self.receivers.iter().any(|receiver| receiver.next.is_some()));
        let rest_end = holding.map(|throttle| throttle.rest_until().unwrap_or_else(Instant::now));
        match deadline.into_iter().chain(rest_end).min() {
            Some(deadline) => _ = select.ready_deadline(deadline),
            None => _ = select.ready(),
        }
    }

    /// Takes on a new reader. Those that have ended are folded into one, so that clients which come and go use no
    /// memory.
    fn open(&mut self, receiver: BatchReceiver) -> Result<(), Error> {
        let ended = self.receivers.extract_if(.., |receiver| receiver.has_ended()).reduce(|mut all, next| {
            all.absorb(&next);
            all
        });
        self.receivers.extend(ended.into_iter().chain([receiver]));
        // Commands come before batches, so a run of new readers would leave the old ones unread.
        if self.receivers.iter().filter(|receiver| receiver.next.is_some()).count() > MOST_WAITING {
            self.catch_up()?;
        }
        Ok(())
    }

    /// Sums what all the readers have sent.
    fn totals(&self) -> Totals {
        self.receivers.iter().fold(Totals::default(), |sum, receiver| sum + receiver.totals)
    }

    /// Takes in a server's report. If that begins a new generation, or the stream has started or stopped, the models
    /// start over.
    fn observe(&mut self, observation: Observation) -> Result<(), Error> {
        self.catch_up()?;
        if let Some(watched) = self.snapshots.judge.testimony.server()
            && (observation.generation, observation.state.is_streaming)
                != (watched.generation, watched.now.is_streaming)
        {
            let plan = self.models.plan.for_server(observation.state.clone())?;
            self.start_over(plan, observation.generation)?;
        }
        self.snapshots.observe(&mut self.models, observation)
    }

    /// Gives up the curves so far, and runs another plan from here on.
    fn start_over(&mut self, plan: Plan, generation: u64) -> Result<(), Error> {
        let is_same_cache =
            self.snapshots.judge.testimony.server().is_some_and(|watched| watched.generation == generation);
        self.snapshots.start_over(&mut self.models, &plan, generation)?;
        let earlier = self.models.inquiry.take().filter(|_| is_same_cache);
        self.models = Models::start(plan.into(), self.totals(), &self.failure)?;
        if let Some((inquiry, earlier)) = self.models.inquiry.as_mut().zip(earlier) {
            inquiry.inherit(earlier);
        }
        self.rate_control.start_over(&mut self.models, &mut self.receivers);
        Ok(())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        let load_cap = self.rate_control.load_cap(&mut self.models);
        self.snapshots.take(&mut self.models, &self.receivers, load_cap)
    }

    /// Applies the batches that were queued before the present command.
    fn catch_up(&mut self) -> Result<(), Error> {
        for receiver in &mut self.receivers {
            receiver.before_command = receiver.queue.len() + usize::from(receiver.next.is_some());
        }
        while self.receivers.iter().any(|receiver| receiver.before_command > 0) {
            self.receivers.iter_mut().for_each(BatchReceiver::poll);
            if !self.step()? {
                break;
            }
        }
        Ok(())
    }

    /// Takes one of the waiting batches, if any may go: the earliest if they all have times, and
    /// otherwise from each queue in turn. Files were merged by event before they came here.
    fn step(&mut self) -> Result<bool, Error> {
        let is_resting = self.throttle.as_ref().and_then(Throttle::rest_until).is_some();
        let waiting = || {
            let free = self.receivers.iter().enumerate().filter(|(_, receiver)| !(is_resting && receiver.can_wait()));
            free.filter_map(|(index, receiver)| Some((index, receiver.next.as_ref()?)))
        };
        let by_time = waiting().all(|(_, batch)| batch.time.is_some());
        let earliest = waiting().min_by_key(|(_, batch)| (batch.time.filter(|_| by_time), batch.totals.events()));
        let Some((index, _)) = earliest else { return Ok(false) };
        let mut next = self.receivers[index].next.take();
        while let Some(batch) = next {
            self.apply(index, &batch)?;
            next = if batch.has_sequel { self.receivers[index].queue.recv().ok() } else { None };
        }
        Ok(true)
    }

    /// Applies a batch from the receiver with this index.
    fn apply(&mut self, index: usize, batch: &Batch) -> Result<(), Error> {
        let receiver = &mut self.receivers[index];
        receiver.before_command = receiver.before_command.saturating_sub(1);
        // A run's first events tell whether it is of a prefix cache, to which most policies do not apply.
        if batch.totals.prompt_reads > 0 && self.totals().events() == 0 {
            self.start_over(self.models.plan.for_prompts()?, 0)?;
        }
        self.snapshots.before_batch(&mut self.models, batch)?;
        self.receivers[index].count(batch);
        if let Some(slice) = self.models.enter_slice_of(batch)? {
            self.snapshots.judge.testimony.checkpoint(slice);
        }
        self.models.apply(batch, self.totals())?;
        if batch.ends_stride.is_some() {
            self.snapshots.after_stride(&mut self.models, &self.receivers)?;
        }
        if let Some(throttle) = &mut self.throttle {
            throttle.after_batch();
        }
        self.rate_control.after_batch(&mut self.models, &mut self.receivers, index, batch.ends_stride)
    }
}
