//! The streams in which Redis and memcached tell of each command.

mod memcached;
mod redis;

pub use memcached::{Slabs, Watch};
pub use redis::{
    KeySpec, MonitorParser, OtherCommands, is_monitor_line, is_read as is_redis_read, new_collection_size,
    overhead as redis_key_overhead,
};
