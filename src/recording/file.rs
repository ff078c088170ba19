//! Knows a recording by its content, makes a new one, and opens one without harming its writer.

use std::fs::{File, TryLockError};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, bail, ensure};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::report::file::{draft_beside, give_name};

/// An SQLite file starts with this, and has the id of its application at an offset. Ours spells `mrct`.
const MAGIC: &[u8] = b"SQLite format 3\0";
const APPLICATION_ID: [u8; 4] = *b"mrct";
const ID_OFFSET: usize = 68;

/// The version of the tables. It is the file's `user_version`.
const VERSION: i64 = 1;

/// Another process holds a lock for long only while it recovers the log after a crash.
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

/// The path must not be one that this process has open as a database, since closing a file drops SQLite's locks on it.
pub fn is_recording(path: &Path) -> bool {
    let mut header = [0; ID_OFFSET + APPLICATION_ID.len()];
    let is_read = path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok();
    is_read && header.starts_with(MAGIC) && header.ends_with(&APPLICATION_ID)
}

/// Returns the path of the write-ahead log, which is there while a writer runs, and after one has been killed.
fn log_of(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-wal");
    name.into()
}

/// Runs `read` on a consistent state of the recording.
///
/// With no log there, SQLite would make one. That fails for a reader that may not write, and a log that belongs to
/// another user would lock the writer out. So the file is then read as one that never changes, and is read again if a
/// writer has come meanwhile.
pub fn read<T>(path: &Path, mut read: impl FnMut(&Connection) -> anyhow::Result<T>) -> anyhow::Result<T> {
    let path = path.canonicalize()?;
    let if_still =
        || -> Option<SystemTime> { path.metadata().ok().filter(|_| !log_of(&path).exists())?.modified().ok() };
    loop {
        let (still, name) = (if_still(), percent_encode(path.as_os_str().as_bytes(), NON_ALPHANUMERIC));
        let uri = format!("file:{name}?immutable={}", u8::from(still.is_some()));
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let outcome = Connection::open_with_flags(uri, flags).map_err(Into::into).and_then(|connection| {
            connection.busy_timeout(BUSY_TIMEOUT)?;
            connection.execute_batch("BEGIN")?;
            check_version(&connection)?;
            read(&connection)
        });
        if still.is_none() || still == if_still() {
            return outcome.map_err(explained);
        }
    }
}

fn check_version(connection: &Connection) -> anyhow::Result<()> {
    match connection.pragma_query_value(None, "user_version", |row| row.get(0))? {
        VERSION => Ok(()),
        newer if newer > VERSION => {
            bail!("a newer mrctop made this recording, in version {newer}; this one reads up to version {VERSION}")
        }
        other => bail!("the recording is damaged: there is no version {other}"),
    }
}

/// Looks at every page of the file, so that damage is found even where no span would be read.
pub fn check_pages(connection: &Connection) -> anyhow::Result<()> {
    let tables = "SELECT 1 FROM caches, periods, curves, points, families, disruptions";
    connection.prepare(tables)?;
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    ensure!(verdict == "ok", "the recording is damaged: {}", verdict.lines().last().unwrap_or_default());
    Ok(())
}

/// Says that the recording is damaged, if that is what an error of SQLite's means.
fn explained(error: anyhow::Error) -> anyhow::Error {
    let Some(cause) = error.downcast_ref::<rusqlite::Error>() else { return error };
    match cause.sqlite_error_code() {
        None | Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) => {
            anyhow::anyhow!("the recording is damaged: {cause}")
        }
        Some(_) => anyhow::anyhow!("cannot read the recording: {cause}"),
    }
}

/// A recording that is open for writing. No other writer can open it while this lives.
pub struct Locked {
    pub connection: Connection,
    /// The lock is on the log, because SQLite has locks of its own on the recording's other files.
    _log: File,
}

/// Opens a recording, or makes one where there is no file or an empty one. Any other file is left as it is.
pub fn open_to_write(path: &Path) -> anyhow::Result<Locked> {
    match path.metadata() {
        Ok(found) if found.len() > 0 || !found.is_file() => {
            ensure!(is_recording(path), "it is not a recording, and will not be overwritten");
            read(path, check_pages)?;
        }
        found => create(path, found.is_ok())?,
    }
    let path = path.canonicalize()?;
    let connection =
        Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    ensure!(!connection.is_readonly(rusqlite::MAIN_DB)?, "there is no permission to write to it");
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL")?;
    check_version(&connection)?;
    let log = File::open(log_of(&path)).context("its file system does not allow a write-ahead log")?;
    match log.try_lock() {
        Ok(()) => Ok(Locked { connection, _log: log }),
        Err(TryLockError::WouldBlock) => bail!("another mrctop is recording into it"),
        Err(TryLockError::Error(cause)) => Err(cause).context("cannot lock it"),
    }
}

/// The tables are made under another name first, so that a crash leaves either a whole recording or none.
fn create(path: &Path, replaces: bool) -> anyhow::Result<()> {
    let draft = draft_beside(path, &[])?;
    let connection = Connection::open(draft.path())?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = INCREMENTAL; BEGIN; PRAGMA application_id = {}; \
         PRAGMA user_version = {VERSION}; {} COMMIT; PRAGMA journal_mode = WAL;",
        i32::from_be_bytes(APPLICATION_ID),
        include_str!("schema.sql"),
    ))?;
    connection.close().map_err(|(_, cause)| cause)?;
    Ok(give_name(draft, path, replaces)?)
}
