//! Checks a file that a command will write at its end, before it starts.

use std::fs::File;
use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::Context;

use crate::Error;
use crate::source::{Identity, Source};

/// Whether the source reads this file, under any name.
pub fn is_input(path: &Path, source: &Source) -> bool {
    let input = match source {
        Source::File(input) => Identity::at(input),
        Source::Stdin => {
            let stdin = std::io::stdin().as_fd().try_clone_to_owned().map(File::from);
            stdin.and_then(|file| file.metadata()).ok().filter(|file| file.is_file()).as_ref().map(Identity::of)
        }
        _ => None,
    };
    input.is_some() && input == Identity::at(path)
}

/// It leaves a file that is there as it is, and none where there was none.
pub fn check(path: &Path, sources: &[Source]) -> anyhow::Result<()> {
    if sources.iter().any(|source| is_input(path, source)) {
        return Err(Error::usage(format!("{path:?} is an input, and will not be overwritten")).into());
    }
    let outcome = match path.metadata() {
        // Opening a pipe would wait for its reader, and closing it would end that.
        Ok(found) if !found.is_file() && !found.is_dir() => Ok(()),
        Ok(_) => File::options().append(true).open(path).map(drop),
        Err(_) => File::create_new(path).and_then(|_| std::fs::remove_file(path)),
    };
    match outcome {
        // A link to a file that is not there yet.
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
        outcome => outcome.with_context(|| format!("cannot write {path:?}")),
    }
}
