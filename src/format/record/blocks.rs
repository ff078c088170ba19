//! Requests to a block device or a file, as events for the blocks that they touch.

use std::io::Write;

use crate::event::{Event, Key, Sink};
use crate::format::Rejection;

/// The most events that one record may stand for: the blocks of a request, times its `op_count`.
const MAX_REPEATS: u64 = 1 << 20;

/// Asking a sink costs little beside so many events.
const LONG_RUN: u64 = 64;

pub const SECTOR: u64 = 512;

/// Returns how many of a record's events to give. Some sinks are spared a long run, so that trying a format takes
/// little time whatever its counts.
#[inline]
pub fn wanted(count: u64, sink: &dyn Sink) -> u64 {
    if count > LONG_RUN && sink.skips_runs() { 0 } else { count }
}

pub fn sector_offset(sector: u64) -> Result<u64, Rejection> {
    sector
        .checked_mul(SECTOR)
        .ok_or_else(|| Rejection::new("too far", format!("the sector {sector} is past 2^64 bytes")))
}

pub fn describe_blocks(block_size: Option<u64>) -> String {
    match block_size {
        Some(size) => format!("split into blocks of {} (see --block-size)", crate::text::bytes(size)),
        None => "requests kept whole".to_owned(),
    }
}

pub fn check_repeats(events: u64) -> Result<u64, Rejection> {
    let too_many =
        || Rejection::new("too many", format!("it stands for {events} events, over the limit of {MAX_REPEATS}"));
    if events <= MAX_REPEATS { Ok(events) } else { Err(too_many()) }
}

/// Makes the keys of the numbered pieces of one file or object. Those of a bare device are just the numbers.
pub struct Pieces {
    text: Vec<u8>,
    name_length: usize,
}

impl Pieces {
    pub fn of(whole: Key<'_>) -> Self {
        let name = whole.text();
        Self { text: name.to_vec(), name_length: name.len() }
    }

    #[inline]
    pub fn key(&mut self, number: u64) -> Key<'_> {
        if self.name_length == 0 {
            return Key::Number(number);
        }
        self.text.truncate(self.name_length);
        _ = write!(self.text, "#{number}");
        Key::Bytes(&self.text)
    }
}

/// Gives an event for each block that the request touches, and shares its cost among them. With no block size, it gives
/// one event for the whole request. It does all that `times` times.
pub fn emit_blocks(
    request: Event<'_>,
    offset: u64,
    block_size: Option<u64>,
    times: u64,
    sink: &mut dyn Sink,
) -> Result<(), Rejection> {
    let end = offset.checked_add(request.size.saturating_sub(1)).ok_or("the request ends past 2^64 bytes")?;
    let (first, last) = block_size.map_or((offset, offset), |size| (offset / size, end / size));
    let (blocks, size) = (last - first + 1, block_size.unwrap_or(request.size));
    let events = wanted(check_repeats(blocks.saturating_mul(times))?, sink);
    let (mut pieces, cost) = (Pieces::of(request.key), request.cost.map(|cost| cost / blocks as f32));
    for block in (first..=last).cycle().take(events as usize) {
        sink.event(&Event { key: pieces.key(block), size, cost, ..request });
    }
    Ok(())
}
