//! Miss ratio curves from inside an application: how often would a cache of each size miss, under
//! each eviction policy?
//!
//! Start a [`Monitor`], report each [`Event`] through its [`Handle`], and take a [`Snapshot`] of
//! the [`Curve`]s whenever you like. Most events cost a hash and a comparison; the rest are modelled
//! on the monitor's own threads, in bounded memory.
//!
//! ```
//! use mrctop::{Config, Event, Monitor};
//!
//! let mut config = Config::default();
//! config.policies = vec!["lru".parse()?, "tinylfu".parse()?];
//! let monitor = Monitor::start(config)?;
//!
//! let handle = monitor.handle()?;
//! for page in ["/", "/cart", "/", "/"] {
//!     handle.record(Event::read(page).size(4096));
//! }
//!
//! for curve in &monitor.snapshot()?.curves {
//!     assert_eq!(curve.miss_ratio(1 << 20), Some(0.5));
//! }
//! # Ok::<(), mrctop::Error>(())
//! ```
//!
//! All of that builds with `default-features = false`. The feature `replay` adds the reading of trace files, and
//! `cli` the command itself.

// Much of the crate's own interface is there for the command, and the full build checks that all of it is used.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod advice;
mod analysis;
#[cfg(feature = "cli")]
mod cli;
mod clock;
mod config;
mod curve;
mod engine;
mod error;
mod event;
mod family;
#[cfg(feature = "replay")]
mod format;
mod handle;
mod monitor;
mod observed;
mod plan;
mod policy;
#[cfg(feature = "cli")]
mod recording;
mod report;
mod sample;
#[cfg(feature = "replay")]
mod session;
mod snapshot;
#[cfg(feature = "replay")]
mod source;
mod status;
mod text;
#[cfg(feature = "cli")]
mod ui;
mod why;

pub use advice::Advice;
#[cfg(feature = "cli")]
pub use cli::main;
pub use config::{Config, Sample};
pub use curve::{Band, Cliff, Curve, Plateau, Point};
pub use engine::{Causes, Engine};
pub use error::Error;
pub use event::{Event, GroupBy, Key};
#[cfg(fuzzing)]
pub use format::fuzz::check as fuzz_format;
pub use handle::Handle;
pub use monitor::{Monitor, Recorder};
pub use policy::Policy;
pub use sample::Writes;
#[cfg(feature = "replay")]
pub use session::replay;
pub use snapshot::{Snapshot, Tenant, WorkingSet};
#[cfg(fuzzing)]
pub use source::fuzz_replies;
pub use text::Unit;
pub use why::{Family, TtlChange, Why};

/// Counts the cores that this process may use.
fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
