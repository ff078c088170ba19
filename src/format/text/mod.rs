//! Text with a record on each line: cutting it up, unwrapping it, and the formats that serve any purpose.

mod chatter;
mod cutter;
mod envelope;
mod jsonl;
mod keys;
mod labelled;
mod lines;
mod named;
mod streak;
mod table;

pub use chatter::is_chatter;
pub use cutter::{Text, cleaned, is_comment};
pub use envelope::{Envelope, Unwrapping};
pub use jsonl::{JsonLines, start_of_document};
pub use keys::Keys;
pub use labelled::Labelled;
pub use lines::Lines;
pub use table::{ColumnFormat, header_names};
