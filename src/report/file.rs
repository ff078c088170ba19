//! Writes a file whole or not at all: beside its place first, and then renamed into it.

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Linux follows no more links than this either.
const MOST_LINKS: usize = 40;

/// Writes a hidden file in the folder of `path`. It is deleted when dropped, unless it has been given a name.
pub fn draft(path: &Path, contents: &[u8]) -> io::Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(Path::new(""));
    // The umask applies to these permissions, as it does for any new file.
    let mut file =
        tempfile::Builder::new().prefix(".mrctop-").permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
    file.as_file_mut().write_all(contents)?;
    file.as_file().sync_all()?;
    Ok(file)
}

/// Follows symbolic links, even to a file that is not there yet, so that a rename leaves the link itself alone.
fn target(path: &Path) -> PathBuf {
    let follow = |path: &PathBuf| Some(path.with_file_name("").join(path.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

/// Whether it is a pipe or a device, which must be written in place.
fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Fails as `replace` would for want of a folder or a permission. It changes nothing.
pub fn check_replaceable(path: &Path) -> io::Result<()> {
    // Opening a pipe would wait for its reader, and closing it would end that.
    if is_stream(path) {
        return Ok(());
    }
    match std::fs::File::options().append(true).open(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => draft_beside(path, &[]).map(drop),
    }
}

/// If it fails, a file that was there is left as it was. If not, the new file has that one's permissions.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    if is_stream(path) {
        return std::fs::write(path, contents);
    }
    give_name(draft_beside(path, contents)?, path, true)
}

/// Does as [`draft`] does, in the folder of the file that `path` leads to.
pub fn draft_beside(path: &Path, contents: &[u8]) -> io::Result<NamedTempFile> {
    draft(&target(path), contents)
}

/// Gives a draft its name. If a file has that already, the draft takes its place and its permissions, or else fails.
pub fn give_name(file: NamedTempFile, path: &Path, may_replace: bool) -> io::Result<()> {
    let path = target(path);
    if let Ok(old) = path.metadata() {
        // Only root may give a file away, and for anyone else the new file is rightly their own.
        _ = fchown(file.as_file(), Some(old.uid()), Some(old.gid()));
        file.as_file().set_permissions(old.permissions())?;
    }
    if may_replace { file.persist(path) } else { file.persist_noclobber(path) }
        .map(drop)
        .map_err(|failure| failure.error)
}
