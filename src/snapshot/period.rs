//! One stretch of the run, as the history shows it.

use std::time::Duration;

use crate::curve::Outline;
use crate::event::Micros;

/// The curves of one stretch of the run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Period {
    /// The reads since the start of the run, at its two ends.
    pub reads: (u64, u64),
    /// The same moments on the trace's clock, if that tells how fast the traffic ran.
    pub times: Option<(Micros, Micros)>,
    /// How long mrctop had run at its end, and the size of all the data then.
    pub elapsed: Duration,
    pub working_set: u64,
    /// What a server or its log measured, and what the model alone made of its size.
    pub server_miss_ratio: Option<f64>,
    pub predicted_miss_ratio: Option<f64>,
    pub curves: Vec<Outline>,
}
