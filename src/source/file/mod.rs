//! Regular files: read from their start or their end, and perhaps followed through rotations.

mod cursor;
mod identity;
mod log;
mod open_file;
mod rotations;
#[cfg(test)]
mod tests;
mod watch;

use std::fs::File;
use std::path::Path;

use anyhow::{Context, bail, ensure};

pub use identity::{Identities, Identity};
pub use log::Log;
pub use rotations::{Series, find_series, is_compressed_copy};

pub fn is_regular(path: &Path) -> anyhow::Result<bool> {
    use std::os::unix::fs::FileTypeExt;
    let kind = match std::fs::metadata(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => bail!("there is no such file"),
        found => found.context("cannot open it")?.file_type(),
    };
    ensure!(!kind.is_dir(), "it is a directory; name the trace files in it");
    ensure!(!kind.is_socket(), "it is a socket; use unix:PATH to listen, or redis+unix://PATH for a Redis");
    Ok(kind.is_file())
}

pub fn open(path: &Path) -> anyhow::Result<File> {
    is_regular(path)?;
    File::open(path).context("cannot open it")
}
