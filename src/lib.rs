//! Miss ratio curves from inside an application: how often would a cache of each size miss, under
//! each eviction policy?
//!
//! Start a [`Monitor`], report each [`Event`] through a [`Recorder`], and take a [`Snapshot`] of
//! the [`Curve`]s whenever you like. Most events cost a hash and a comparison; the rest are modelled
//! on the monitor's own threads, in bounded memory.
//!
//! ```
//! use mrctop::{Config, Event, Monitor};
//!
//! let mut config = Config::default();
//! config.policies = vec!["lru".parse()?, "s3fifo".parse()?];
//! let monitor = Monitor::start(config)?;
//!
//! let mut recorder = monitor.recorder("pages");
//! for page in ["/", "/cart", "/", "/"] {
//!     recorder.record(Event::read(page).size(4096));
//! }
//! recorder.flush();
//!
//! for curve in &monitor.snapshot()?.curves {
//!     assert_eq!(curve.miss_ratio(1 << 20), Some(0.5));
//! }
//! # Ok::<(), mrctop::Error>(())
//! ```

mod analysis;
mod cli;
mod clock;
mod config;
mod curve;
mod engine;
mod error;
mod event;
mod format;
mod logged;
mod monitor;
mod policy;
mod report;
mod sample;
mod scale;
mod server;
mod session;
mod snapshot;
mod source;
mod status;
mod text;
mod ui;
mod unit;

pub use cli::main;
pub use config::{Config, Sample};
pub use curve::{Band, Cliff, Curve, Plateau, Point};
pub use engine::Engine;
pub use error::Error;
pub use event::{Event, Key};
#[cfg(fuzzing)]
pub use format::fuzz::check as fuzz_format;
pub use monitor::{Monitor, Recorder};
pub use policy::Policy;
pub use sample::{GroupBy, Writes};
pub use session::replay;
pub use snapshot::{Snapshot, Tenant, WorkingSet};
#[cfg(fuzzing)]
pub use source::fuzz_replies;
pub use unit::Unit;
