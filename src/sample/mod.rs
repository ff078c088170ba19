//! SHARDS (Waldspurger and others, FAST 2015): keep the objects whose hash is under a threshold.
//!
//! An [`Intake`] runs in each reader and passes on what may be sampled. The [`Table`] applies the
//! true threshold and the event rules, and turns keys into slots for the engines.

mod batch;
mod census;
mod hash;
mod intake;
mod op;
mod rates;
mod table;

pub(crate) use batch::{Batch, Sample, Totals};
pub(crate) use census::Census;
pub(crate) use hash::mix;
pub(crate) use intake::{Gate, Intake, IntakeSettings, Outlet, Pace};
pub(crate) use op::{Access, Op, Slot, Touch};
pub(crate) use rates::{LEVELS_PER_OCTAVE, Level, Rates};
pub(crate) use table::{Table, TableSettings};
