//! `blkparse`'s default output. One request prints several lines, of which one kind is kept.

use crate::event::{Action, Event, Sink};
use crate::format::record::split::{Fields, Separator};
use crate::format::record::{Clock, TimeUnit, describe_blocks, emit_blocks, field, sector_offset};
use crate::format::{Format, Line, LineFormat, Options, Rejection};

/// The start of each line of the summary at the end.
const SUMMARY: [&str; 13] = [
    "CPU",
    "Total",
    "Reads ",
    "Read ",
    "IO unplugs",
    "Throughput",
    "Events",
    "Skips",
    "Input file",
    "PC ",
    "Writes ",
    "Write ",
    "Timer",
];

#[derive(Clone)]
pub struct Blkparse {
    /// Queued, or if the capture has none of those, issued or completed.
    kept: &'static str,
    block_size: Option<u64>,
    clock: Clock,
    fields: Fields,
}

impl Blkparse {
    pub fn new(sample: &[&[u8]], options: &Options) -> Self {
        let occurs = |kind: &&str| {
            sample.iter().any(|line| {
                line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).nth(5) == Some(kind.as_bytes())
            })
        };
        let kept = ["Q", "D", "C"].into_iter().find(occurs).unwrap_or("Q");
        Self {
            kept,
            block_size: options.block_size,
            clock: Clock::new(Some(TimeUnit::Seconds)),
            fields: Fields::default(),
        }
    }
}

impl LineFormat for Blkparse {
    fn format(&self) -> Format {
        Format::Blkparse
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn learned(&self) -> u64 {
        self.clock.learned()
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        self.fields.split(line, Separator::Blanks)?;
        let field = |place| self.fields.get(line, place);
        let device = field(0);
        let is_device =
            device.contains(&b',') && device.split(|&byte| byte == b',').all(|number| field::digits(number).is_some());
        if !is_device || self.fields.len() < 7 || field::digits(field(1)).is_none() {
            let is_summary = SUMMARY.iter().any(|start| line.trim_ascii_start().starts_with(start.as_bytes()));
            return if is_summary { Ok(Line::Other) } else { Err("it is not a blkparse event".into()) };
        }
        let time = Some(self.clock.parse(field(3))?);
        let kinds = [(b'D', Action::Delete), (b'R', Action::Read), (b'W', Action::Write)];
        let action = kinds.into_iter().find(|kind| field(6).contains(&kind.0));
        if let Some((_, action)) = action.filter(|_| field(5) == self.kept.as_bytes() && field(8) == b"+") {
            let size = field::checked_size(sector_offset(field::whole("a count", field(9))?)?)?;
            let request = Event { time, size, tenant: device, ..Event::new(action, 0) };
            emit_blocks(request, sector_offset(field::whole("a sector", field(7))?)?, self.block_size, 1, sink)?;
            return Ok(Line::Record);
        }
        Ok(Line::Skipped("it is another step of a request, or moves no data"))
    }

    fn layout(&self) -> Option<String> {
        Some(format!("{} actions; {}", self.kept, describe_blocks(self.block_size)))
    }
}
