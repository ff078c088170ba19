//! The reports, for a program that embeds the library.

use super::Query;
use crate::curve::Advice;
use crate::snapshot::Snapshot;

impl Snapshot {
    fn query(&self) -> Query {
        Query { sizes: None, question: self.question }
    }

    /// What to do about the cache, if [`Config::cache_size`](crate::Config::cache_size) or
    /// [`Config::target`](crate::Config::target) was given and there have been reads.
    pub fn advice(&self) -> Option<Advice> {
        self.query().advice(self)
    }

    /// What `mrctop report` prints.
    pub fn to_text(&self) -> String {
        super::table(self, &self.query())
    }

    /// What `mrctop report --output json` prints.
    pub fn to_json(&self) -> String {
        super::json(self, &self.query()).to_string()
    }

    /// What `mrctop --metrics` serves as `application/openmetrics-text`. It ends with `# EOF`.
    pub fn to_open_metrics(&self) -> String {
        super::metrics(self, &self.query(), true)
    }

    /// The same in Prometheus's text format, which can be joined to a service's own metrics.
    pub fn to_prometheus(&self) -> String {
        super::metrics(self, &self.query(), false).replace("# EOF\n", "")
    }
}
