//! A recording on a disk that may be full. Whatever cannot be written is counted as lost, and the next write is tried.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

use super::archive::{self, Archive, Arrival, Ends, Loss, Losses};
use super::file;

pub struct Disk {
    path: PathBuf,
    limit: u64,
    is_durable: bool,
    /// This is `None` while there has been no room even to open the recording.
    archive: Option<Archive>,
    losses: Losses,
}

/// Tells whether an error may come of a full disk, and so may pass.
fn is_for_want_of_room(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref::<rusqlite::Error>().and_then(rusqlite::Error::sqlite_error_code);
    let kind = error.downcast_ref::<std::io::Error>().map(std::io::Error::kind);
    matches!(code, Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure))
        || matches!(kind, Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge))
}

impl Disk {
    /// Also returns where each of its caches ends. A want of room is no error here, and shows at the first write.
    pub fn open(path: &Path, limit: u64, is_durable: bool) -> anyhow::Result<(Self, Ends)> {
        let (archive, ends) = match Archive::open(path, limit, is_durable) {
            Ok(archive) => archive.ends().map(|ends| (Some(archive), ends))?,
            Err(error) if is_for_want_of_room(&error) => (None, file::read(path, archive::ends).unwrap_or_default()),
            Err(error) => return Err(error),
        };
        Ok((Self { path: path.to_owned(), limit, is_durable, archive, losses: Losses::new() }, ends))
    }

    /// Stores all of these, or none if it fails.
    pub fn store(&mut self, arrivals: &[Arrival]) -> anyhow::Result<()> {
        let archive = match &mut self.archive {
            Some(archive) => archive,
            None => {
                let archive = Archive::open(&self.path, self.limit, self.is_durable)?;
                // Another run may have recorded some of this time meanwhile.
                for (cache, end) in archive.ends()? {
                    let loss = self.losses.entry(cache).or_insert(Loss { until: end, cause: String::new() });
                    loss.until = loss.until.max(end);
                }
                self.archive.insert(archive)
            }
        };
        archive.store(arrivals, &mut self.losses)
    }

    /// Counts these as lost, after they could not be stored.
    pub fn give_up(&mut self, arrivals: &[Arrival], cause: &str) {
        self.losses.extend(arrivals.iter().map(|each| (each.entry.cache.clone(), Loss::of(&each.entry, cause))));
        self.archive.iter().for_each(Archive::empty_log);
    }
}
