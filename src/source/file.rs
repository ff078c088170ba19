//! A regular file, read from its start or its end, and perhaps followed.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};

use super::piped::{Compression, Piped};
use super::stream::{CHUNK, Stream};
use super::tail::{Change, Tail};
use super::{Control, Settings};
use crate::format::{Discard, Framing, Ledger, PREFIX};
use crate::monitor::Feed;

pub fn is_regular(path: &Path) -> anyhow::Result<bool> {
    use std::os::unix::fs::FileTypeExt;
    let kind = match std::fs::metadata(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => bail!("there is no such file"),
        found => found.context("cannot open it")?.file_type(),
    };
    ensure!(!kind.is_dir(), "it is a directory; name the trace files in it");
    ensure!(!kind.is_socket(), "it is a socket; use unix:PATH to listen, or redis+unix://PATH for a Redis");
    if kind.is_file() {
        File::open(path).context("cannot open it")?;
    }
    Ok(kind.is_file())
}

pub fn open(path: &Path) -> anyhow::Result<File> {
    is_regular(path)?;
    File::open(path).context("cannot open it")
}

pub fn read(path: &Path, settings: &Settings, feed: &mut Feed, control: &Arc<Control>) -> anyhow::Result<()> {
    feed.status.lock().hint =
        Some("Append events to it, one on each line: `get KEY [SIZE]`, `set KEY SIZE [TTL]` or `del KEY`".to_owned());
    let mut stream = Stream::new(&settings.format);
    let mut from_end = settings.from_end;
    loop {
        let mut tail = Tail::open(path, settings.follow, feed.status.clone()).context("cannot open it")?;
        if std::mem::take(&mut from_end) {
            skip_to_end(&mut tail, &mut stream)?;
        }
        let mut change = Change::None;
        while settings.follow
            && change == Change::None
            && !control.is_stopped()
            && Compression::may_follow(&tail.peek(0, 8)?)
        {
            change = tail.wait()?;
        }
        let cut_off = if change != Change::None {
            false
        } else if Compression::of(&tail.peek(0, PREFIX)?).is_none() {
            change = read_plain(&mut tail, settings.follow, &mut stream, feed, control)?;
            change == Change::Truncated
        } else {
            let reader: Box<dyn Read + Send> =
                if settings.follow { Box::new(tail.following(control.clone())) } else { Box::new(tail) };
            Piped::start(reader)?.drain(settings.follow, &mut stream, feed, control, true)?
        };
        if control.is_stopped() {
            return stream.pause(feed);
        } else if !settings.follow {
            return stream.finish_source(cut_off, feed);
        }
        stream.finish(cut_off, feed)?;
        stream.decoder.restart(0);
        let what = if change == Change::Truncated { "truncated" } else { "replaced" };
        feed.status.lock().note(format!("it was {what}, and is being read from its new start"));
    }
}

fn read_plain(
    tail: &mut Tail,
    follow: bool,
    stream: &mut Stream,
    feed: &mut Feed,
    control: &Control,
) -> anyhow::Result<Change> {
    let mut buffer = vec![0; CHUNK];
    let mut is_quiet = false;
    while !control.is_stopped() {
        let read = tail.read(&mut buffer).context("cannot read it")?;
        if follow {
            feed.intake.read_clock();
        }
        if read > 0 {
            is_quiet = false;
            stream.play(&buffer[..read], feed, control)?;
            continue;
        } else if !follow {
            break;
        }
        feed.intake.flush();
        // Only after a wait that brought nothing, so that a format is chosen from all there is.
        if std::mem::replace(&mut is_quiet, true) {
            stream.pause(feed)?;
        }
        // Until the format is chosen, the backlog may still be waiting in the decoder.
        if feed.intake.events() > 0 {
            feed.intake.mark_caught_up();
        }
        match tail.wait()? {
            Change::None => {}
            change => return Ok(change),
        }
    }
    Ok(Change::None)
}

/// Learns the format from the start of the file, and goes to the start of its last record if that
/// is unfinished, or else to its end.
fn skip_to_end(tail: &mut Tail, stream: &mut Stream) -> anyhow::Result<()> {
    let (length, prefix) = (tail.len()?, tail.peek(0, PREFIX)?);
    ensure!(Compression::of(&prefix).is_none(), "--from-end cannot skip into a compressed file");
    let decoder = &mut stream.decoder;
    decoder.feed(&prefix, &mut Discard).and_then(|()| decoder.pause(&mut Discard)).map_err(anyhow::Error::msg)?;
    let offset = match decoder.framing() {
        None => 0,
        Some(Framing::Records { header, size }) => length - length.saturating_sub(header as u64) % size as u64,
        Some(Framing::Utf16) => length - length % 2,
        Some(Framing::Lines) => {
            let start = length.saturating_sub(1 << 20);
            memchr::memrchr(b'\n', &tail.peek(start, (length - start) as usize)?)
                .map_or(length, |end| start + end as u64 + 1)
        }
    };
    decoder.ledger = Ledger { notes: std::mem::take(&mut decoder.ledger.notes), ..Ledger::default() };
    decoder.restart(offset);
    Ok(tail.seek(offset)?)
}
