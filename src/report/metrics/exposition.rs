//! The text in which metrics are served.

use std::fmt::{Display, Write};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Gauge,
    Counter,
}

pub struct Exposition {
    pub text: String,
    /// OpenMetrics names a counter's family without `_total`, and Prometheus's text format with it.
    pub open_metrics: bool,
}

impl Exposition {
    pub fn family<V: Display>(
        &mut self,
        name: &str,
        kind: Kind,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        let (suffix, kind) = if kind == Kind::Counter { ("_total", "counter") } else { ("", "gauge") };
        let family = format!("mrctop_{name}{}", if self.open_metrics { "" } else { suffix });
        _ = writeln!(self.text, "# HELP {family} {help}\n# TYPE {family} {kind}");
        for (labels, value) in samples {
            _ = writeln!(
                self.text,
                "mrctop_{name}{suffix}{} {value}",
                if labels.is_empty() { labels } else { format!("{{{labels}}}") }
            );
        }
    }

    pub fn single<V: Display>(&mut self, name: &str, kind: Kind, help: &str, value: Option<V>) {
        self.family(name, kind, help, value.map(|value| (String::new(), value)));
    }
}

pub fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))
}
