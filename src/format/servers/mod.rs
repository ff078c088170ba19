//! The streams in which cache servers tell of each command.

mod klog;
mod memcached;
mod redis;

pub use klog::Klog;
pub use memcached::{Slabs, Watch, is_verbose_line};
pub use redis::{
    KeySpec, MonitorParser, OtherCommands, is_monitor_line, is_read as is_redis_read, new_collection_size,
    overhead as redis_key_overhead,
};
