//! Joins one stream's decoder to a feed, keeps the source's status, and paces a replay.

use std::time::{Duration, Instant};

use anyhow::anyhow;

use super::Control;
use crate::event::{Event, Micros, SECOND, Sink};
use crate::format::{Decoder, Options};
use crate::monitor::{Feed, Status};
use crate::sample::Intake;
use crate::snapshot::SourceState;

pub const CHUNK: usize = 128 << 10;

/// The pace of a trace that has no times, in events a second.
const NOMINAL_PACE: Micros = 10_000;

/// How long a sleeping replay may take to notice a key.
const NAP: Duration = Duration::from_millis(20);

pub struct Stream {
    pub decoder: Decoder,
    /// Rejected and lost, as last added to the status.
    reported: (u64, u64),
    pacer: Pacer,
}

impl Stream {
    pub fn new(options: &Options) -> Self {
        Self { decoder: Decoder::new(options.clone()), reported: (0, 0), pacer: Pacer::default() }
    }

    pub fn push(&mut self, bytes: &[u8], sink: &mut impl Sink, status: &Status) -> anyhow::Result<()> {
        let outcome = self.decoder.feed(bytes, sink);
        self.publish(outcome, status)
    }

    /// As `push`, at the speed that the user has chosen, and not while paused.
    pub fn play(&mut self, bytes: &[u8], feed: &mut Feed, control: &Control) -> anyhow::Result<()> {
        if control.speed().is_none() && !control.is_paused() {
            self.pacer.anchor = None;
            return self.push(bytes, &mut feed.intake, &feed.status);
        }
        let outcome =
            self.decoder.feed(bytes, &mut Paced { pacer: &mut self.pacer, intake: &mut feed.intake, control });
        if self.pacer.untimed > 0 && control.speed().is_some() {
            feed.status.lock().note(format!("it has no times, so speed 1 is {NOMINAL_PACE} events a second"));
        }
        self.publish(outcome, &feed.status)
    }

    /// Nothing more has come for now.
    pub fn pause(&mut self, feed: &mut Feed) -> anyhow::Result<()> {
        let outcome = self.release(&mut feed.intake, &feed.status);
        feed.intake.flush();
        outcome
    }

    /// Gives up the events that the decoder holds back.
    pub fn release(&mut self, sink: &mut impl Sink, status: &Status) -> anyhow::Result<()> {
        let outcome = self.decoder.pause(sink);
        self.publish(outcome, status)
    }

    pub fn finish(&mut self, cut_off: bool, feed: &mut Feed) -> anyhow::Result<()> {
        let outcome = self.decoder.finish(cut_off, &mut feed.intake);
        self.publish(outcome, &feed.status)
    }

    /// As `finish`, for the whole of a source, which must have had a record.
    pub fn finish_source(&mut self, cut_off: bool, feed: &mut Feed) -> anyhow::Result<()> {
        self.finish(cut_off, feed)?;
        anyhow::ensure!(self.decoder.description().is_some(), "it is empty");
        anyhow::ensure!(self.decoder.ledger.accepted > 0, "it is empty but for headers and comments");
        Ok(())
    }

    fn publish(&mut self, outcome: Result<(), String>, status: &Status) -> anyhow::Result<()> {
        let (mut report, ledger) = (status.lock(), &self.decoder.ledger);
        let (rejected, lost) = std::mem::replace(&mut self.reported, (ledger.rejected, ledger.lost));
        report.rejected += ledger.rejected - rejected;
        report.dropped += ledger.lost - lost;
        if report.first_rejected.is_none() {
            report.first_rejected.clone_from(&ledger.first_rejected);
        }
        ledger.notes.iter().for_each(|note| report.note(note.clone()));
        if let Some((format, layout)) = self.decoder.description() {
            (report.format, report.layout) = (Some(format.to_owned()), layout);
        }
        outcome.map_err(|problem| anyhow!(problem))
    }
}

pub fn set_state(feed: &Feed, state: SourceState) {
    feed.status.lock().state = state;
}

#[derive(Default)]
struct Pacer {
    /// A moment, the trace's time then, and the speed since.
    anchor: Option<(Instant, Micros, f64)>,
    /// The trace's time up to which no wait is needed.
    cleared: Micros,
    untimed: Micros,
}

struct Paced<'a> {
    pacer: &'a mut Pacer,
    intake: &'a mut Intake,
    control: &'a Control,
}

impl Paced<'_> {
    fn wait_for(&mut self, time: Micros) {
        while !self.control.is_stopped() {
            let speed = self.control.speed();
            let Some(speed) = speed.filter(|_| !self.control.is_paused()) else {
                self.pacer.anchor = None;
                if !self.control.is_paused() {
                    return;
                }
                self.nap();
                continue;
            };
            let (since, from, old_speed) = *self.pacer.anchor.get_or_insert((Instant::now(), time, speed));
            self.pacer.cleared = from.saturating_add((since.elapsed().as_micros() as f64 * old_speed) as Micros);
            if speed != old_speed {
                self.pacer.anchor = Some((Instant::now(), self.pacer.cleared.min(time), speed));
            }
            if time <= self.pacer.cleared {
                return;
            }
            self.nap();
        }
    }

    fn nap(&mut self) {
        self.intake.flush();
        std::thread::sleep(NAP);
    }
}

impl Sink for Paced<'_> {
    fn event(&mut self, event: &Event<'_>) {
        self.pacer.untimed += Micros::from(event.time.is_none());
        let time = event.time.unwrap_or(self.pacer.untimed * (SECOND / NOMINAL_PACE));
        if time > self.pacer.cleared || self.pacer.anchor.is_none() {
            self.wait_for(time);
        }
        self.intake.event(event);
    }
}
