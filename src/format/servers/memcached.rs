//! The output of memcached's `watch`.
//!
//! The server logs an `item_get` for every lookup, also for the one inside a store or a delete. So
//! events are held back a little, until it is clear that a lookup was a read.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use crate::event::{Action, Event, Micros, SECOND, Sink};
use crate::format::record::field;
use crate::format::{Format, Line, LineFormat, Rejection};

const NO_ACCESS: &str = "it is an eviction, or the lookup inside another command";

/// The most events that wait for a later line to explain them. Other connections' lines come between.
const HELD_BACK: usize = 128;

/// Keys have at most 250 bytes, each logged as up to three.
const MAX_KEY: usize = 1024;

/// An item's header, CAS value, and the NUL and CRLF after its key and value.
const ITEM_OVERHEAD: u64 = 59;

/// The server's chunk sizes, ascending. Clones share them.
#[derive(Clone, Debug)]
pub struct Slabs(Arc<Mutex<Vec<u64>>>);

impl Slabs {
    /// `minimum` is the server's `chunk_size` setting, and `largest` its `slab_chunk_max`.
    pub fn new(minimum: u64, growth: f64, largest: u64) -> Self {
        let grown = |chunk: &u64| Some(((*chunk as f64 * growth) as u64).min(largest).next_multiple_of(8));
        let chunks = std::iter::successors(Some((48 + minimum).next_multiple_of(8)), grown).take(62);
        let chunks = chunks.take_while(|&chunk| (chunk as f64) < largest as f64 / growth).chain([largest.max(1)]);
        Self(Arc::new(Mutex::new(chunks.collect())))
    }

    /// `-o slab_sizes` shows in no setting. If the classes in use are not the expected ones, they
    /// are all that is known.
    pub fn learn(&self, in_use: &[u64]) {
        let mut chunks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if in_use.iter().any(|chunk| !chunks.contains(chunk)) {
            *chunks = in_use.iter().chain(chunks.last()).copied().filter(|&chunk| chunk > 0).collect();
            chunks.sort_unstable();
        }
    }

    /// An item in a chunk of this size is larger than what this returns, or it would be in a smaller class.
    pub fn chunk_below(&self, chunk: u64) -> u64 {
        let chunks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        chunks.iter().copied().rfind(|&other| other < chunk).unwrap_or(0)
    }

    /// An item that is larger than the largest chunk takes several.
    pub fn footprint(&self, item: u64) -> u64 {
        let chunks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let largest = chunks[chunks.len() - 1];
        let (whole, rest) = (item / largest * largest, item % largest);
        whole + if rest == 0 { 0 } else { chunks[chunks.partition_point(|&chunk| chunk < rest)] }
    }
}

impl Default for Slabs {
    fn default() -> Self {
        Self::new(48, 1.25, 512 << 10)
    }
}

#[derive(Default)]
struct Held {
    key: Vec<u8>,
    /// `None` once it has turned out to be no read.
    action: Option<Action>,
    time: Micros,
    size: u64,
    ttl: Option<f32>,
    connection: Option<u64>,
}

pub struct Watch {
    slabs: Slabs,
    held: VecDeque<Held>,
    /// The key of a store that was too large, whose lookup is logged after it.
    expected_lookup: Option<Vec<u8>>,
}

impl Watch {
    pub fn new(slabs: Slabs) -> Self {
        Self { slabs, held: VecDeque::new(), expected_lookup: None }
    }

    fn release_oldest(&mut self, sink: &mut dyn Sink) -> Option<Held> {
        let held = self.held.pop_front()?;
        if let Some(action) = held.action {
            sink.event(&Event {
                time: Some(held.time),
                size: held.size,
                ttl: held.ttl,
                ..Event::new(action, &held.key[..])
            });
        }
        Some(held)
    }

    /// Returns whether there was one.
    fn cancel_lookup(&mut self, key: &[u8], connection: Option<u64>) -> bool {
        let is_related =
            |held: &&mut Held| if connection.is_some() { held.connection == connection } else { held.key == key };
        let lookup = self.held.iter_mut().rev().find(is_related).filter(|held| held.key == key);
        lookup.and_then(|lookup| lookup.action.take_if(|action| *action == Action::Read)).is_some()
    }
}

/// Microseconds are not padded with zeros, so the time is two whole numbers.
fn time(text: &[u8]) -> Option<Micros> {
    let (seconds, micros) = text.split_at(text.iter().position(|&byte| byte == b'.')?);
    let (seconds, micros) =
        (u32::try_from(field::digits(seconds)?).ok()?, u32::try_from(field::digits(&micros[1..])?).ok()?);
    Some(Micros::from(seconds) * SECOND + Micros::from(micros))
}

/// Tells whether the line is of the kind that `memcached -vv` prints: `<28 get a`, or `>28 END`.
pub fn is_verbose_line(line: &[u8]) -> bool {
    let [b'<' | b'>', rest @ ..] = line else { return false };
    rest.split(|&byte| byte == b' ').next().is_some_and(|connection| field::digits(connection).is_some())
        && rest.contains(&b' ')
}

impl LineFormat for Watch {
    fn format(&self) -> Format {
        Format::Memcached
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        if let Some(count) = line.strip_prefix(b"skipped=") {
            return Ok(Line::Lost(field::whole("a count", count)?.min(u64::from(u32::MAX))));
        } else if line.trim_ascii() == b"OK" {
            return Ok(Line::Other);
        }
        const NAMES: [&[u8]; 7] = [b"ts=", b"type=", b"key=", b"status=", b"ttl=", b"cfd=", b"size="];
        let mut values = [None; NAMES.len()];
        for word in line.split(|&byte| byte == b' ') {
            if let Some(index) = NAMES.iter().position(|name| word.starts_with(name)) {
                values[index] = Some(&word[NAMES[index].len()..]);
            }
        }
        let [stamp, kind, key, status, ttl, connection, size] = values;
        let time = stamp.and_then(time).ok_or("there is no ts=SECONDS.MICROS")?;
        let kind = kind.ok_or("there is no type=")?;
        if !matches!(kind, b"item_get" | b"item_store" | b"deleted") {
            return Ok(Line::Skipped(NO_ACCESS));
        }
        let (key, size, connection) = (
            key.filter(|key| key.len() <= MAX_KEY).ok_or("there is no key=, or it is too long")?,
            size.map(field::size).transpose()?,
            connection.and_then(field::digits),
        );
        // Logged unsigned, so an item that is born expired has a TTL near 2^32.
        let ttl = ttl.filter(|_| kind == b"item_store").map(|ttl| field::whole("a TTL", ttl)).transpose()?;
        let ttl = ttl.map(|ttl| if (ttl as i32) < 0 { 1e-6 } else { ttl as u32 as f32 });

        let mut held =
            if self.held.len() == HELD_BACK { self.release_oldest(sink).unwrap_or_default() } else { Held::default() };
        held.key.clear();
        held.key.extend(percent_encoding::percent_decode(key));
        let action = match (kind, status) {
            (b"item_get", _) => self.expected_lookup.take_if(|key| *key == held.key).is_none().then_some(Action::Read),
            (b"deleted", _) => Some(Action::Delete),
            (_, Some(b"stored")) => Some(Action::Write),
            _ => Some(Action::Refused),
        };
        // A lookup that is cancelled here was counted as accepted, so this line is counted in its place.
        let mut is_skipped = action.is_none();
        if status == Some(b"too_large") {
            self.expected_lookup = Some(held.key.clone());
        } else if kind != b"item_get" {
            is_skipped = self.cancel_lookup(&held.key, connection);
        }
        let size = size.filter(|_| matches!(status, Some(b"found" | b"stored")));
        let size = size.map_or(0, |size| self.slabs.footprint(ITEM_OVERHEAD + held.key.len() as u64 + size));
        self.held.push_back(Held { action, time, size, ttl, connection, ..held });
        Ok(if is_skipped { Line::Skipped(NO_ACCESS) } else { Line::Record })
    }

    fn flush(&mut self, sink: &mut dyn Sink) {
        while self.release_oldest(sink).is_some() {}
    }

    fn layout(&self) -> Option<String> {
        Some("sizes are slab chunks".to_owned())
    }
}
