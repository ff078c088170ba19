//! The formats in which research traces are published.

mod binary;
mod blkparse;
mod kind;
mod layouts;

pub use binary::Records;
pub use blkparse::Blkparse;
pub use kind::{is_binary_trace, unknown_binary};
pub use layouts::{LAYOUTS, is_tencent_header};
