//! What a cache's own log says of its hits, beside what the model makes of the same reads.

use serde::Serialize;

use crate::text::{Unit, percent};

/// The fields that are reported mean what a watched server's do.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Logged {
    pub cache_size: Option<u64>,
    pub miss_ratio: f64,
    /// This is `None` if the size is not known.
    pub predicted_miss_ratio: Option<f64>,
    pub settled: bool,
    pub agrees: bool,
    /// How far apart the two are, if they do not agree.
    #[serde(skip)]
    pub disagreement: f64,
    /// The least size at which the model misses no more than the log says.
    #[serde(skip)]
    pub matching_size: Option<u64>,
    /// The share of the reads that have a verdict, if that is too few to compare.
    #[serde(skip)]
    pub coverage: Option<f64>,
    /// The shares of the reads that found too old a copy, and that were passed on.
    #[serde(skip)]
    pub expired: f64,
    #[serde(skip)]
    pub passed: f64,
    #[serde(skip)]
    pub has_idle_timeout: bool,
}

impl Logged {
    pub fn sentence(&self, unit: Unit) -> String {
        let passed = Some(self.passed).filter(|&passed| passed >= 0.001);
        let passed =
            passed.map(|passed| format!(" ({} were passed on by rule, and miss at any size)", percent(passed)));
        let rest = match (self.coverage, self.predicted_miss_ratio, self.cache_size, self.matching_size) {
            (Some(coverage), ..) => format!(", but it says so of only {} of them.", percent(coverage)),
            (_, Some(predicted), Some(size), _) => {
                format!("; at {} the model says {}.", unit.long(size), percent(predicted))
            }
            (_, Some(predicted), None, _) => {
                format!("; with no limit on the size, the model says {}.", percent(predicted))
            }
            (_, None, None, Some(size)) => format!(", as the model does at about {}.", unit.long(size)),
            _ => ".".to_owned(),
        };
        format!("The log says that {} of reads missed{}{rest}", percent(self.miss_ratio), passed.unwrap_or_default())
    }

    /// Warns that the model and the log disagree, if they do, and gives the likeliest causes.
    pub fn warning(&self) -> Option<String> {
        let predicted = self.predicted_miss_ratio.filter(|_| !self.agrees)?;
        let cause = if predicted > self.miss_ratio {
            "The cache may be larger than was given, run another --policy, or use less of the URL as its key".to_owned()
        } else if self.expired > self.disagreement / 2.0 {
            format!("{} of reads found an expired copy, and the log does not give TTLs", percent(self.expired))
        } else if self.cache_size.is_none() {
            "Give --cache-size if the cache has a limit".to_owned()
        } else {
            let timeout = if self.has_idle_timeout { "" } else { "drop idle objects (--idle-timeout), " };
            format!("The cache may {timeout}store more than it sends (--overhead, --round-to), or be one of several")
        };
        Some(format!(
            "The model and the log disagree: the cache missed {}, and the model says {}. The bands are widened to \
             match. {cause}.",
            percent(self.miss_ratio),
            percent(predicted)
        ))
    }

    /// Says why the curve cannot be trusted with a change of size, if it cannot.
    pub fn objection(&self) -> Option<String> {
        (!self.agrees).then(|| "No advice on the size until the model and the log agree.".to_owned())
    }
}
