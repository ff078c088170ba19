//! The compressed formats, known by their first bytes.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use liblzma::bufread::XzDecoder;

use crate::format::is_binary_trace;

/// log2 of the most memory that a compressed stream may ask for: 1 GiB.
const MAX_WINDOW_LOG: u32 = 30;

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

const MAGIC: [(&[u8], Compression); 6] = [
    (b"\x1f\x8b\x08", Compression::Gzip),
    (b"\x28\xb5\x2f\xfd", Compression::Zstd),
    // The skippable frame with which pzstd starts.
    (b"\x50\x2a\x4d\x18", Compression::Zstd),
    (b"\xfd7zXZ\0", Compression::Xz),
    (b"BZh91AY", Compression::Bzip2),
    (b"BZh9\x17rE", Compression::Bzip2),
];

/// The first bytes, with bzip2's level made a 9.
fn signature(prefix: &[u8]) -> Vec<u8> {
    let mut signature = prefix[..prefix.len().min(8)].to_vec();
    if let [b'B', b'Z', b'h', level @ b'1'..=b'9', ..] = &mut signature[..] {
        *level = b'9';
    }
    signature
}

impl Compression {
    pub fn of(prefix: &[u8]) -> Option<Self> {
        let signature = signature(prefix);
        MAGIC.iter().find(|magic| signature.starts_with(magic.0) && !is_binary_trace(prefix)).map(|magic| magic.1)
    }

    /// Whether the name ends as a compressed file's does. Only the order of rotations goes by names.
    pub fn is_in_name(path: &Path) -> bool {
        path.extension().is_some_and(|ending| ["gz", "zst", "zstd", "xz", "bz2"].iter().any(|known| ending == *known))
    }

    /// Whether more bytes are needed to tell.
    pub fn may_follow(prefix: &[u8]) -> bool {
        MAGIC.iter().any(|magic| prefix.len() < magic.0.len() && magic.0.starts_with(&signature(prefix)))
    }
}

/// The reader's bytes, decompressed if they start with a known magic number.
pub fn decompressed(mut reader: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
    let (mut prefix, mut buffer) = (Vec::new(), [0; 4096]);
    while Compression::may_follow(&prefix) {
        match reader.read(&mut buffer)? {
            0 => break,
            read => prefix.extend_from_slice(&buffer[..read]),
        }
    }
    let compression = Compression::of(&prefix);
    let whole = Cursor::new(prefix).chain(reader);
    match compression {
        Some(compression) => decompressing(compression, BufReader::new(whole)),
        None => Ok(Box::new(whole)),
    }
}

pub fn decompressing(
    compression: Compression,
    whole: impl BufRead + Send + 'static,
) -> io::Result<Box<dyn Read + Send>> {
    Ok(match compression {
        Compression::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(whole)),
        Compression::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(whole)),
        Compression::Xz => {
            let stream =
                liblzma::stream::Stream::new_stream_decoder(1 << MAX_WINDOW_LOG, liblzma::stream::CONCATENATED)?;
            Box::new(Xz { decoder: XzDecoder::new_stream(whole, stream), error: None })
        }
        Compression::Zstd => {
            let mut decoder = zstd::Decoder::with_buffer(whole)?;
            decoder.window_log_max(MAX_WINDOW_LOG)?;
            Box::new(decoder)
        }
    })
}

/// The crate's reader forgets what it has just decoded if it meets junk in the same call. This one gives
/// those bytes first, and the error after them.
struct Xz<R> {
    decoder: XzDecoder<R>,
    error: Option<io::Error>,
}

impl<R: BufRead> Read for Xz<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let before = self.decoder.total_out();
        match self.error.take().map_or_else(|| self.decoder.read(buffer), Err) {
            Err(error) if self.decoder.total_out() > before => {
                self.error = Some(error);
                Ok((self.decoder.total_out() - before) as usize)
            }
            outcome => outcome,
        }
    }
}
