//! The hub's handle on the worker threads.

use crossbeam_channel::{Sender, bounded};

use super::Failure;
use super::worker::{self, GroupId, Job, Message, Report, Stream, Track};
use crate::Error;

/// Jobs that may wait for a worker. With fewer, a burst of cheap batches for one leaves the others idle.
const QUEUE: usize = 8;

struct Worker {
    messages: Sender<Message>,
    /// For each of its models: the group, a guess at the cost, and the ops that it follows.
    load: Vec<(GroupId, u32, Stream)>,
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
            Ok(Worker { messages, load: Vec::new() })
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
    pub fn add(&mut self, group: GroupId, track: Track, cost: u32) -> Result<(), Error> {
        let idlest = self.workers.iter_mut().min_by_key(|worker| worker.load.iter().map(|model| model.1).sum::<u32>());
        let Some(worker) = idlest else { return Err(Error::usage("there must be at least one thread")) };
        worker.load.push((group, cost, track.stream));
        worker.messages.send(Message::Add(Box::new(track))).map_err(|_| self.failure.error())
    }

    pub fn remove(&mut self, group: GroupId) -> Result<(), Error> {
        self.tell(Some(group), &Job::Remove(group))?;
        self.workers.iter_mut().for_each(|worker| worker.load.retain(|model| model.0 != group));
        Ok(())
    }

    /// Sends a job to the workers of one group, or of all, and returns how many there are.
    pub fn tell(&self, group: Option<GroupId>, job: &Job) -> Result<usize, Error> {
        let stream = if let Job::Ops(_, stream, _) = job { Some(*stream) } else { None };
        let is_concerned = |model: &(GroupId, u32, Stream)| {
            group.is_none_or(|group| model.0 == group) && stream.is_none_or(|stream| model.2 == stream)
        };
        let concerned = |worker: &&Worker| worker.load.iter().any(is_concerned);
        let mut told = 0;
        for worker in self.workers.iter().filter(concerned) {
            worker.messages.send(Message::Job(job.clone())).map_err(|_| self.failure.error())?;
            told += 1;
        }
        Ok(told)
    }

    fn ask<T>(&self, group: Option<GroupId>, job: impl FnOnce(Sender<T>) -> Job) -> Result<Vec<T>, Error> {
        let (reply, answers) = bounded(self.workers.len());
        let asked = self.tell(group, &job(reply))?;
        (0..asked).map(|_| self.failure.await_answer(&answers)).collect()
    }

    /// The reports of one group's models, or of all.
    pub fn reports(&self, group: Option<GroupId>) -> Result<Vec<Report>, Error> {
        Ok(self.ask(group, |reply| Job::Report(group, reply))?.into_iter().flatten().collect())
    }

    pub fn held(&self, group: GroupId, slots: usize) -> Result<Vec<bool>, Error> {
        let mut held = vec![false; slots];
        for answer in self.ask(Some(group), |reply| Job::Held(group, slots, reply))? {
            held.iter_mut().zip(answer).for_each(|(held, is_held)| *held |= is_held);
        }
        Ok(held)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::engine::{Model, Profile};
    use crate::monitor::worker::Part;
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
        pool.add(1, Track::new(1, Part::Curve(0), Box::new(Broken), Stream::All, None), 1).unwrap();
        pool.tell(Some(1), &Job::Ops(1, Stream::All, Arc::new(vec![Op::Clock(0)]))).unwrap();
        assert_eq!(pool.reports(None).err().unwrap().to_string(), "a bug stopped the engine thread: out of rungs");
    }
}
