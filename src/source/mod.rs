//! Where bytes come from. Each source is read on a thread of its own, and never waits for the screen.
//!
//! A `Stream` decodes the bytes into blocks of events, which then go through these stages:
//!
//! ```text
//! file, pipe, demo -> JumpFilter -> (Merger) -> Player -> SourceClock -> Batcher
//! socket client    -> JumpFilter ----------------------> SourceClock -> Batcher
//! server           -> Tap -----------------------------> SourceClock -> Batcher
//! ```

mod argument;
mod compression;
mod control;
mod decompressor;
mod demo;
mod file;
mod lookahead;
mod merge;
mod output;
mod pipe;
mod player;
mod running;
mod server;
mod socket;
mod stream;
mod traces;

use std::time::Duration;

pub(crate) use argument::Source;
pub(crate) use compression::decompressed;
pub(crate) use control::Control;
pub(crate) use file::Identity;
pub(crate) use running::Sources;
#[cfg(fuzzing)]
pub use server::fuzz::check as fuzz_replies;
pub(crate) use server::{Address, Nodes, Password, Streaming, Tls, WatchSettings, redacted};

use crate::format::Options;

/// Input is read in pieces of this size: large enough that system calls cost little, and within the processor's cache.
const CHUNK: usize = 128 << 10;

/// A file's backlog, or what is decompressed, comes in pieces that give each of a few cores some lines to parse.
fn backlog_chunk() -> usize {
    CHUNK * (crate::cores() / 2).clamp(1, 4)
}

/// A stream that is silent this long has paused.
const QUIET: Duration = Duration::from_millis(100);

/// A busy writer is left alone this long, so that it is read in large pieces.
const SETTLE: Duration = Duration::from_millis(20);

#[derive(Clone, Default)]
pub struct Settings {
    pub format: Options,
    /// Whether to go on after the end of a file, and to play the demo for ever.
    pub follow: bool,
    pub from_end: bool,
    pub watching: WatchSettings,
    /// The permission bits of our sockets. If `None`, only their owner can use them.
    pub socket_mode: Option<u16>,
}

pub(crate) fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
