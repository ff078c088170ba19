//! A reader that may block or need decompressing, run on a thread of its own.

use std::io::{self, BufReader, Cursor, Read};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use super::stream::{CHUNK, Stream, set_state};
use super::{Control, Settings};
use crate::format::is_binary_trace;
use crate::monitor::Feed;
use crate::snapshot::SourceState;

/// log2 of the most memory that a compressed stream may ask for: 1 GiB.
const MAX_WINDOW_LOG: u32 = 30;

/// A stream that is silent this long has paused.
pub const QUIET: Duration = Duration::from_millis(100);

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
    let Some(compression) = compression else { return Ok(Box::new(whole)) };
    let whole = BufReader::with_capacity(CHUNK / 4, whole);
    Ok(match compression {
        Compression::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(whole)),
        Compression::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(whole)),
        Compression::Xz => {
            let stream =
                liblzma::stream::Stream::new_stream_decoder(1 << MAX_WINDOW_LOG, liblzma::stream::CONCATENATED)?;
            Box::new(liblzma::bufread::XzDecoder::new_stream(whole, stream))
        }
        Compression::Zstd => {
            let mut decoder = zstd::Decoder::with_buffer(whole)?;
            decoder.window_log_max(MAX_WINDOW_LOG)?;
            Box::new(decoder)
        }
    })
}

pub enum Piece {
    Bytes(Vec<u8>),
    Quiet,
    End,
    Broken(io::Error),
}

pub struct Piped(Receiver<io::Result<Vec<u8>>>);

impl Piped {
    pub fn start(reader: impl Read + Send + 'static) -> io::Result<Self> {
        let (sender, pieces) = bounded(4);
        let pump = move || {
            let copied = decompressed(reader).and_then(|mut reader| {
                let mut buffer = vec![0; CHUNK];
                loop {
                    match reader.read(&mut buffer) {
                        Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                        Ok(read) if read > 0 && sender.send(Ok(buffer[..read].to_vec())).is_ok() => {}
                        ended => return ended.map(drop),
                    }
                }
            });
            copied.unwrap_or_else(|error| _ = sender.send(Err(error)));
        };
        std::thread::Builder::new().name("decompress".to_owned()).spawn(pump)?;
        Ok(Self(pieces))
    }

    pub fn next(&self, patience: Duration) -> Piece {
        match self.0.recv_timeout(patience) {
            Ok(Ok(bytes)) => Piece::Bytes(bytes),
            Ok(Err(error)) => Piece::Broken(error),
            Err(RecvTimeoutError::Timeout) => Piece::Quiet,
            Err(RecvTimeoutError::Disconnected) => Piece::End,
        }
    }

    /// Reads to the end, and says whether that came early.
    pub fn drain(
        &self,
        is_live: bool,
        stream: &mut Stream,
        feed: &mut Feed,
        control: &Control,
        is_replay: bool,
    ) -> anyhow::Result<bool> {
        let mut flushed = std::time::Instant::now();
        while !control.is_stopped() {
            let piece = self.next(QUIET);
            if is_live {
                feed.intake.read_clock();
            }
            match piece {
                Piece::Bytes(bytes) if is_replay || control.speed().is_some() => stream.play(&bytes, feed, control)?,
                Piece::Bytes(bytes) => stream.push(&bytes, &mut feed.intake, &feed.status)?,
                Piece::Quiet if is_live => {
                    set_state(feed, SourceState::Live);
                    feed.intake.mark_caught_up();
                }
                Piece::Quiet => {}
                Piece::End => break,
                Piece::Broken(error) => return note_break(&error, stream, feed),
            }
            if is_live && flushed.elapsed() >= QUIET {
                stream.pause(feed)?;
                flushed = std::time::Instant::now();
            }
        }
        Ok(false)
    }
}

pub fn note_break(error: &io::Error, stream: &mut Stream, feed: &mut Feed) -> anyhow::Result<bool> {
    let cause =
        if error.kind() == io::ErrorKind::UnexpectedEof { "cut off" } else { "damaged, or needs a window over 1 GiB" };
    stream.finish(true, feed)?;
    anyhow::ensure!(stream.decoder.ledger.accepted > 0, "the stream is {cause} ({error})");
    feed.status.lock().is_cut_short = true;
    feed.status.lock().note(format!("warning: the stream is {cause} ({error}); everything before that was read"));
    Ok(true)
}

/// Standard input, or a named pipe.
pub fn read(
    reader: Box<dyn Read + Send>,
    settings: &Settings,
    feed: &mut Feed,
    control: &Control,
) -> anyhow::Result<()> {
    feed.status.lock().hint = Some("Pipe events in, as in `tail -F access.log | mrctop -`".to_owned());
    let mut stream = Stream::new(&settings.format);
    let cut_off = Piped::start(reader)?.drain(settings.follow, &mut stream, feed, control, false)?;
    if control.is_stopped() { stream.pause(feed) } else { stream.finish_source(cut_off, feed) }
}
