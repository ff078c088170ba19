//! The curve of a watched server as it runs.
//!
//! It passes through the miss ratio that the server measures. The models, which began empty, add what
//! another size would change for the keys that the stream has shown. The keys' idle times add what it
//! would change for the rest, which with no stream are all.

mod anchor;
mod change;
mod curve;
mod filling;
mod last_turn;
mod measured;
mod survey;
#[cfg(test)]
mod tests;
mod watched;

pub(crate) use anchor::{Anchor, Filling, Seen};
pub(crate) use last_turn::LastTurn;
pub(crate) use measured::Measured;
pub(crate) use watched::Watched;
