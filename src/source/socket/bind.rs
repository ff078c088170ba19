//! The socket's file.

use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use nix::sys::stat::{Mode, umask};

/// Removes the socket when dropped, unless someone has put another file there.
pub struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if std::fs::symlink_metadata(&self.path)
            .is_ok_and(|found| found.ino() == self.inode && found.file_type().is_socket())
        {
            _ = std::fs::remove_file(&self.path);
        }
    }
}

/// `mode` is the file's permission bits.
pub fn bind(path: &Path, mode: u16) -> anyhow::Result<(net::UnixListener, SocketFile)> {
    if let Ok(found) = std::fs::symlink_metadata(path) {
        ensure!(found.file_type().is_socket(), "a file that is not a socket is there, and will not be replaced");
        match net::UnixStream::connect(path) {
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                std::fs::remove_file(path).context("cannot remove the stale socket")?
            }
            Err(error) => bail!("a socket is there, and may be in use ({error})"),
            Ok(_) => bail!("another program is listening there"),
        }
    }
    // Set through the umask, so that there is no moment at which anyone else can connect.
    let old_mask = umask(Mode::from_bits_truncate((!mode & 0o777).into()));
    let bound = net::UnixListener::bind(path);
    umask(old_mask);
    let listener = bound.context("cannot listen there")?;
    listener.set_nonblocking(true)?;
    Ok((listener, SocketFile { path: path.to_owned(), inode: std::fs::symlink_metadata(path)?.ino() }))
}
