//! What the real cache says of itself, beside what the models make of it.
//!
//! A watched server reports its own hits and misses, and a proxy's log may give a verdict on each read. Either is a
//! check on the models. `analysis` draws the conclusions, and this module holds them for the advice and the reports.

mod log;
mod over_time;
pub(crate) mod server;

use serde::Serialize;

use crate::text::{Unit, percent};
pub(crate) use log::Logged;
use server::Server;

#[derive(Clone, Debug, Default, Serialize)]
#[serde(untagged)]
pub(crate) enum RealCache {
    /// The events do not tell whether the real cache hit or missed.
    #[default]
    Unknown,
    Log(Logged),
    /// One server, or the sum of several.
    Server(Box<Server>),
}

/// The real cache's miss ratio beside the model's.
#[derive(Clone, Copy)]
pub(crate) struct Comparison {
    /// What measured the ratio, in a word: `server` or `log`.
    pub measured_by: &'static str,
    pub miss_ratio: Option<f64>,
    pub predicted: Option<f64>,
    pub agrees: bool,
}

impl Server {
    pub fn comparison(&self) -> Comparison {
        let Self { miss_ratio, predicted_miss_ratio: predicted, agrees, .. } = *self;
        Comparison { measured_by: "server", miss_ratio, predicted, agrees }
    }
}

impl RealCache {
    pub fn server(&self) -> Option<&Server> {
        if let Self::Server(server) = self { Some(server) } else { None }
    }

    pub fn log(&self) -> Option<&Logged> {
        if let Self::Log(log) = self { Some(log) } else { None }
    }

    pub fn comparison(&self) -> Option<Comparison> {
        match self {
            Self::Unknown => None,
            Self::Log(log) => Some(Comparison {
                measured_by: "log",
                miss_ratio: Some(log.miss_ratio),
                predicted: log.predicted_miss_ratio,
                agrees: log.agrees,
            }),
            Self::Server(server) => Some(server.comparison()),
        }
    }

    /// Writes its miss ratio, and says so if that is only an estimate.
    pub fn missed(&self) -> Option<String> {
        match self {
            Self::Unknown => None,
            Self::Log(log) => Some(percent(log.miss_ratio)),
            Self::Server(server) => server.missed(),
        }
    }

    /// Says what it missed, and what the model says.
    pub fn sentence(&self, unit: Unit) -> Option<String> {
        match self {
            Self::Unknown => None,
            Self::Log(log) => Some(log.sentence(unit)),
            Self::Server(server) => server.sentence(),
        }
    }

    /// Lists what a reader must know before any figure.
    pub fn warnings(&self) -> Vec<String> {
        match self {
            Self::Unknown => Vec::new(),
            Self::Log(log) => log.warning().into_iter().collect(),
            Self::Server(server) => server.mismatch_warning().into_iter().chain(server.refill_warning()).collect(),
        }
    }
}
