//! A server's password. One that is in a file is read again for each connection, since tokens rotate.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, ensure};

use crate::text::printable;

/// This is far longer than any password or token.
const MAX_LENGTH: u64 = 16 << 10;

/// It marks an error as that of a login. A reconnection may fail in many ways, but this one needs the user.
#[derive(Debug, thiserror::Error)]
#[error("the login failed")]
pub struct LoginFailed;

#[derive(Clone)]
pub struct Password {
    file: Option<PathBuf>,
    latest: Arc<Mutex<Vec<u8>>>,
}

impl Password {
    pub fn new(password: Vec<u8>) -> Self {
        Self { file: None, latest: Arc::new(Mutex::new(password)) }
    }

    /// A pipe can be read only once, so its password stays as it is.
    pub fn in_file(path: &Path) -> anyhow::Result<Self> {
        Ok(Self { file: path.is_file().then(|| path.to_owned()), ..Self::new(first_line(path)?) })
    }

    /// Returns the password to log in with now.
    pub fn fresh(&self) -> anyhow::Result<Vec<u8>> {
        let Some(path) = &self.file else { return Ok(self.latest()) };
        let password = first_line(path).context(LoginFailed)?;
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&password);
        Ok(password)
    }

    /// Returns the password that was last used.
    pub fn latest(&self) -> Vec<u8> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

fn first_line(path: &Path) -> anyhow::Result<Vec<u8>> {
    let (name, mut text) = (printable(path.as_os_str().as_encoded_bytes()), Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_LENGTH).read_to_end(&mut text))
        .with_context(|| format!("cannot read --password-file {name}"))?;
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    let line = text.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    ensure!(
        !line.is_empty() && !line.contains(&0) && (line.len() as u64) < MAX_LENGTH - 3,
        "the first line of --password-file {name} is no password in UTF-8"
    );
    Ok(line.to_vec())
}
