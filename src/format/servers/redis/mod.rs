//! Redis's MONITOR output: its syntax, what each command does, and what a key costs in memory.

mod arguments;
mod commands;
mod memory;
mod monitor;

pub use commands::{KeySpec, OtherCommands, is_read};
pub use memory::{new_collection_size, overhead};
pub use monitor::{MonitorParser, is_monitor_line};
