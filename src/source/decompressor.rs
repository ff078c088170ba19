//! Decompresses on a thread of its own, a piece at a time, so that parsing goes on meanwhile.

use std::io::{self, BufRead, Read};

use anyhow::bail;
use crossbeam_channel::{Receiver, Sender, bounded, select};

use super::backlog_chunk;
use crate::error::{Error, guarded};

enum Message {
    Bytes(Vec<u8>),
    /// It has used so many pieces, and waits for the next.
    Waiting(u64),
    /// Sent last. Only this is an end: a thread that is merely gone has failed.
    Ended(Result<io::Result<()>, Error>),
}

/// How long to wait for more output.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    /// Until the last piece has been handed over.
    Taken,
    /// Until all the pieces so far have been used.
    Used,
    /// There is no more input.
    End,
}

pub struct Decompressor {
    input: Option<Sender<Vec<u8>>>,
    output: Receiver<Message>,
    pending: Option<Vec<u8>>,
    /// Pieces of input.
    given: u64,
    used: u64,
}

impl Decompressor {
    pub fn start(open: impl FnOnce(Input) -> io::Result<Box<dyn Read + Send>> + Send + 'static) -> io::Result<Self> {
        let ((input, pieces), (sender, output)) = (bounded(1), bounded(4));
        let compressed = Input { pieces, piece: io::Cursor::default(), used: 0, messages: sender.clone() };
        let work = move || {
            let outcome = guarded("decompressing", || Ok(open(compressed).and_then(|reader| copy(reader, &sender))));
            _ = sender.send(Message::Ended(outcome));
        };
        std::thread::Builder::new().name("decompress".to_owned()).spawn(work)?;
        Ok(Self { input: Some(input), output, pending: None, given: 0, used: 0 })
    }

    /// Call `next` until it gives `None` before giving more.
    pub fn give(&mut self, piece: Vec<u8>) {
        (self.pending, self.given) = (Some(piece), self.given + 1);
    }

    /// An error is an [`io::Error`] if the input is at fault.
    pub fn next(&mut self, until: Until) -> anyhow::Result<Option<Vec<u8>>> {
        loop {
            let message = match (&self.input, &self.pending, until) {
                (Some(input), Some(_), _) => select! {
                    // If the thread has ended, its last message says why.
                    send(input, self.pending.take().unwrap_or_default()) -> sent => match sent {
                        Ok(()) => continue,
                        Err(_) => self.output.recv(),
                    },
                    recv(self.output) -> message => message,
                },
                (_, _, Until::Taken) => return Ok(None),
                (_, _, Until::Used) if self.used == self.given => return Ok(None),
                _ => {
                    self.input.take_if(|_| until == Until::End);
                    self.output.recv()
                }
            };
            match message {
                Ok(Message::Bytes(bytes)) => return Ok(Some(bytes)),
                Ok(Message::Waiting(used)) => self.used = used,
                Ok(Message::Ended(outcome)) => return Ok(outcome?.map(|()| None)?),
                Err(_) => bail!("the decompressing thread is gone"),
            }
        }
    }
}

fn copy(mut reader: impl Read, sender: &Sender<Message>) -> io::Result<()> {
    let mut buffer = vec![0; backlog_chunk()];
    loop {
        let read = reader.read(&mut buffer)?;
        if read == 0 || sender.send(Message::Bytes(buffer[..read].to_vec())).is_err() {
            return Ok(());
        }
    }
}

/// The compressed bytes, as the thread reads them.
pub struct Input {
    pieces: Receiver<Vec<u8>>,
    piece: io::Cursor<Vec<u8>>,
    used: u64,
    messages: Sender<Message>,
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.piece.fill_buf()?.is_empty() {
            let wait = |_| self.messages.send(Message::Waiting(self.used)).ok().and_then(|()| self.pieces.recv().ok());
            if let Some(piece) = self.pieces.try_recv().map_or_else(wait, Some) {
                (self.piece, self.used) = (io::Cursor::new(piece), self.used + 1);
            }
        }
        self.piece.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.piece.consume(amount);
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.piece.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_error_and_not_the_end() {
        let mut decompressor = Decompressor::start(|_| panic!("bad block")).unwrap();
        decompressor.give(vec![1]);
        let error = decompressor.next(Until::End).unwrap_err();
        assert_eq!(error.to_string(), "a bug stopped the decompressing thread: bad block");
        assert!(!error.is::<io::Error>());
    }
}
