//! Chooses the objects that the engines see, by their keys' hashes.
//!
//! A plain sample is SHARDS (Waldspurger and others, FAST 2015): one rate for all. The default
//! sample gives large and recently used objects a better chance, and weighs each by one over it.
//!
//! An [`Intake`] runs in each reader and passes on what may be sampled. The [`Table`] applies the
//! true rates and the event rules, and turns keys into slots for the engines.

mod batch;
mod census;
mod filter;
mod growth;
mod hash;
mod intake;
mod op;
mod rates;
mod table;

pub(crate) use batch::{Batch, EPOCH, Position, STRIDE, Sample, Totals};
pub(crate) use census::Census;
pub(crate) use filter::{Filter, FilterSchedule, Filters, LargeKeys};
pub(crate) use growth::{Growth, Moment};
pub(crate) use hash::{mix, name_hash};
pub(crate) use intake::{Intake, IntakeSettings, Outlet, Pace};
pub(crate) use op::{Access, GROUPS, Op, Ops, Slot, Touch};
pub(crate) use rates::{Draw, LEVELS_PER_OCTAVE, Level, Rate, Rates, Weights, Zone, level_of, zone_at};
pub(crate) use table::{Budget, LEAST_RISE, Misses, Scheme, Table, TableSettings};
