//! Chooses the objects that the engines see, by their keys' hashes.
//!
//! A plain sample is SHARDS (Waldspurger and others, FAST 2015): one rate for all. The default
//! sample gives large and recently used objects a better chance, and weighs each by one over it.
//!
//! A [`Batcher`] runs in each reader and passes on what may be sampled. The [`Table`] applies the
//! true rates and the event rules, and turns keys into slots for the engines.

mod batch;
mod batcher;
mod census;
mod deadlines;
mod filter;
mod growth;
mod octaves;
mod op;
mod rates;
mod rules;
mod sender;
mod size_mix;
mod sparse;
mod table;
mod window_clock;

pub(crate) use batch::{Batch, EPOCH, Position, STRIDE, Sample, Totals};
pub(crate) use batcher::{Batcher, BatcherSettings};
pub(crate) use census::Census;
pub(crate) use deadlines::Deadlines;
pub(crate) use filter::{Filter, FilterSchedule, Filters, LargeKeys, SharedFilter};
pub(crate) use growth::{Growth, Moment};
pub(crate) use op::{Access, GROUPS, Op, Ops, Slot, Sweep, Touch};
pub(crate) use rates::{Draw, LEVELS_PER_OCTAVE, Level, Rate, Rates, Weights, Zone, level_of, zone_at};
pub(crate) use rules::Storage;
pub use rules::Writes;
pub(crate) use sender::{BatchSender, WhenFull};
pub(crate) use sparse::Sparse;
pub(crate) use table::{Budget, LEAST_RISE, LOOKAHEAD, Lookahead, Misses, Scheme, Table, TableSettings, look_ahead};
pub(crate) use window_clock::WindowClock;
