//! `unix:PATH`: we listen, and each client sends a stream in any format.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use nix::sys::stat::{Mode, umask};
use tokio::net::{UnixListener, UnixStream};
use tokio::time::{Instant, MissedTickBehavior, sleep, timeout_at};

use super::Control;
use super::piped::{Compression, Piece, Piped, QUIET, note_break};
use super::stream::{CHUNK, Stream, set_state};
use crate::format::Options;
use crate::monitor::Feed;
use crate::snapshot::SourceState;

const MAX_CLIENTS: usize = 1024;

/// After a stop, what clients have already sent is read for at most this long.
const LAST_CALL: Duration = Duration::from_millis(100);

/// Removes the socket when dropped, unless someone has put another file there.
pub struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if std::fs::symlink_metadata(&self.path)
            .is_ok_and(|found| found.ino() == self.inode && found.file_type().is_socket())
        {
            _ = std::fs::remove_file(&self.path);
        }
    }
}

pub fn bind(path: &Path) -> anyhow::Result<(net::UnixListener, SocketFile)> {
    if let Ok(found) = std::fs::symlink_metadata(path) {
        ensure!(found.file_type().is_socket(), "a file that is not a socket is there, and will not be replaced");
        match net::UnixStream::connect(path) {
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                std::fs::remove_file(path).context("cannot remove the stale socket")?
            }
            Err(error) => bail!("a socket is there, and may be in use ({error})"),
            Ok(_) => bail!("another program is listening there"),
        }
    }
    // Set through the umask, so that there is no moment at which others can connect.
    let old_mask = umask(Mode::from_bits_truncate(0o177));
    let bound = net::UnixListener::bind(path);
    umask(old_mask);
    let listener = bound.context("cannot listen there")?;
    listener.set_nonblocking(true)?;
    Ok((listener, SocketFile { path: path.to_owned(), inode: std::fs::symlink_metadata(path)?.ino() }))
}

/// What the clients share. They all run on one thread, and none holds a borrow while it waits.
struct Hall<'a> {
    feed: RefCell<&'a mut Feed>,
    buffer: RefCell<Vec<u8>>,
    options: &'a Options,
    control: &'a Control,
    accepted: Cell<u64>,
    refusal: RefCell<Option<String>>,
}

pub fn serve(listener: net::UnixListener, options: &Options, feed: &mut Feed, control: &Control) -> anyhow::Result<()> {
    let name = feed.status.lock().name.clone();
    feed.status.lock().hint =
        Some(format!("Try `mrctop send demo {name}`, or write lines such as `get KEY [SIZE]` to the socket"));
    set_state(feed, SourceState::Live);
    let hall = Hall {
        feed: RefCell::new(feed),
        buffer: RefCell::new(vec![0; CHUNK]),
        options,
        control,
        accepted: Cell::new(0),
        refusal: RefCell::new(None),
    };
    super::runtime()?.block_on(hall.host(listener))?;
    let (accepted, rejected) = (hall.accepted.get(), hall.feed.borrow().status.lock().rejected);
    match hall.refusal.take() {
        Some(refusal) if accepted == 0 || rejected > accepted => bail!("most of what was sent was bad: {refusal}"),
        _ => Ok(()),
    }
}

impl Hall<'_> {
    async fn host(&self, listener: net::UnixListener) -> io::Result<()> {
        let listener = UnixListener::from_std(listener)?;
        let mut clients = FuturesUnordered::new();
        let mut flush = tokio::time::interval(QUIET);
        flush.set_missed_tick_behavior(MissedTickBehavior::Skip);
        loop {
            tokio::select! {
                biased;
                _ = flush.tick() => self.feed.borrow_mut().intake.flush(),
                Some(()) = clients.next() => {}
                accepted = listener.accept() => match accepted {
                    Ok((client, _)) if clients.len() < MAX_CLIENTS => clients.push(self.attend(client)),
                    Ok(_) => self.note(format!("a client was turned away: the limit is {MAX_CLIENTS} at once")),
                    Err(error) => {
                        self.note(format!("cannot accept a client: {error}"));
                        sleep(Duration::from_millis(10)).await;
                    }
                },
                () = self.control.stopped() => break,
            }
        }
        while clients.next().await.is_some() {}
        Ok(())
    }

    fn note(&self, note: String) {
        self.feed.borrow().status.lock().note(note);
    }

    /// Once we are told to stop, a client has a moment to deliver what it has already sent.
    fn is_closing(&self, last_call: &mut Option<Instant>) -> bool {
        self.control.is_stopped() && *last_call.get_or_insert_with(|| Instant::now() + LAST_CALL) <= Instant::now()
    }

    async fn attend(&self, client: UnixStream) {
        let mut stream = Stream::new(self.options);
        if let Err(error) = self.read(client, &mut stream).await {
            self.note(format!("a client was disconnected: {error:#}"));
            self.refusal.borrow_mut().get_or_insert_with(|| format!("{error:#}"));
        }
        self.accepted.set(self.accepted.get() + stream.decoder.ledger.accepted);
    }

    fn push(&self, bytes: &[u8], stream: &mut Stream) -> anyhow::Result<()> {
        let feed = &mut **self.feed.borrow_mut();
        feed.intake.mark_caught_up();
        stream.push(bytes, &mut feed.intake, &feed.status)
    }

    async fn read(&self, client: UnixStream, stream: &mut Stream) -> anyhow::Result<()> {
        let mut start = Some(Vec::new());
        // When to tell the decoder that what it has is all for now.
        let mut pause_at = None;
        let mut last_call = None;
        loop {
            if self.is_closing(&mut last_call) {
                return stream.finish(true, &mut self.feed.borrow_mut());
            }
            let wake = last_call.or(pause_at).unwrap_or_else(|| Instant::now() + Duration::from_secs(3600));
            tokio::select! {
                _ = timeout_at(wake, client.readable()) => {}
                () = self.control.stopped(), if last_call.is_none() => {}
            }
            if pause_at.take_if(|due| *due <= Instant::now()).is_some() {
                stream.pause(&mut self.feed.borrow_mut())?;
            }
            let read = client.try_read(&mut self.buffer.borrow_mut());
            let read = match read {
                Err(error) if error.kind() == ErrorKind::WouldBlock => continue,
                Ok(0) | Err(_) => {
                    self.push(&start.unwrap_or_default(), stream)?;
                    return stream.finish(false, &mut self.feed.borrow_mut());
                }
                Ok(read) => read,
            };
            pause_at.get_or_insert_with(|| Instant::now() + QUIET);
            if let Some(mut first) = start.take() {
                first.extend_from_slice(&self.buffer.borrow()[..read]);
                if Compression::of(&first).is_some() {
                    return self.read_compressed(first, client.into_std()?, stream).await;
                } else if Compression::may_follow(&first) {
                    start = Some(first);
                } else {
                    self.push(&first, stream)?;
                }
            } else {
                self.push(&self.buffer.borrow()[..read], stream)?;
            }
            // A fast client must not keep the others waiting.
            tokio::task::yield_now().await;
        }
    }

    async fn read_compressed(
        &self,
        first: Vec<u8>,
        client: net::UnixStream,
        stream: &mut Stream,
    ) -> anyhow::Result<()> {
        client.set_nonblocking(false)?;
        let piped = Piped::start(io::Cursor::new(first).chain(client))?;
        let (mut naps, mut last_call) = (0, None);
        while !self.is_closing(&mut last_call) {
            match piped.next(Duration::ZERO) {
                Piece::Bytes(bytes) => {
                    self.push(&bytes, stream)?;
                    naps = 0;
                    tokio::task::yield_now().await;
                }
                Piece::Quiet => {
                    naps = (naps + 1).min(100);
                    if naps == 15 {
                        stream.pause(&mut self.feed.borrow_mut())?;
                    }
                    sleep(Duration::from_millis(naps)).await;
                }
                Piece::End => return stream.finish(false, &mut self.feed.borrow_mut()),
                Piece::Broken(error) => return note_break(&error, stream, &mut self.feed.borrow_mut()).map(drop),
            }
        }
        stream.finish(true, &mut self.feed.borrow_mut())
    }
}
