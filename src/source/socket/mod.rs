//! `unix:PATH`: we listen, and each client sends a stream in any format.

mod bind;
mod client;

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::os::unix::net;
use std::time::Duration;

use anyhow::bail;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, MissedTickBehavior, sleep, timeout, timeout_at};

pub use bind::{SocketFile, bind};
use client::Client;

use super::{CHUNK, Control, QUIET};
use crate::clock::{Origin, Timeline};
use crate::format::{Options, PREFIX};
use crate::sample::Batcher;
use crate::status::{SourceState, Status};
use crate::text::shell_word;

/// It bounds the descriptors and the memory that clients can take.
const MAX_CLIENTS: usize = 1024;

/// Each has a thread and a window. More of them wait their turn.
const MAX_COMPRESSED_CLIENTS: usize = 32;

/// The clients' unfinished lines may take this much together. Past it, each is allowed only an ordinary line.
const MAX_UNFINISHED: usize = 8 << 20;
const ORDINARY_LINE: usize = 16 << 10;
const OVER_THE_TOTAL: &str = "the clients' unfinished lines together are over the limit of 8 MiB";

/// A client's first read is short, since it may be compressed and have to wait. So are its later ones if it
/// is, since each may hold a thousand times as much.
const SHORT_READ: usize = 4 << 10;

/// After a stop, what clients have already sent is read for at most this long.
const DRAIN_FOR: Duration = Duration::from_millis(100);

/// What the clients share. They all run on one thread, and none holds a borrow while it waits.
struct Listener<'a> {
    batcher: RefCell<Batcher>,
    status: &'a Status,
    timeline: &'a Timeline,
    options: Options,
    control: &'a Control,
    buffer: RefCell<Vec<u8>>,
    unfinished: Cell<usize>,
    compressed_clients: Semaphore,
    good_records: Cell<u64>,
    /// Why the first client was disconnected.
    refusal: RefCell<Option<String>>,
}

pub fn serve(
    socket: net::UnixListener,
    options: &Options,
    batcher: Batcher,
    status: &Status,
    timeline: &Timeline,
    control: &Control,
) -> anyhow::Result<()> {
    let name = status.lock().name.clone();
    status.lock().hint = Some(
        "Each client writes a line for each lookup, such as `get KEY [SIZE]`. Try, in another terminal:".to_owned(),
    );
    status.lock().command = Some(format!("mrctop send demo {} --rate 20000", shell_word(&name)));
    status.set_state(SourceState::Live);
    let listener = Listener {
        batcher: batcher.into(),
        status,
        timeline,
        // Each of a thousand clients may be gathering its prefix.
        options: Options { is_live: true, longest_prefix: PREFIX, ..options.clone() },
        control,
        buffer: vec![0; CHUNK].into(),
        unfinished: 0.into(),
        compressed_clients: Semaphore::new(MAX_COMPRESSED_CLIENTS),
        good_records: 0.into(),
        refusal: None.into(),
    };
    super::runtime()?.block_on(listener.accept_all(socket))?;
    match listener.refusal.take() {
        Some(refusal) if listener.good_records.get() == 0 => bail!("all that was sent was bad: {refusal}"),
        _ => Ok(()),
    }
}

impl Listener<'_> {
    async fn accept_all(&self, socket: net::UnixListener) -> io::Result<()> {
        let socket = UnixListener::from_std(socket)?;
        let mut clients = FuturesUnordered::new();
        let mut flush = tokio::time::interval(QUIET);
        flush.set_missed_tick_behavior(MissedTickBehavior::Skip);
        loop {
            tokio::select! {
                biased;
                _ = flush.tick() => {
                    self.batcher.borrow_mut().idle();
                    self.status.lock().absence = clients.is_empty().then_some("no client is connected; the next one will be read");
                }
                Some(()) = clients.next() => {}
                () = self.control.stopped() => break,
                accepted = socket.accept() => match accepted {
                    Ok((client, _)) if clients.len() < MAX_CLIENTS => clients.push(self.serve_client(client)),
                    Ok(_) => self.status.note(format!("a client was turned away: the limit is {MAX_CLIENTS} at once")),
                    Err(error) => {
                        self.status.note(format!("cannot accept a client: {error}"));
                        sleep(Duration::from_millis(10)).await;
                    }
                },
            }
        }
        // A client may have connected, sent and gone before its turn came.
        while clients.len() < 2 * MAX_CLIENTS
            && let Ok(Ok((client, _))) = timeout(Duration::from_millis(2), socket.accept()).await
        {
            clients.push(self.serve_client(client));
        }
        while clients.next().await.is_some() {}
        Ok(())
    }

    async fn serve_client(&self, socket: UnixStream) {
        let clock = self.timeline.clock(Origin::Connection, self.status.clone());
        let mut client = Client::new(&self.options, self.status, clock);
        let outcome = self.read(&socket, &mut client).await;
        self.unfinished.set(self.unfinished.get() - client.memory());
        if let Err(error) = outcome.and_then(|()| client.finish(&mut self.batcher.borrow_mut())) {
            self.status.note(format!("a client was disconnected: {error:#}"));
            self.refusal.borrow_mut().get_or_insert_with(|| format!("{error:#}"));
        }
        self.good_records.set(self.good_records.get() + client.stream.good_records());
    }

    async fn read(&self, socket: &UnixStream, client: &mut Client) -> anyhow::Result<()> {
        // When to tell the decoder that what it has is all for now, and when to give up after a stop.
        let (mut pause_at, mut drain_until) = (None, None);
        let (mut is_first, mut turn) = (true, None);
        while !self.control.is_stopped()
            || *drain_until.get_or_insert_with(|| Instant::now() + DRAIN_FOR) > Instant::now()
        {
            let wake = drain_until.or(pause_at).unwrap_or_else(|| Instant::now() + Duration::from_secs(3600));
            tokio::select! {
                _ = timeout_at(wake, socket.readable()) => {}
                () = self.control.stopped(), if drain_until.is_none() => {}
            }
            if pause_at.take_if(|due| *due <= Instant::now()).is_some() {
                self.within_limit(client, Client::pause)?;
                pause_at = client.stream.is_undecided().then(|| Instant::now() + 5 * QUIET);
            }
            let length = if is_first || client.stream.is_compressed() { SHORT_READ } else { CHUNK };
            let read = socket.try_read(&mut self.buffer.borrow_mut()[..length]);
            let read = match read {
                Err(error) if error.kind() == ErrorKind::WouldBlock => continue,
                Ok(0) | Err(_) => break,
                Ok(read) => read,
            };
            let soon = Instant::now() + QUIET;
            (is_first, pause_at) = (false, Some(pause_at.map_or(soon, |due: Instant| due.min(soon))));
            self.within_limit(client, |client, batcher| client.push(&self.buffer.borrow()[..read], batcher))?;
            if client.stream.is_compressed() && turn.is_none() {
                turn = self.await_turn().await;
            }
            // A fast client must not keep the others waiting.
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    async fn await_turn(&self) -> Option<SemaphorePermit<'_>> {
        if self.compressed_clients.available_permits() == 0 {
            self.status
                .note(format!("a client had to wait: {MAX_COMPRESSED_CLIENTS} compressed streams are read at once"));
        }
        self.compressed_clients.acquire().await.ok()
    }

    /// Runs one step of a client's, and then holds what it keeps back to the limit.
    fn within_limit(
        &self,
        client: &mut Client,
        step: impl FnOnce(&mut Client, &mut Batcher) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (others, batcher) = (self.unfinished.get() - client.memory(), &mut *self.batcher.borrow_mut());
        let mut outcome = step(client, batcher);
        if client.memory() > ORDINARY_LINE && others + client.memory() > MAX_UNFINISHED {
            outcome = outcome.and(client.limit_unfinished(ORDINARY_LINE, OVER_THE_TOTAL, batcher));
        }
        self.unfinished.set(others + client.memory());
        outcome
    }
}
