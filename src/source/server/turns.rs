//! When a server's stream is read.

use std::str::FromStr;
use std::time::Duration;

use crate::text::parse_duration;

/// The models start afresh with each turn, so a shorter turn or rest than this would tell nothing.
const SHORTEST: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Streaming {
    #[default]
    Always,
    /// The curve comes from idle times alone.
    Never,
    /// The stream is read for `length` at the start of every `period`, and idle times in between.
    Turns { length: Duration, period: Duration },
}

impl Streaming {
    /// Tells whether the stream is to be read, this long after the watch began.
    pub fn is_due(self, elapsed: Duration) -> bool {
        match self {
            Self::Always => true,
            Self::Never => false,
            Self::Turns { length, period } => elapsed.as_nanos() % period.as_nanos() < length.as_nanos(),
        }
    }
}

/// Reads turns, as in `2m/1h`.
impl FromStr for Streaming {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (length, period) = text.split_once('/').ok_or("expected how long and how often, as in 2m/1h")?;
        let (length, period) = (parse_duration(length)?, parse_duration(period)?);
        match length >= SHORTEST && period.saturating_sub(length) >= SHORTEST {
            true => Ok(Self::Turns { length, period }),
            false => Err("the stream must run for at least a second, and rest for at least a second, as in 2m/1h"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_start_each_period_and_need_a_rest() {
        let turns: Streaming = "2m/1h".parse().unwrap();
        let due = [0, 119, 120, 3599, 3600, 3720].map(|seconds| turns.is_due(Duration::from_secs(seconds)));
        assert_eq!(due, [true, true, false, false, true, false]);
        for text in ["2m", "1h/2m", "1m/1m", "0/1h", "100ms/1h", "2m/"] {
            assert!(text.parse::<Streaming>().is_err(), "{text}");
        }
    }
}
