//! The binary and the library, used as people use them.
//!
//! `cargo test` ignores the tests that are slow or need something from outside, and their modules say which those are.
//! `real_traces` and `servers::traced` need the real traces, `servers` needs servers, and `converters` needs
//! other programs. `.ci/run` runs every ignored test but those in a module called `long`, which
//! `scripts/long-checks.sh` runs.

#![allow(clippy::unwrap_used)]

mod advice;
mod commands;
mod converters;
mod estimates;
mod files;
mod handle;
mod inputs;
mod library;
mod logs;
mod process;
mod prompts;
mod ranges;
mod real_traces;
mod recordings;
mod reports;
mod screen;
mod servers;
mod sockets;
mod structure;
mod support;
mod times;
mod warm;
mod why;
