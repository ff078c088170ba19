//! The formats with fixed-size records.

use super::kind::{Kind, long, word};
use crate::event::{Action, Event, Sink};
use crate::format::record::field::checked_size;
use crate::format::record::{Clock, TimeUnit, describe_blocks, emit_blocks, sector_offset};
use crate::format::{Format, Framing, Ledger, Options, Problem, Rejection};

pub struct Records {
    kind: Kind,
    clock: Clock,
    block_size: Option<u64>,
    partial: Vec<u8>,
    /// Bytes taken so far, the partial record aside.
    offset: u64,
}

impl Records {
    pub fn detect(prefix: &[u8], options: &Options) -> Result<Option<Self>, Problem> {
        let Some(kind) = Kind::detect(prefix, options.format)? else { return Ok(None) };
        let unit = match kind {
            Kind::Kosmo | Kind::Keys(_) => None,
            Kind::Vscsi1 | Kind::Vscsi2 => Some(TimeUnit::Micros),
            _ => Some(TimeUnit::Seconds),
        };
        Ok(Some(Self {
            kind,
            clock: Clock::new(options.time_unit.or(unit)),
            block_size: options.block_size,
            partial: Vec::new(),
            offset: 0,
        }))
    }

    pub fn format(&self) -> Format {
        self.kind.format()
    }

    pub fn layout(&self) -> Option<String> {
        let times = self.clock.describe()?;
        Some(if self.format() == Format::Vscsi {
            format!("{times}; {}", describe_blocks(self.block_size))
        } else {
            times
        })
    }

    pub fn framing(&self) -> Framing {
        Framing::Records { header: self.kind.header_size(), size: self.kind.record_size() }
    }

    pub fn restart(&mut self, offset: u64) {
        self.partial.clear();
        self.offset = offset;
    }

    pub fn feed(&mut self, mut bytes: &[u8], sink: &mut impl Sink, ledger: &mut Ledger) {
        let header = bytes.len().min((self.kind.header_size() as u64).saturating_sub(self.offset) as usize);
        (self.offset, bytes) = (self.offset + header as u64, &bytes[header..]);
        let size = self.kind.record_size();
        if !self.partial.is_empty() {
            let (rest, later) = bytes.split_at(bytes.len().min(size - self.partial.len()));
            self.partial.extend_from_slice(rest);
            bytes = later;
            if self.partial.len() == size {
                let record = std::mem::take(&mut self.partial);
                self.read_all(&record, sink, ledger);
            }
        }
        let (whole, rest) = bytes.split_at(bytes.len() / size * size);
        self.read_all(whole, sink, ledger);
        self.partial.extend_from_slice(rest);
    }

    pub fn finish(&mut self, ledger: &mut Ledger) {
        if !self.partial.is_empty() {
            let (length, size) = (self.partial.len(), self.kind.record_size());
            ledger
                .reject(|| format!("byte {}: the last record is cut off, after {length} of {size} bytes", self.offset));
        }
    }

    fn read_all(&mut self, run: &[u8], sink: &mut impl Sink, ledger: &mut Ledger) {
        match self.kind {
            Kind::Kosmo => self.each(run.as_chunks::<25>().0.iter(), ledger, |this, record| this.kosmo(record, sink)),
            Kind::OracleGeneral => {
                // libCacheSim, whose format this is, skips a record of size 0.
                let mut empty = 0;
                self.each(run.as_chunks::<24>().0.iter(), ledger, |this, record| {
                    empty += u64::from(word(record, 12) == 0);
                    if word(record, 12) == 0 { Ok(()) } else { this.lcs(record, sink) }
                });
                (ledger.accepted, ledger.skipped) = (ledger.accepted - empty, ledger.skipped + empty);
            }
            Kind::Lcs { .. } => {
                self.each(run.chunks_exact(self.kind.record_size()), ledger, |this, record| this.lcs(record, sink))
            }
            Kind::Keys(keys) => self.each(run.chunks_exact(keys.width), ledger, |_, record| {
                sink.event(&Event::read(keys.read(record)));
                Ok(())
            }),
            kind => self.each(run.chunks_exact(kind.record_size()), ledger, |this, record| this.vscsi(record, sink)),
        }
        self.offset += run.len() as u64;
    }

    #[inline(always)]
    fn each<R>(
        &mut self,
        records: impl ExactSizeIterator<Item = R>,
        ledger: &mut Ledger,
        mut read: impl FnMut(&mut Self, R) -> Result<(), Rejection>,
    ) {
        ledger.accepted += records.len() as u64;
        for (index, record) in records.enumerate() {
            if let Err(problem) = read(self, record) {
                ledger.accepted -= 1;
                ledger.reject(|| format!("byte {}: {problem}", self.offset + (index * self.kind.record_size()) as u64));
            }
        }
    }

    #[inline(always)]
    fn kosmo(&mut self, record: &[u8; 25], sink: &mut impl Sink) -> Result<(), Rejection> {
        let action = match record[8] {
            0 => Action::Read,
            1 => Action::Write,
            other => {
                return Err(Rejection::new(
                    "an operation",
                    format!("the command {other} is neither 0 (get) nor 1 (set)"),
                ));
            }
        };
        let (time, ttl) = (Some(self.clock.of_number(long(record, 0))), Some(word(record, 21) as u32 as f32));
        sink.event(&Event { time, size: word(record, 17), ttl, ..Event::new(action, long(record, 9)) });
        Ok(())
    }

    /// oracleGeneral is version 1 without the header.
    #[inline(always)]
    fn lcs(&mut self, record: &[u8], sink: &mut impl Sink) -> Result<(), Rejection> {
        let (size, op_and_tenant, ttl) = match record.len() {
            24 => (word(record, 12), 0, None),
            28 => (word(record, 12), word(record, 16), None),
            _ => (checked_size(long(record, 12))?, word(record, 20), Some(word(record, 24) as f32)),
        };
        let action = match op_and_tenant as u8 {
            0..=2 | 12 => Action::Read,
            3..=6 | 13 => Action::Write,
            7 | 8 | 10 | 11 | 14 => Action::Update,
            9 => Action::Delete,
            other => return Err(Rejection::new("an operation", format!("the operation {other} is unknown"))),
        };
        let tenant = if record.len() > 24 { (op_and_tenant >> 8).to_string() } else { String::new() };
        let time = Some(self.clock.of_number(word(record, 0)));
        sink.event(&Event { time, size, ttl, tenant: tenant.as_bytes(), ..Event::new(action, long(record, 4)) });
        Ok(())
    }

    fn vscsi(&mut self, record: &[u8], sink: &mut dyn Sink) -> Result<(), Rejection> {
        let (opcode, size) =
            if self.kind == Kind::Vscsi1 { (record[12], word(record, 4)) } else { (record[0], word(record, 8)) };
        let action = match opcode {
            0x08 | 0x28 | 0x88 | 0xa8 => Action::Read,
            0x0a | 0x2a | 0x8a | 0xaa => Action::Write,
            other => {
                return Err(Rejection::new(
                    "an operation",
                    format!("the SCSI opcode {other:#x} is neither a read nor a write"),
                ));
            }
        };
        let request = Event { time: Some(self.clock.of_number(long(record, 24))), size, ..Event::new(action, 0) };
        emit_blocks(request, sector_offset(long(record, 16))?, self.block_size, 1, sink)
    }
}
