//! Kosmo (Shakiba, Sultan and Stumm, FAST 2024), tuned.
//!
//! As in the paper, objects stand once in a global table, each with a map of eviction records, no
//! stack is stored for any size, and no largest size is fixed. Three things differ:
//!
//! - A growing ladder of sizes replaces G fresh sizes for each access.
//! - A record covers a set of rungs. Eviction clears a bit, and a record with no bits is pruned,
//!   so inclusion is not assumed and nothing is lost.
//! - Stacks are reconstructed incrementally: a rung keeps only a cursor into the [`log`], or a
//!   [`shortlist`] of its next victims. S3-FIFO's main queue is the exception: see [`rings`].

mod ghosts;
mod lfu;
mod log;
mod lrfu;
mod lru_pair;
mod maps;
mod mru;
mod oldest;
mod queue;
mod rings;
mod s3fifo;
mod shortlist;
mod two_q;

use super::rungs::{Laddered, Rungs};
use super::{Model, ModelSettings};
use crate::policy::Rule;

pub fn build(rule: Rule, settings: &ModelSettings) -> Option<Box<dyn Model>> {
    fn on_ladder(rungs: impl Rungs + 'static, rule: Rule, settings: &ModelSettings) -> Box<dyn Model> {
        Box::new(Laddered::new(rungs, rule, settings))
    }
    Some(match rule {
        Rule::Lru if settings.rates.densest.is_some() => Box::new(lru_pair::LruPair::new(settings)),
        Rule::Lru => on_ladder(oldest::Lru::default(), rule, settings),
        Rule::Lfu => on_ladder(lfu::Lfu::default(), rule, settings),
        Rule::Fifo => on_ladder(oldest::Fifo::default(), rule, settings),
        Rule::TwoQ(two_q) => on_ladder(two_q::TwoQ::new(two_q), rule, settings),
        Rule::S3Fifo => on_ladder(s3fifo::S3Fifo::default(), rule, settings),
        Rule::Lrfu(lrfu) => on_ladder(lrfu::Lrfu::new(lrfu), rule, settings),
        Rule::Mru => on_ladder(mru::Mru::default(), rule, settings),
        _ => return None,
    })
}
