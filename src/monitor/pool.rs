//! The hub's handle on the worker threads.

use crossbeam_channel::{Sender, bounded};

use super::Failure;
use super::worker::{self, GroupId, ModelLabel, Order, Report, RunningModel, WorkerMessage};
use crate::Error;

/// This many orders may wait for a worker. With fewer, a burst of cheap batches for one leaves the others idle.
const QUEUE: usize = 8;

struct Worker {
    messages: Sender<WorkerMessage>,
    models: Vec<ModelLabel>,
}

pub struct Pool {
    workers: Vec<Worker>,
    failure: Failure,
    next_group: GroupId,
}

impl Pool {
    pub fn start(threads: usize, failure: &Failure) -> Result<Self, Error> {
        let start = |_| {
            let (messages, inbox) = bounded(QUEUE);
            failure.spawn("engine", move || {
                worker::run(&inbox);
                Ok(())
            })?;
            Ok(Worker { messages, models: Vec::new() })
        };
        Ok(Self {
            workers: (0..threads).map(start).collect::<Result<_, Error>>()?,
            failure: failure.clone(),
            next_group: 0,
        })
    }

    pub fn new_group(&mut self) -> GroupId {
        self.next_group += 1;
        self.next_group
    }

    /// Gives the model to the worker with the least to do.
    pub fn add(&mut self, model: RunningModel) -> Result<(), Error> {
        let load = |worker: &&mut Worker| worker.models.iter().map(|model| model.kind.cost()).sum::<u32>();
        let Some(worker) = self.workers.iter_mut().min_by_key(load) else {
            return Err(Error::usage("there must be at least one thread"));
        };
        worker.models.push(model.label);
        worker.messages.send(WorkerMessage::Add(Box::new(model))).map_err(|_| self.failure.error())
    }

    pub fn remove(&mut self, group: GroupId) -> Result<(), Error> {
        self.tell(Some(group), &Order::Remove(group))?;
        self.workers.iter_mut().for_each(|worker| worker.models.retain(|model| model.group != group));
        Ok(())
    }

    /// Sends an order to the workers of one group, or of all, and returns how many they are.
    pub fn tell(&self, group: Option<GroupId>, order: &Order) -> Result<usize, Error> {
        let stream = if let Order::Apply { stream, .. } = order { Some(*stream) } else { None };
        let is_concerned = |model: &ModelLabel| {
            group.is_none_or(|group| model.group == group) && stream.is_none_or(|stream| model.stream == stream)
        };
        let mut told = 0;
        for worker in self.workers.iter().filter(|worker| worker.models.iter().any(is_concerned)) {
            worker.messages.send(WorkerMessage::Order(order.clone())).map_err(|_| self.failure.error())?;
            told += 1;
        }
        Ok(told)
    }

    fn ask<T>(&self, group: Option<GroupId>, order: impl FnOnce(Sender<T>) -> Order) -> Result<Vec<T>, Error> {
        let (reply, answers) = bounded(self.workers.len());
        let asked = self.tell(group, &order(reply))?;
        (0..asked).map(|_| self.failure.await_answer(&answers)).collect()
    }

    /// Collects the reports of one group's models, or of all.
    pub fn reports(&self, group: Option<GroupId>) -> Result<Vec<Report>, Error> {
        Ok(self.ask(group, |reply| Order::Report { group, reply })?.into_iter().flatten().collect())
    }

    /// Tells for each of so many slots whether any of the group's models holds its object.
    pub fn held(&self, group: GroupId, slots: usize) -> Result<Vec<bool>, Error> {
        let mut held = vec![false; slots];
        for answer in self.ask(Some(group), |reply| Order::TellHeld { group, slots, reply })? {
            held.iter_mut().zip(answer).for_each(|(held, is_held)| *held |= is_held);
        }
        Ok(held)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::engine::{Engine, Model, ModelKind, Profile};
    use crate::plan::OpStream;
    use crate::policy::Rule;
    use crate::sample::Op;

    struct Broken;

    impl Model for Broken {
        fn apply(&mut self, _ops: &[Op]) {
            panic!("out of rungs");
        }

        fn profile(&self) -> Profile {
            Profile::default()
        }

        fn records(&self) -> u64 {
            0
        }

        fn memory(&self) -> usize {
            0
        }
    }

    #[test]
    fn a_panic_in_a_model_becomes_an_error() {
        let mut pool = Pool::start(2, &Failure::default()).unwrap();
        let (group, kind, stream) = (1, ModelKind { engine: Engine::Kosmo, rule: Rule::Lru }, OpStream::Main);
        pool.add(RunningModel::new(ModelLabel { group, kind, stream }, Box::new(Broken))).unwrap();
        pool.tell(Some(group), &Order::Apply { group, stream, ops: Arc::new(vec![Op::Clock(0)]) }).unwrap();
        assert_eq!(pool.reports(None).err().unwrap().to_string(), "a bug stopped the engine thread: out of rungs");
    }
}
