//! The reports, for a program that embeds the library.

use crate::snapshot::Snapshot;

impl Snapshot {
    /// Returns what `mrctop report --full` prints.
    pub fn to_text(&self) -> String {
        super::full(self).text()
    }

    /// Returns what `mrctop report --output json` prints.
    pub fn to_json(&self) -> String {
        super::json(self).to_string()
    }

    /// Returns what `mrctop --metrics` serves as `application/openmetrics-text`. It ends with `# EOF`.
    pub fn to_open_metrics(&self) -> String {
        super::metrics(self, true)
    }

    /// Returns the same in Prometheus's text format, which can be joined to a service's own metrics.
    pub fn to_prometheus(&self) -> String {
        super::metrics(self, false).replace("# EOF\n", "")
    }
}
