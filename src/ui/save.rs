//! Saves a snapshot as JSON and a plot, under the first name that is free.

use std::io::ErrorKind;
use std::path::Path;

use crate::Snapshot;
use crate::report::file::draft;
use crate::report::{self, Picture};

/// Returns what to tell the user.
pub fn save(snapshot: &Snapshot, folder: &Path) -> String {
    try_save(snapshot, folder).unwrap_or_else(|error| format!("cannot save in this folder: {error:#}"))
}

fn try_save(snapshot: &Snapshot, folder: &Path) -> anyhow::Result<String> {
    for number in 1..100_000 {
        let [json, plot] = ["json", "svg"].map(|ending| folder.join(format!("mrctop-{number}.{ending}")));
        if json.symlink_metadata().is_ok() || plot.symlink_metadata().is_ok() {
            continue;
        }
        // Neither file gets its name until both are whole.
        let picture = Picture::new(&plot).map_err(anyhow::Error::msg)?;
        let json_draft = draft(&json, format!("{}\n", report::json(snapshot)).as_bytes())?;
        let plot_draft = draft(&plot, &report::plot(snapshot, &picture)?)?;
        match json_draft.persist_noclobber(json) {
            // Another mrctop has just taken the name.
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => continue,
            outcome => _ = outcome.map_err(|failure| failure.error)?,
        }
        plot_draft.persist_noclobber(plot).map_err(|failure| failure.error)?;
        return Ok(format!("saved mrctop-{number}.json and mrctop-{number}.svg"));
    }
    anyhow::bail!("every name is taken")
}
