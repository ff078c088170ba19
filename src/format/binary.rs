//! The formats with fixed-size, little-endian records.

use super::field::{Clock, TimeUnit, checked_size};
use super::row::{describe_blocks, emit_blocks, sector_offset};
use super::{Format, Framing, Ledger, Options, Problem};
use crate::event::{Action, Event, NumberedRead, Sink};

const LCS_MAGIC: [u8; 8] = 0x1234_5678_9abc_def0_u64.to_le_bytes();
const LCS_HEADER: usize = 8192;

/// Records are handed on in runs of this many.
const RUN: usize = 256;

/// By version, from 1.
const LCS_RECORDS: [usize; 8] = [24, 28, 36, 40, 44, 52, 68, 100];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Kosmo,
    OracleGeneral,
    Lcs { record: usize },
    Vscsi1,
    Vscsi2,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Kosmo => "kosmo",
            Self::OracleGeneral => "oracle-general",
            Self::Lcs { .. } => "lcs",
            Self::Vscsi1 | Self::Vscsi2 => "vscsi",
        }
    }

    fn record_size(self) -> usize {
        match self {
            Self::Kosmo => 25,
            Self::OracleGeneral => 24,
            Self::Lcs { record } => record,
            Self::Vscsi1 => 32,
            Self::Vscsi2 => 40,
        }
    }

    fn header_size(self) -> usize {
        if matches!(self, Self::Lcs { .. }) { LCS_HEADER } else { 0 }
    }

    /// The share of the records that look right. These formats have no magic number.
    fn plausibility(self, prefix: &[u8]) -> f64 {
        let records = prefix.chunks_exact(self.record_size());
        let (count, mut previous) = (records.len(), None);
        let plausible = records.zip(1..).filter(|&(record, number)| {
            let (time, fits) = match self {
                Self::Kosmo => (long(record, 0) >> 20, record[8] <= 1 && word(record, 21) < 1 << 31),
                Self::Vscsi1 => (long(record, 24), record[15] == 1 && record[13] == 0),
                Self::Vscsi2 => (long(record, 24), record[3] == 2 && record[1] == 0),
                _ => (
                    word(record, 0) << 4,
                    long(record, 16) >= i64::MAX as u64 || (number..1 << 40).contains(&long(record, 16)),
                ),
            };
            let is_near = previous.replace(time).is_none_or(|previous| time.abs_diff(previous) < 1 << 28);
            fits && is_near && record.iter().any(|&byte| byte != 0)
        });
        plausible.count() as f64 / count.max(1) as f64
    }
}

#[inline]
fn word(record: &[u8], at: usize) -> u64 {
    record[at..].first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes).into())
}

#[inline]
fn long(record: &[u8], at: usize) -> u64 {
    record[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// Of equally plausible kinds the last wins, so they are in rising order of strictness.
fn likeliest(prefix: &[u8], wanted: Option<Format>) -> Option<(Kind, f64)> {
    let kinds = [Kind::Kosmo, Kind::OracleGeneral, Kind::Vscsi1, Kind::Vscsi2].into_iter();
    let kinds = kinds.filter(|kind| wanted.is_none_or(|format| format.0 == kind.name()));
    let is_whole = |kind: &Kind| prefix.len().is_multiple_of(kind.record_size());
    kinds
        .map(|kind| (kind, kind.plausibility(prefix)))
        .max_by(|a, b| a.1.total_cmp(&b.1).then(is_whole(&a.0).cmp(&is_whole(&b.0))))
}

/// Whether these are surely records, even if they happen to start like a magic number.
pub fn is_plausible(prefix: &[u8]) -> bool {
    prefix.len() >= 200 && likeliest(prefix, None).is_some_and(|best| best.1 > 0.99)
}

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
        let is_lcs = prefix.starts_with(&LCS_MAGIC);
        let kind = if options.format.map_or(is_lcs, |format| format.0 == "lcs") {
            let version = prefix
                .get(..16)
                .filter(|_| is_lcs)
                .map(|header| long(header, 8))
                .ok_or("it does not start as an lcs file does")?;
            let record = LCS_RECORDS
                .get((version as usize).wrapping_sub(1))
                .ok_or("its lcs version is not from 1 to 8; the layout of 2024 is not read")?;
            Kind::Lcs { record: *record }
        } else {
            match likeliest(prefix, options.format) {
                Some((kind, plausibility)) if plausibility > 0.6 || options.format.is_some() => kind,
                _ => return Ok(None),
            }
        };
        let unit = match kind {
            Kind::Kosmo => None,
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

    pub fn name(&self) -> &'static str {
        self.kind.name()
    }

    pub fn layout(&self) -> Option<String> {
        let times = self.clock.describe()?;
        Some(if self.name() == "vscsi" { format!("{times}; {}", describe_blocks(self.block_size)) } else { times })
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

    fn read_all<S: Sink>(&mut self, records: &[u8], sink: &mut S, ledger: &mut Ledger) {
        for run in records.chunks(RUN * self.kind.record_size()) {
            if self.read_plain_run(run, sink) {
                ledger.accepted += (run.len() / self.kind.record_size()) as u64;
            } else {
                self.read_run(run, sink, ledger);
            }
            self.offset += run.len() as u64;
        }
    }

    /// Reads the records if they are all reads with nothing but a key, a size and a time.
    #[inline]
    fn read_plain_run(&mut self, run: &[u8], sink: &mut impl Sink) -> bool {
        let (kosmo, oracle) = (run.as_chunks::<25>().0.iter(), run.as_chunks::<24>().0.iter());
        let has_no_op_or_ttl =
            || kosmo.clone().fold(0, |any, record| any | u64::from(record[8]) | word(record, 21)) == 0;
        let Some(micros) = self.clock.scale() else { return false };
        let read = |key, size, time| NumberedRead { key, size: size as u32, time: micros(time) };
        match self.kind {
            Kind::Kosmo if has_no_op_or_ttl() => {
                sink.numbered_reads(kosmo.map(|record| read(long(record, 9), word(record, 17), long(record, 0))));
            }
            Kind::OracleGeneral => {
                sink.numbered_reads(oracle.map(|record| read(long(record, 4), word(record, 12), word(record, 0))))
            }
            _ => return false,
        }
        true
    }

    #[inline(never)]
    fn read_run<S: Sink>(&mut self, run: &[u8], sink: &mut S, ledger: &mut Ledger) {
        match self.kind {
            Kind::Kosmo => self.each(run.as_chunks::<25>().0.iter(), ledger, |this, record| this.kosmo(record, sink)),
            Kind::OracleGeneral | Kind::Lcs { .. } => {
                self.each(run.chunks_exact(self.kind.record_size()), ledger, |this, record| this.lcs(record, sink))
            }
            kind => self.each(run.chunks_exact(kind.record_size()), ledger, |this, record| this.vscsi(record, sink)),
        }
    }

    #[inline(always)]
    fn each<R>(
        &mut self,
        records: impl ExactSizeIterator<Item = R>,
        ledger: &mut Ledger,
        mut read: impl FnMut(&mut Self, R) -> Result<(), Problem>,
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
    fn kosmo(&mut self, record: &[u8; 25], sink: &mut impl Sink) -> Result<(), Problem> {
        let action = match record[8] {
            0 => Action::Read,
            1 => Action::Write,
            other => return Err(format!("the command {other} is neither 0 (get) nor 1 (set)")),
        };
        let (time, ttl) = (Some(self.clock.of_number(long(record, 0))), Some(word(record, 21) as u32 as f32));
        sink.event(&Event { time, size: word(record, 17), ttl, ..Event::new(action, long(record, 9)) });
        Ok(())
    }

    /// oracleGeneral is version 1 without the header.
    fn lcs(&mut self, record: &[u8], sink: &mut dyn Sink) -> Result<(), Problem> {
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
            other => return Err(format!("the operation {other} is unknown")),
        };
        let tenant = if record.len() > 24 { (op_and_tenant >> 8).to_string() } else { String::new() };
        let time = Some(self.clock.of_number(word(record, 0)));
        sink.event(&Event { time, size, ttl, tenant: tenant.as_bytes(), ..Event::new(action, long(record, 4)) });
        Ok(())
    }

    fn vscsi(&mut self, record: &[u8], sink: &mut dyn Sink) -> Result<(), Problem> {
        let (opcode, size) =
            if self.kind == Kind::Vscsi1 { (record[12], word(record, 4)) } else { (record[0], word(record, 8)) };
        let action = match opcode {
            0x08 | 0x28 | 0x88 | 0xa8 => Action::Read,
            0x0a | 0x2a | 0x8a | 0xaa => Action::Write,
            other => return Err(format!("the SCSI opcode {other:#x} is neither a read nor a write")),
        };
        let request = Event { time: Some(self.clock.of_number(long(record, 24))), size, ..Event::new(action, 0) };
        emit_blocks(request, sector_offset(long(record, 16))?, self.block_size, sink)
    }
}
