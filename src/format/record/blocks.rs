//! Requests to a block device, as events for the blocks that they touch.

use crate::event::{Event, Key, Sink};
use crate::format::Rejection;

/// The most events that one record may stand for: blocks in a request, or its `op_count`.
pub const MAX_REPEATS: u64 = 1 << 20;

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

/// Gives an event for each block that the request touches, and shares its cost among them. With no block size, it gives
/// one event for the whole request.
pub fn emit_blocks(
    request: Event<'_>,
    offset: u64,
    block_size: Option<u64>,
    sink: &mut dyn Sink,
) -> Result<(), Rejection> {
    let Some(size) = block_size else {
        sink.event(&Event { key: Key::Number(offset), ..request });
        return Ok(());
    };
    let end = offset.checked_add(request.size.saturating_sub(1)).ok_or("the request ends past 2^64 bytes")?;
    let blocks = end / size - offset / size + 1;
    if blocks > MAX_REPEATS {
        return Err(Rejection::new(
            "too long",
            format!("the request spans {blocks} blocks, over the limit of {MAX_REPEATS}"),
        ));
    }
    let cost = request.cost.map(|cost| cost / blocks as f32);
    (0..wanted(blocks, sink))
        .for_each(|block| sink.event(&Event { key: Key::Number(offset / size + block), size, cost, ..request }));
    Ok(())
}
