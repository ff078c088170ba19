//! The hub's loop: merges the readers' batches, and answers commands between them.

use crossbeam_channel::{Receiver, Select, TryRecvError};

use super::inlet::Inlet;
use super::models::Models;
use super::rate_control::RateControl;
use super::snapshots::Snapshots;
use super::{Failure, Flow};
use crate::sample::Totals;
use crate::server::Observation;
use crate::{Error, Snapshot};

pub type Reply = Box<dyn FnOnce(Snapshot) + Send>;

pub enum Command {
    Open(Box<Inlet>),
    Server(String, Box<Observation>),
    Snapshot(Reply),
    Finish(Reply),
    Quit,
}

pub struct Hub {
    pub inlets: Vec<Inlet>,
    pub models: Models,
    pub rate_control: RateControl,
    pub snapshots: Snapshots,
    pub failure: Failure,
}

impl Hub {
    pub fn run(mut self, commands: &Receiver<Command>) -> Result<(), Error> {
        loop {
            self.inlets.iter_mut().for_each(Inlet::poll);
            // Looked at after the queues, so that every reader opened before a batch was sent is known.
            match commands.try_recv() {
                Ok(Command::Open(inlet)) => self.inlets.push(*inlet),
                Ok(Command::Server(name, observation)) => self.observe(name, *observation)?,
                Ok(Command::Snapshot(reply)) => {
                    self.catch_up(false)?;
                    reply(self.snapshot()?);
                }
                Ok(Command::Finish(reply)) => {
                    self.catch_up(true)?;
                    self.models.finish()?;
                    reply(self.snapshot()?);
                }
                Ok(Command::Quit) | Err(TryRecvError::Disconnected) => return Ok(()),
                Err(TryRecvError::Empty) if self.step(false)? => {}
                Err(TryRecvError::Empty) => {
                    let mut select = Select::new();
                    select.recv(commands);
                    for inlet in self.inlets.iter().filter(|inlet| inlet.is_awaited()) {
                        select.recv(&inlet.queue);
                    }
                    select.ready();
                }
            }
        }
    }

    fn totals(&self) -> Totals {
        self.inlets.iter().fold(Totals::default(), |sum, inlet| sum + inlet.totals)
    }

    fn observe(&mut self, name: String, observation: Observation) -> Result<(), Error> {
        self.catch_up(false)?;
        if let Some(watched) =
            self.snapshots.watched.as_ref().filter(|watched| observation.generation > watched.generation)
        {
            let (mut config, mut servers) = (self.models.config.clone(), watched.states());
            servers
                .iter_mut()
                .filter(|server| server.0 == name)
                .for_each(|server| server.1 = observation.state.clone());
            config.follow(servers);
            self.models = Models { before: self.totals(), ..Models::start(&config, &self.failure)? };
            self.snapshots.start_over(&config, observation.generation);
            self.rate_control.start_over(&mut self.models, &self.inlets);
        }
        self.snapshots.observe(&mut self.models, name, observation)
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        let restraint = self.rate_control.restraint(&mut self.models);
        self.snapshots.take(&mut self.models, &self.inlets, restraint)
    }

    fn catch_up(&mut self, impatient: bool) -> Result<(), Error> {
        for inlet in &mut self.inlets {
            inlet.before_command = inlet.queue.len() + usize::from(inlet.next.is_some());
        }
        while self.inlets.iter().any(|inlet| inlet.before_command > 0) {
            self.inlets.iter_mut().for_each(Inlet::poll);
            if !self.step(impatient)? {
                break;
            }
        }
        Ok(())
    }

    /// Takes the earliest batch, if it is known yet which that is. Sources are merged by time if they
    /// all have times, and otherwise in turn.
    fn step(&mut self, impatient: bool) -> Result<bool, Error> {
        if !impatient && self.inlets.iter().any(|inlet| inlet.flow == Flow::Ordered && inlet.is_awaited()) {
            return Ok(false);
        }
        let waiting =
            || self.inlets.iter().enumerate().filter_map(|(index, inlet)| Some((index, inlet.next.as_ref()?)));
        let by_time = waiting().all(|(_, batch)| batch.time.is_some());
        let earliest = waiting().min_by_key(|(_, batch)| (batch.time.filter(|_| by_time), batch.totals.events()));
        let Some((index, _)) = earliest else { return Ok(false) };
        let inlet = &mut self.inlets[index];
        inlet.before_command = inlet.before_command.saturating_sub(1);
        let Some(batch) = inlet.next.take() else { return Ok(true) };
        inlet.count(&batch);
        if self.models.enter_slice_of(&batch)? {
            self.snapshots.checkpoint(&self.models);
        }
        self.models.apply(&batch, self.totals())?;
        // A server's periods end with its observations.
        if batch.ends_stride.is_some() && self.snapshots.watched.is_none() {
            self.snapshots.end_period_if_due(&mut self.models)?;
        }
        self.rate_control.after_batch(&mut self.models, &self.inlets, index, batch.ends_stride)?;
        Ok(true)
    }
}
