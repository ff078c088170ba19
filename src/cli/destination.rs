//! A file that a command writes at its end. It is checked before the command starts.

use std::fs::File;
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::Context;

use crate::Error;
use crate::recording::is_recording;
use crate::report::file;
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
    if is_recording(path) {
        return Err(Error::usage(format!("{path:?} is a recording, and will not be overwritten")).into());
    }
    file::check_replaceable(path).with_context(|| format!("cannot write {path:?}"))
}

pub fn write(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    file::replace(path, contents).with_context(|| format!("cannot write {path:?}"))
}
