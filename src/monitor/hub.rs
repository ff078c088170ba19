//! The hub's loop: merges the readers' batches, and answers commands between them.

use crossbeam_channel::{Receiver, Select, TryRecvError};

use super::state::State;
use super::{Flow, ServerStats, Status};
use crate::sample::{Batch, Totals};
use crate::{Error, Snapshot};

pub type Reply = Box<dyn FnOnce(Snapshot) + Send>;

pub enum Command {
    Open(Box<Inlet>),
    Server(String, ServerStats),
    Snapshot(Reply),
    Finish(Reply),
    Quit,
}

/// The hub's end of one reader's queue.
pub struct Inlet {
    queue: Receiver<Batch>,
    next: Option<Batch>,
    closed: bool,
    /// Batches that were already queued when a command came, and so go before it.
    owed: usize,
    pub flow: Flow,
    pub status: Status,
    pub totals: Totals,
    pub backwards: u64,
}

impl Inlet {
    pub fn new(queue: Receiver<Batch>, flow: Flow, status: Status) -> Self {
        Self { queue, next: None, closed: false, owed: 0, flow, status, totals: Totals::default(), backwards: 0 }
    }

    pub fn is_backed_up(&self) -> bool {
        self.queue.capacity().is_some_and(|capacity| 2 * self.queue.len() > capacity)
    }

    fn poll(&mut self) {
        if self.next.is_none() && !self.closed {
            let polled = self.queue.try_recv();
            self.closed = matches!(polled, Err(TryRecvError::Disconnected));
            self.next = polled.ok();
        }
    }

    fn is_awaited(&self) -> bool {
        self.next.is_none() && !self.closed
    }
}

pub fn run(mut state: State, commands: &Receiver<Command>) -> Result<(), Error> {
    loop {
        state.inlets.iter_mut().for_each(Inlet::poll);
        // Looked at after the queues, so that every reader opened before a batch was sent is known.
        match commands.try_recv() {
            Ok(Command::Open(inlet)) => state.inlets.push(*inlet),
            Ok(Command::Server(name, stats)) => {
                catch_up(&mut state, false)?;
                state.report_server(name, stats)?;
            }
            Ok(Command::Snapshot(reply)) => {
                catch_up(&mut state, false)?;
                reply(state.snapshot()?);
            }
            Ok(Command::Finish(reply)) => {
                catch_up(&mut state, true)?;
                state.finish()?;
                reply(state.snapshot()?);
            }
            Ok(Command::Quit) | Err(TryRecvError::Disconnected) => return Ok(()),
            Err(TryRecvError::Empty) if step(&mut state, false)? => {}
            Err(TryRecvError::Empty) => {
                let mut select = Select::new();
                select.recv(commands);
                for inlet in state.inlets.iter().filter(|inlet| inlet.is_awaited()) {
                    select.recv(&inlet.queue);
                }
                select.ready();
            }
        }
    }
}

fn catch_up(state: &mut State, impatient: bool) -> Result<(), Error> {
    for inlet in &mut state.inlets {
        inlet.owed = inlet.queue.len() + usize::from(inlet.next.is_some());
    }
    while state.inlets.iter().any(|inlet| inlet.owed > 0) {
        state.inlets.iter_mut().for_each(Inlet::poll);
        if !step(state, impatient)? {
            break;
        }
    }
    Ok(())
}

/// Takes the earliest batch, if it is known yet which that is. Sources are merged by time if they
/// all have times, and otherwise in turn.
fn step(state: &mut State, impatient: bool) -> Result<bool, Error> {
    if !impatient && state.inlets.iter().any(|inlet| inlet.flow == Flow::Ordered && inlet.is_awaited()) {
        return Ok(false);
    }
    let waiting = || state.inlets.iter().enumerate().filter_map(|(index, inlet)| Some((index, inlet.next.as_ref()?)));
    let by_time = waiting().all(|(_, batch)| batch.time.is_some());
    let earliest = waiting().min_by_key(|(_, batch)| (batch.time.filter(|_| by_time), batch.totals.events()));
    let Some((index, _)) = earliest else { return Ok(false) };
    let inlet = &mut state.inlets[index];
    inlet.owed = inlet.owed.saturating_sub(1);
    if let Some(batch) = inlet.next.take() {
        state.apply(index, &batch)?;
    }
    Ok(true)
}
