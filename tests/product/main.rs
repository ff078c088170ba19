//! The binary and the library, used as people use them.
//!
//! The tests of `real_traces` and `servers` are ignored by plain `cargo test`; `.ci/run` runs them.

#![allow(clippy::unwrap_used)]

mod advice;
mod commands;
mod estimates;
mod files;
mod handle;
mod inputs;
mod library;
mod logs;
mod nginx;
mod odd_servers;
mod process;
mod real_traces;
mod screen;
mod servers;
mod sockets;
mod structure;
mod support;
mod times;
mod warm;
mod warm_servers;
