//! Saves a snapshot as JSON and a plot, under the first name that is free.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use crate::Snapshot;
use crate::report::{self, Picture, Query};

/// Returns what to tell the user.
pub fn save(snapshot: &Snapshot, query: &Query, folder: &Path) -> String {
    try_save(snapshot, query, folder).unwrap_or_else(|error| format!("cannot save in this folder: {error:#}"))
}

fn try_save(snapshot: &Snapshot, query: &Query, folder: &Path) -> anyhow::Result<String> {
    for number in 1..100_000 {
        let [json, plot] = ["json", "svg"].map(|ending| folder.join(format!("mrctop-{number}.{ending}")));
        if plot.symlink_metadata().is_ok() {
            continue;
        }
        match File::create_new(json) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
            file => file?.write_all(format!("{}\n", report::json(snapshot, query)).as_bytes())?,
        }
        let picture = Picture::new(plot).map_err(anyhow::Error::msg)?;
        File::create_new(&picture.path)?.write_all(&report::plot(snapshot, query, &picture)?)?;
        return Ok(format!("saved mrctop-{number}.json and mrctop-{number}.svg"));
    }
    anyhow::bail!("every name is taken")
}
