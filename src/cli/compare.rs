//! `mrctop compare`: each curve beside the exact one.

use serde_json::json;

use super::reporting::{Output, Reporting};
use super::{print, print_json, save_plot, warn};
use crate::report::{self, comparison};
use crate::session::{Job, Session};

pub fn run(job: Job, reporting: &Reporting) -> anyhow::Result<()> {
    reporting.check(&job.sources)?;
    let snapshot = Session::to_end(job)?;
    let rows = comparison::rows(&snapshot);
    match reporting.output() {
        form @ (Output::Table | Output::Markdown) => print(form.write(&comparison::document(&snapshot, &rows)))?,
        Output::Csv => print(comparison::csv(&rows))?,
        Output::Json => {
            let mut report = report::json(&snapshot);
            report["comparison"] = json!(rows);
            print_json(&report)?;
        }
    }
    warn(&snapshot.notes, reporting.output());
    save_plot(&snapshot, reporting.plot.as_ref())
}
