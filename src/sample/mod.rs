//! Chooses the objects that the models see, by their keys' hashes. docs/architecture.md explains the method.
//!
//! Sampling has two halves. A [`Batcher`] runs in each reader: it counts every event, and sends on those that a cheap
//! [`Filter`] lets through. A [`Table`] runs in the hub: it applies the true rates and the event rules, and turns each
//! sampled event into an [`Op`] for the models.

mod batch;
mod batcher;
mod census;
mod filter;
mod glimpses;
mod objects;
mod op;
mod rates;
mod sampler;
pub(crate) mod scale;
mod schedule;
mod sender;
mod storing;
mod table;
mod totals;
mod window_clock;

pub(crate) use batch::{Batch, Candidate, EPOCH, Named, Position, STRIDE};
pub(crate) use batcher::{BatchedSource, Batcher, BatcherSettings};
pub(crate) use census::{Census, Growth, Moment};
pub(crate) use filter::{Filter, FilterSchedule, Filters, LargeKeys, SharedFilter};
pub(crate) use glimpses::{Glimpses, READS_A_GLIMPSE};
pub(crate) use objects::Deadlines;
pub(crate) use op::{Access, GROUPS, Op, Ops, Slot, Sweep, Touch};
pub(crate) use rates::{Draw, LEVELS_PER_OCTAVE, Level, Rate, Rates, Weights, Zone, level_of, zone_at};
pub(crate) use sampler::{Budget, LEAST_RISE, Scheme};
pub(crate) use schedule::Schedule;
pub(crate) use sender::{BatchSender, WhenFull};
pub(crate) use storing::Storage;
pub use storing::Writes;
pub(crate) use table::{EARLIEST_EXPIRY, MissRule, Table, TableSettings};
pub(crate) use totals::Totals;
pub(crate) use window_clock::WindowClock;
