//! From a record's fields to its events, by the same rules for every syntax.

mod backlog;
mod blocks;
mod columns;
mod date;
pub mod field;
pub mod http;
mod mapping;
mod months;
mod names;
mod preview;
mod role;
mod row;
pub mod scan;
pub mod split;
mod time;
pub mod verdict;

pub use backlog::{Ahead, Backlog};
pub use blocks::{describe_blocks, emit_blocks, sector_offset};
pub use columns::{Columns, bare_name};
pub use date::{DateOrder, is_date};
pub use mapping::{FieldUse, Mapping};
pub use months::month;
pub use names::roles_named;
pub use preview::Preview;
pub use role::{ByRole, Role};
pub use row::{Part, PlainRecord, Quirk, RowReader};
pub use time::{Clock, TimeUnit};
