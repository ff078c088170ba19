//! A place in a file, which notices when the file is cut before it, even if it has grown back since.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// So many bytes before our place are read again each time, and must be what they were.
pub const FINGERPRINT: usize = 1024;

pub struct Cursor {
    pub file: File,
    pub offset: u64,
    fingerprint: Vec<u8>,
}

impl Cursor {
    pub fn new(file: File) -> Self {
        Self { file, offset: 0, fingerprint: Vec::new() }
    }

    pub fn peek(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let read = self.file.read_at(&mut bytes, offset)?;
        bytes.truncate(read);
        Ok(bytes)
    }

    pub fn seek(&mut self, offset: u64) -> io::Result<()> {
        let length = offset.min(FINGERPRINT as u64);
        (self.offset, self.fingerprint) = (offset, self.peek(offset - length, length as usize)?);
        Ok(())
    }

    /// The next bytes before the offset `end`, or `None` if the file was truncated. One read fetches the
    /// fingerprint and the new bytes, so no truncation can come between them.
    pub fn read<'a>(&mut self, end: u64, buffer: &'a mut [u8]) -> io::Result<Option<&'a [u8]>> {
        let known = self.fingerprint.len();
        let wanted = known + end.saturating_sub(self.offset).min((buffer.len() - known) as u64) as usize;
        let read = self.file.read_at(&mut buffer[..wanted], self.offset - known as u64)?;
        let Some(new) = buffer[..read].strip_prefix(&self.fingerprint[..]) else { return Ok(None) };
        self.offset += new.len() as u64;
        buffer[read.saturating_sub(FINGERPRINT)..read].clone_into(&mut self.fingerprint);
        Ok(Some(new))
    }
}
