//! To `mrctop unix:PATH`, in the `lines` format.

use std::io::{ErrorKind, Write};
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use percent_encoding::{AsciiSet, CONTROLS, percent_encode};

use super::forwarder::Destination;
use super::gate::{Gate, Queued};
use crate::error::Error;
use crate::event::{Action, LONGEST_NAME};

/// A monitor that starts is found before its screen has been drawn twice.
const RETRY_EVERY: Duration = Duration::from_millis(500);

/// A monitor that has taken nothing for so long may be stopped. Events are dropped until it goes on.
const PATIENCE: Duration = Duration::from_secs(1);

/// Bytes to gather for one write. A socket's buffer holds a few of these.
const WRITE_AT: usize = 64 << 10;

pub struct Socket {
    address: SocketAddr,
    stream: Option<UnixStream>,
    tried: Option<Instant>,
    /// Whole lines, but for the start of the first, which may have been written.
    lines: Vec<u8>,
    is_stalled: bool,
    /// The dropped and rejected events that the monitor has been told of, or that came before it.
    reported: u64,
}

fn losses(gate: &Gate) -> u64 {
    let sum = gate.counters.losses();
    sum.dropped + sum.rejected
}

impl Socket {
    pub fn new(path: PathBuf) -> Result<Self, Error> {
        let address = SocketAddr::from_pathname(&path).map_err(|error| Error::usage(format!("{path:?}: {error}")))?;
        Ok(Self { address, stream: None, tried: None, lines: Vec::new(), is_stalled: false, reported: 0 })
    }

    fn write(&mut self, gate: &Gate) {
        while let Some(stream) = self.stream.as_mut().filter(|_| !self.lines.is_empty()) {
            match stream.write(&self.lines) {
                Ok(written) => _ = self.lines.drain(..written),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => break,
                Err(_) => {
                    let lines = self.lines.split_inclusive(|&byte| byte == b'\n');
                    drop_events(gate, lines.filter(|line| !line.starts_with(b"lost ")).count());
                    (self.stream, self.lines) = (None, Vec::new());
                }
            }
        }
        self.is_stalled = !self.lines.is_empty();
    }
}

fn drop_events(gate: &Gate, count: usize) {
    gate.counters.0[0].dropped.fetch_add(count as u64, Relaxed);
}

/// As one word. Names that differ stay different.
fn push_escaped(line: &mut Vec<u8>, name: &[u8]) {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'#');
    percent_encode(name, ESCAPED).for_each(|text| line.extend_from_slice(text.as_bytes()));
}

impl Destination for Socket {
    fn is_ready(&mut self, gate: &Gate) -> bool {
        if self.stream.is_none() && self.tried.is_none_or(|tried| tried.elapsed() >= RETRY_EVERY) {
            let connected = UnixStream::connect_addr(&self.address).ok();
            self.stream = connected.filter(|stream| stream.set_write_timeout(Some(PATIENCE)).is_ok());
            (self.tried, self.reported) = (Some(Instant::now()), losses(gate));
        }
        self.stream.is_some() && !self.is_stalled
    }

    fn send(&mut self, queued: &Queued, gate: &Gate) {
        if self.stream.is_none() || self.is_stalled {
            return drop_events(gate, 1);
        }
        let (event, line) = (queued.event(), &mut self.lines);
        line.extend_from_slice(match event.action {
            Action::Read => b"get ",
            Action::Delete => b"del ",
            _ => b"set ",
        });
        push_escaped(line, queued.key());
        // The hash stands for a number, or for the rest of a long key.
        if queued.key().is_empty() || queued.key().len() == LONGEST_NAME {
            _ = write!(line, "#{:x}", queued.hash);
        }
        if event.action != Action::Delete {
            _ = write!(line, " {}", event.size);
        }
        for (name, amount) in [("ttl", event.ttl), ("cost", event.cost)] {
            if let Some(amount) = amount {
                _ = write!(line, " {name}={amount}");
            }
        }
        if !event.tenant.is_empty() {
            line.extend_from_slice(b" tenant=");
            push_escaped(line, event.tenant);
        }
        line.push(b'\n');
        if line.len() >= WRITE_AT {
            self.write(gate);
        }
    }

    fn end_round(&mut self, gate: &Gate) {
        let losses = losses(gate);
        if self.stream.is_some() && !self.is_stalled && losses > self.reported {
            _ = writeln!(self.lines, "lost {}", losses - std::mem::replace(&mut self.reported, losses));
        }
        self.write(gate);
    }
}
