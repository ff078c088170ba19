//! Where the run stands, from the states of all its sources.

use std::time::Duration;

use crate::Snapshot;
use crate::status::{SourceReport, SourceState};

/// A rotation, or a client that reconnects, is over sooner than this.
const LOST_AFTER: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Phase {
    #[default]
    Starting,
    Connecting,
    /// For the first event.
    Waiting,
    /// Through what was recorded earlier.
    Reading,
    Live,
    /// Every file has been read, and none has grown. They are still followed.
    EndOfFile,
    Finished,
    /// The source's name, and why.
    Lost(String, String),
}

impl Phase {
    pub fn of(snapshot: &Snapshot, is_replay: bool, silence: Duration) -> Self {
        let sources = &snapshot.sources;
        let any = |state: SourceState| sources.iter().any(|source| source.state == state);
        let is_silent = snapshot.events() > 0 && silence >= LOST_AFTER;
        let loss = |source: &SourceReport| match &source.state {
            SourceState::Lost(why) | SourceState::Failed(why) => Some(Self::Lost(source.name.clone(), why.clone())),
            _ => source.absence.filter(|_| is_silent).map(|why| Self::Lost(source.name.clone(), why.to_owned())),
        };
        let is_still = |source: &SourceReport| {
            source.state == SourceState::Ended
                || (source.state == SourceState::Live && source.progress.is_some() && !source.has_grown)
        };
        if let Some(lost) = sources.iter().find_map(loss) {
            lost
        } else if sources.is_empty() {
            Self::Starting
        } else if any(SourceState::Connecting) {
            Self::Connecting
        } else if sources.iter().all(|source| source.state == SourceState::Ended) {
            Self::Finished
        } else if any(SourceState::Reading) && is_replay {
            Self::Reading
        } else if snapshot.events() == 0 {
            Self::Waiting
        } else if sources.iter().all(is_still) {
            Self::EndOfFile
        } else {
            Self::Live
        }
    }

    /// Whether the figures are not expected to change again.
    pub fn is_final(&self) -> bool {
        matches!(self, Self::EndOfFile | Self::Finished)
    }
}
