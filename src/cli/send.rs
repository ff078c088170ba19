//! `mrctop send`: copies a trace as it is, but decompressed and at a chosen rate.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};

use super::decoding::Decoding;
use crate::Error;
use crate::event::{Event, Sink};
use crate::format::{Decoder, Ending, Framing, LONGEST_PREFIX};
use crate::source::{Source, decompressed};

/// A socket that is not there yet may be about to appear.
const CONNECT_FOR: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// A trace file, - for stdin, or demo
    source: OsString,
    /// A file to append to, unix:PATH, or - for stdout
    #[arg(value_name = "DEST")]
    destination: OsString,
    /// Events a second [default: as fast as possible]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    rate: Option<u64>,
    #[command(flatten)]
    decoding: Decoding,
}

struct Counter(u64);

impl Sink for Counter {
    fn event(&mut self, _event: &Event<'_>) {
        self.0 += 1;
    }
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let (source, destination) = (Source::parse(&args.source)?, Source::parse(&args.destination)?);
    if matches!(&destination, Source::File(path) if super::destination::is_input(path, &source)) {
        return Err(Error::usage("a file cannot be sent to itself").into());
    }
    let mut reader = source.open_bytes().and_then(|reader| Ok(decompressed(reader)?)).with_context(|| source.name())?;
    let mut chunk = Vec::new();
    reader.by_ref().take(LONGEST_PREFIX as u64).read_to_end(&mut chunk).with_context(|| source.name())?;
    let mut decoder = learn_format(&chunk, args).with_context(|| source.name())?;
    let mut writer = open(&destination).with_context(|| destination.name())?;
    let mut write = |bytes: &[u8]| {
        writer
            .write_all(bytes)
            .and_then(|()| writer.flush())
            .with_context(|| format!("cannot write to {}", destination.name()))
    };

    let (started, mut sent, mut last_byte) = (Instant::now(), Counter(0), b'\n');
    while let Some(&last) = chunk.last() {
        last_byte = last;
        let (mut written, mut counted) = (0, 0);
        while let Some(rate) = args.rate.filter(|_| counted < chunk.len()) {
            let due = Duration::from_secs_f64(sent.0 as f64 / rate as f64);
            if due > started.elapsed() + Duration::from_millis(1) {
                write(&chunk[std::mem::replace(&mut written, counted)..counted])?;
                std::thread::sleep(due.saturating_sub(started.elapsed()).max(Duration::from_millis(5)));
            }
            let record = match decoder.framing() {
                Some(Framing::Records { size, .. }) => size,
                _ => memchr::memchr(b'\n', &chunk[counted..]).map_or(usize::MAX, |end| end + 1),
            };
            let end = counted + record.min(chunk.len() - counted);
            decoder
                .feed(&chunk[std::mem::replace(&mut counted, end)..end], &mut sent)
                .map_err(|problem| anyhow!("{}: {problem}", source.name()))?;
        }
        write(&chunk[written..])?;
        chunk.resize(256 << 10, 0);
        let read = reader
            .read(&mut chunk)
            .with_context(|| format!("{} is cut off or damaged; what came before was sent", source.name()))?;
        chunk.truncate(read);
    }
    // A follower waits for the end of the last line.
    if last_byte != b'\n' && decoder.framing() == Some(Framing::Lines) { write(b"\n") } else { Ok(()) }
}

fn learn_format(prefix: &[u8], args: &Args) -> anyhow::Result<Decoder> {
    ensure!(!prefix.is_empty(), "it is empty");
    let (mut decoder, sink) = (Decoder::new(args.decoding.options()), &mut Counter(0));
    decoder
        .feed(prefix, sink)
        .and_then(|()| if prefix.len() < LONGEST_PREFIX { decoder.finish(Ending::Whole, sink) } else { Ok(()) })
        .map_err(anyhow::Error::msg)?;
    decoder.restart(0);
    Ok(decoder)
}

fn open(destination: &Source) -> anyhow::Result<Box<dyn Write>> {
    Ok(match destination {
        Source::File(path) => {
            Box::new(std::fs::File::options().append(true).create(true).open(path).context("cannot open it")?)
        }
        Source::Stdin => Box::new(std::io::stdout()),
        Source::Socket(path) => {
            let started = Instant::now();
            loop {
                match UnixStream::connect(path) {
                    Err(_) if started.elapsed() < CONNECT_FOR => std::thread::sleep(Duration::from_millis(50)),
                    connected => break Box::new(connected.context("cannot connect; start `mrctop unix:PATH` first")?),
                }
            }
        }
        _ => return Err(Error::usage("events can be sent to a file, unix:PATH or -").into()),
    })
}
