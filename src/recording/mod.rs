//! Recordings: a run's periods in an SQLite file, from which any span can be shown again. They hold no key.
//!
//! A [`Writer`] takes periods from the monitors and stores them on a thread of its own. A [`Reader`] chooses the
//! periods that cover a span, and makes a snapshot of their sum.

mod ageing;
mod archive;
mod catalogue;
mod details;
mod disk;
mod file;
mod hours;
mod index;
mod moments;
mod reader;
mod rows;
mod server;
mod sums;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use file::is_recording;
pub(crate) use moments::{Bounds, Moment, Times};
pub(crate) use reader::{Asked, Reader};
pub(crate) use writer::{Announce, DEFAULT_LIMIT, LEAST_LIMIT, Writer};
