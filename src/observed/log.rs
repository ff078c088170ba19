//! What a cache's own log says of its hits, beside what the model makes of the same reads.

use serde::Serialize;

use crate::text::{Unit, percent};

/// Expired copies are worth a word from this share of the reads.
const NOTABLE_EXPIRY: f64 = 0.005;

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
    #[serde(skip)]
    pub has_ttls: bool,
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

    /// Returns the share of the reads that found an expired copy, if that is notable and the model knows of no TTL.
    pub fn unmodelled_expiry(&self) -> Option<f64> {
        Some(self.expired).filter(|&expired| !self.has_ttls && expired >= NOTABLE_EXPIRY)
    }

    /// Warns that the model and the log disagree, if they do, and gives the likeliest causes.
    pub fn warning(&self) -> Option<String> {
        let predicted = self.predicted_miss_ratio.filter(|_| !self.agrees)?;
        let unless = |is_given: bool, guess| if is_given { "" } else { guess };
        let cause = if predicted > self.miss_ratio {
            let ttls = unless(!self.has_ttls, "keep objects for longer than their TTLs here, ");
            format!(
                "The cache may {ttls}be larger than was given, run another --policy, or use less of the URL as its key"
            )
        } else if let Some(expired) = self.unmodelled_expiry() {
            format!("{} of reads found an expired copy, and the model needs --ttl to know of those", percent(expired))
        } else if self.has_ttls && self.expired > self.disagreement / 2.0 {
            format!(
                "{} of reads found an expired copy, so the TTLs may be shorter than were given",
                percent(self.expired)
            )
        } else {
            format!(
                "The cache may {}{}{}store more than it sends (--overhead, --round-to), or be one of several",
                unless(self.has_ttls, "let objects expire (--ttl), "),
                unless(self.cache_size.is_some(), "have a limit (--cache-size), "),
                unless(self.has_idle_timeout, "drop idle objects (--idle-timeout), "),
            )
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
