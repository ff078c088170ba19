//! From the fields of a record to its events, for tables and JSON alike.

use super::field::{self, Clock, TimeUnit};
use super::{Line, Problem};
use crate::event::{Action, Event, Key, Sink};

/// The most events that one record may stand for: blocks in a request, or its `op_count`.
pub const MAX_REPEATS: u64 = 1 << 20;

pub const SECTOR: u64 = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Key,
    Op,
    Time,
    Size,
    KeySize,
    Ttl,
    Cost,
    Tenant,
    /// A second part of the tenant.
    Disk,
    Count,
    /// In bytes, or in sectors. Either makes it a block trace.
    Offset,
    Sector,
}

impl Role {
    pub const NAMED: [(&str, Self); 12] = [
        ("key", Self::Key),
        ("op", Self::Op),
        ("time", Self::Time),
        ("size", Self::Size),
        ("key-size", Self::KeySize),
        ("ttl", Self::Ttl),
        ("cost", Self::Cost),
        ("tenant", Self::Tenant),
        ("disk", Self::Disk),
        ("count", Self::Count),
        ("offset", Self::Offset),
        ("sector", Self::Sector),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

/// One value for each role.
pub type ByRole<T> = [T; Role::NAMED.len()];

/// What a format does differently.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Quirk {
    #[default]
    None,
    /// Sizes are in sectors, and the op is 0 for a read or 1 for a write.
    Tencent,
    /// The key is a block number, and the count is of consecutive blocks.
    BlockRuns,
    /// The key may hold unquoted commas.
    CommasInKey,
    /// The op is a word such as GET, and never a block trace's Read or R.
    KeyValue,
    /// The op is an HTTP method.
    Http,
}

pub struct RowReader {
    pub clock: Clock,
    quirk: Quirk,
    block_size: Option<u64>,
    tenant: Vec<u8>,
}

impl RowReader {
    pub fn new(time_unit: Option<TimeUnit>, quirk: Quirk, block_size: Option<u64>) -> Self {
        Self { clock: Clock::new(time_unit), quirk, block_size, tenant: Vec::new() }
    }

    pub fn describe(&self, columns: impl Iterator<Item = (Role, String)>) -> String {
        let columns: Vec<_> = columns.collect();
        let is_block_trace = columns.iter().any(|column| matches!(column.0, Role::Offset | Role::Sector));
        let named = columns
            .iter()
            .map(
                |(role, column)| {
                    if column == role.name() { column.clone() } else { format!("{}={column}", role.name()) }
                },
            )
            .collect::<Vec<_>>()
            .join(",");
        let blocks = is_block_trace.then(|| describe_blocks(self.block_size));
        [Some(named), self.clock.describe(), blocks].into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    /// `field` gives `None` for a role that the record lacks.
    #[inline]
    pub fn read<'a>(&mut self, field: impl Fn(Role) -> Option<&'a [u8]>, sink: &mut dyn Sink) -> Result<Line, Problem> {
        let value = |role| field(role).map(<[u8]>::trim_ascii).filter(|text| !matches!(*text, b"" | b"-"));
        let action = match (field(Role::Op).map(<[u8]>::trim_ascii), self.quirk) {
            (None, _) | (Some(b"0"), Quirk::Tencent) => Some(Action::Read),
            (Some(b"1"), Quirk::Tencent) => Some(Action::Write),
            (Some(op), Quirk::Tencent) => return Err(field::bad("0 or 1", op)),
            (Some(op @ [b'r' | b'R' | b'w' | b'W', ..]), Quirk::KeyValue) => {
                return Err(field::bad("GET, SET or DELETE", op));
            }
            (Some(method), Quirk::Http) => field::http_method(method)?,
            (Some(op), _) => field::operation(op)?,
        };
        let mut size = value(Role::Size).map_or(Ok(0), field::size)?;
        if self.quirk == Quirk::Tencent {
            size = field::checked_size(size * SECTOR)?;
        }
        // A read of size 0 is a miss, which says nothing of the value's size.
        if let Some(key_size) = value(Role::KeySize).map(field::size).transpose()?
            && (size > 0 || action == Some(Action::Write))
        {
            size = field::checked_size(size + key_size)?;
        }
        let count = value(Role::Count).map_or(Ok(1), |count| field::whole("a count", count))?;
        if count > MAX_REPEATS {
            return Err(format!("the count {count} is over the limit of {MAX_REPEATS}"));
        }
        let ttl = value(Role::Ttl).filter(|ttl| *ttl != b"-1").map(|ttl| field::amount("a TTL", ttl)).transpose()?;
        let cost = value(Role::Cost).map(|cost| field::amount("a cost", cost)).transpose()?;
        let offset = match (field(Role::Offset), field(Role::Sector)) {
            (Some(offset), _) => Some(field::whole("an offset", offset.trim_ascii())?),
            (None, Some(sector)) => Some(sector_offset(field::whole("a sector", sector.trim_ascii())?)?),
            (None, None) => None,
        };
        let key =
            field(Role::Key).filter(|key| !key.is_empty()).or(offset.map(|_| &b""[..])).ok_or("there is no key")?;
        let first_block = (self.quirk == Quirk::BlockRuns).then(|| field::whole("a block number", key)).transpose()?;
        // Last, so that a bad record cannot sway the guess of the unit.
        let time = value(Role::Time).map(|time| self.clock.parse(time)).transpose()?;
        let Some(action) = action.filter(|_| count > 0 || offset.is_some()) else { return Ok(Line::Skipped) };

        let mut tenant = field(Role::Tenant).unwrap_or_default();
        if let Some(disk) = value(Role::Disk) {
            self.tenant.clear();
            self.tenant.extend(tenant.iter().chain(b"_").chain(disk));
            tenant = &self.tenant;
        }
        let event = Event { key: Key::Bytes(key), action, time, size, ttl, cost, tenant };
        match (offset, first_block) {
            (Some(offset), _) => emit_blocks(event, offset, self.block_size, sink)?,
            (_, Some(first)) => {
                (0..count).for_each(|block| sink.event(&Event { key: Key::Number(first.wrapping_add(block)), ..event }))
            }
            _ => (0..count).for_each(|_| sink.event(&event)),
        }
        Ok(Line::Record)
    }
}

pub fn sector_offset(sector: u64) -> Result<u64, Problem> {
    sector.checked_mul(SECTOR).ok_or_else(|| format!("the sector {sector} is past 2^64 bytes"))
}

pub fn describe_blocks(block_size: Option<u64>) -> String {
    match block_size {
        Some(size) => format!("split into blocks of {} (see --block-size)", crate::text::bytes(size)),
        None => "requests kept whole".to_owned(),
    }
}

/// An event for each block that the request touches, which share its cost; or one for all of it.
pub fn emit_blocks(
    request: Event<'_>,
    offset: u64,
    block_size: Option<u64>,
    sink: &mut dyn Sink,
) -> Result<(), Problem> {
    let Some(size) = block_size else {
        sink.event(&Event { key: Key::Number(offset), ..request });
        return Ok(());
    };
    let end = offset.checked_add(request.size.saturating_sub(1)).ok_or("the request ends past 2^64 bytes")?;
    let blocks = end / size - offset / size + 1;
    if blocks > MAX_REPEATS {
        return Err(format!("the request spans {blocks} blocks, over the limit of {MAX_REPEATS}"));
    }
    let cost = request.cost.map(|cost| cost / blocks as f32);
    (offset / size..=end / size)
        .for_each(|block| sink.event(&Event { key: Key::Number(block), size, cost, ..request }));
    Ok(())
}
