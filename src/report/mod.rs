//! A snapshot as text for people and for programs, or as a picture.

mod answer;
#[cfg(feature = "cli")]
mod axis;
mod csv;
#[cfg(feature = "cli")]
pub(crate) mod file;
mod grid;
#[cfg(feature = "cli")]
mod inspection;
mod json;
mod library;
mod metrics;
#[cfg(feature = "cli")]
mod plot;
mod text;

pub(crate) use answer::{around, least};
#[cfg(feature = "cli")]
pub(crate) use axis::Axis;
pub(crate) use csv::csv;
pub(crate) use grid::Grid;
#[cfg(feature = "cli")]
pub(crate) use inspection::inspection;
pub(crate) use json::json;
pub(crate) use metrics::metrics;
#[cfg(feature = "cli")]
pub(crate) use plot::{Picture, plot};
pub(crate) use text::{summary, table};

use crate::Snapshot;
use crate::curve::{Advice, Question};
use crate::scale::even_sizes;

/// What the user wants read from a snapshot.
#[derive(Clone, Debug, Default)]
pub struct Query {
    pub sizes: Option<Vec<u64>>,
    pub question: Question,
}

impl Query {
    pub fn sizes(&self, snapshot: &Snapshot) -> Vec<u64> {
        self.sizes.clone().unwrap_or_else(|| even_sizes(snapshot.range()))
    }

    /// The cache's size defaults to the memory that the servers have for data.
    pub fn question(&self, snapshot: &Snapshot) -> Question {
        Question {
            cache_size: self.question.cache_size.or(snapshot.server.as_ref().and_then(|server| server.cache_size)),
            ..self.question
        }
    }

    pub fn advice(&self, snapshot: &Snapshot) -> Option<Advice> {
        Advice::new(&snapshot.curves, self.question(snapshot), snapshot.observed())
    }
}
