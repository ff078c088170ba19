//! From what the models counted to curves that know their own error: bands, warm figures, windows and
//! history. It is all arithmetic on profiles, so no engine knows of any of it.

mod band;
mod caveats;
mod estimate;
mod evidence;
mod fleet;
mod history;
mod log;
mod lost_history;
mod notes;
mod over_time;
mod points;
mod recall;
mod server;
mod span;
mod testimony;
mod warm;
mod why;
mod window;

pub(crate) use caveats::caveats;
pub(crate) use evidence::{Evidence, Mark};
pub(crate) use fleet::{standing, sum_of_servers};
pub(crate) use history::History;
pub(crate) use notes::{NoteFacts, engine_notes, notes};
pub(crate) use over_time::sum_of_periods;
pub(crate) use server::{LastTurn, Measured};
pub(crate) use span::{snapshot_of_span, turned_to};
pub(crate) use testimony::{Detail, Judged, Testimony};
pub(crate) use why::{Held, Holdings, WhyMark, explain, with_count, with_holdings};
pub(crate) use window::{Checkpoints, Pace, slice_length};
