//! Standard input and pipes, whose reads may block for ever, and so run on a thread of their own.

use std::io::{self, Read};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use crossbeam_channel::{RecvTimeoutError, Sender, bounded};

use super::output::{Output, Trace};
use super::stream::Stream;
use super::{CHUNK, QUIET, SETTLE};
use crate::format::{Ending, Options, Precedent};

/// In a report, other sources wait this long for a silent pipe, so that a slow start does not put its
/// events out of order.
const PATIENCE: Duration = Duration::from_secs(3);

enum Message {
    Bytes(Vec<u8>),
    /// The last writer has gone.
    Closed,
    Failed(anyhow::Error),
}

/// Whether more writers can come. They cannot to the shell's `<(command)`.
pub fn is_named(path: &Path) -> bool {
    path.canonicalize()
        .is_ok_and(|path| !path.starts_with("/dev/fd") && path.metadata().is_ok_and(|file| file.file_type().is_fifo()))
}

/// With `awaits_writers`, each writer's bytes are a stream of their own, and there is no end.
pub fn read(
    open: impl FnOnce() -> anyhow::Result<Box<dyn Read + Send>> + Send + 'static,
    awaits_writers: bool,
    options: &Options,
    trace: &Trace,
    output: &mut impl Output,
) -> anyhow::Result<()> {
    let (sender, messages) = bounded(4);
    let work = move || {
        let outcome = open().and_then(|reader| copy(reader, awaits_writers, &sender).context("cannot read it"));
        outcome.unwrap_or_else(|error| _ = sender.send(Message::Failed(error)));
    };
    std::thread::Builder::new().name("pipe".to_owned()).spawn(work)?;

    let options = Options { precedent: Some(Precedent::default()), ..options.clone() };
    let mut stream = Stream::new(&options, trace.status.clone());
    let (mut paused, mut heard) = (Instant::now(), Instant::now());
    while !output.is_closed() {
        let message = messages.recv_timeout(QUIET);
        let is_quiet = matches!(message, Err(RecvTimeoutError::Timeout));
        output.begin(trace);
        match message {
            Ok(Message::Bytes(bytes)) => {
                stream.push(&bytes, output)?;
                heard = Instant::now();
            }
            Ok(Message::Closed) if awaits_writers => {
                stream.finish(Ending::CutOff, output)?;
                stream = Stream::new(&options, trace.status.clone());
            }
            Ok(Message::Closed) => return stream.finish_source(output),
            Ok(Message::Failed(error)) => return Err(error),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => bail!("a bug stopped the thread that reads it"),
        }
        output.end();
        // A steady trickle is never quiet, but has no backlog either.
        if options.is_live && (is_quiet || (paused.elapsed() >= QUIET && messages.is_empty())) {
            stream.pause(output)?;
            output.idle(Some(trace));
            paused = Instant::now();
        } else if heard.elapsed() >= PATIENCE {
            output.idle(None);
        }
    }
    output.begin(trace);
    // What was read ahead has left the pipe, and nobody else can have it.
    for message in messages.try_iter().take(messages.len()) {
        if let Message::Bytes(bytes) = message {
            stream.push(&bytes, output)?;
        } else {
            return stream.finish(if awaits_writers { Ending::CutOff } else { Ending::Whole }, output);
        }
    }
    stream.finish(if heard.elapsed() >= QUIET { Ending::CutOff } else { Ending::Unread }, output)
}

fn copy(mut reader: impl Read, awaits_writers: bool, sender: &Sender<Message>) -> io::Result<()> {
    let (mut buffer, mut has_writer) = (vec![0; CHUNK], true);
    loop {
        let message = match reader.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            // The pipe stays open meanwhile, or a writer that came and went would be lost.
            Ok(0) if !has_writer => {
                std::thread::sleep(2 * SETTLE);
                continue;
            }
            Ok(0) => Message::Closed,
            read => Message::Bytes(buffer[..read?].to_vec()),
        };
        has_writer = matches!(message, Message::Bytes(_));
        if sender.send(message).is_err() || !(has_writer || awaits_writers) {
            return Ok(());
        }
    }
}
