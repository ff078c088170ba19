//! `mrctop inspect`: how a source is understood.

use std::ffi::OsString;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};

use super::decoding::Decoding;
use crate::Error;
use crate::format::{Ending, Inspection};
use crate::source::{Source, decompressed};
use crate::status::{Note, NoteKind};

/// A pipe may never end, so it is read for this long after its first bytes.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Args {
    /// A file, - for stdin, or demo
    source: OsString,
    #[command(flatten)]
    decoding: Decoding,
    /// table or json
    #[arg(long, value_name = "FORM", default_value = "table", value_parser = ["table", "json"], hide_possible_values = true, help_heading = "Output")]
    output: String,
}

/// Returns what to print, and then whether `report` would accept the source.
pub fn run(args: &Args) -> anyhow::Result<(String, anyhow::Result<()>)> {
    let source = Source::parse(&args.source)?;
    if matches!(source, Source::Socket(_) | Source::Server(_)) {
        return Err(Error::usage("inspect reads a file, - for stdin, or demo").into());
    }
    let name = source.name();
    let pieces = in_pieces(source.open_bytes().and_then(|reader| Ok(decompressed(reader)?)).context(name.clone())?);
    let (deadline, mut damage) = (Instant::now() + PATIENCE, None);
    let mut found = Inspection::of(args.decoding.options(), || {
        match pieces.recv_timeout(deadline.checked_duration_since(Instant::now()).ok_or(Ending::Unread)?) {
            Ok(piece) => piece.map_err(|error| damage = Some(error)).map_err(|()| Ending::CutOff),
            Err(RecvTimeoutError::Timeout) => Err(Ending::Unread),
            Err(RecvTimeoutError::Disconnected) => Err(Ending::Whole),
        }
    });
    let damage = damage.map(|error| format!("it is cut off or damaged ({error})"));
    ensure!(found.format.is_some() || found.error.is_some(), "{name}: {}", damage.as_deref().unwrap_or("it is empty"));
    found.notes.extend(damage.map(|damage| Note::warning(NoteKind::Source, damage.to_string())));
    let text = match &*args.output {
        "json" => serde_json::to_string(&found)? + "\n",
        _ => crate::report::inspection(&name, &found),
    };
    Ok((text, found.error.map_or(Ok(()), |problem| Err(anyhow!("{name}: {problem}")))))
}

/// On a thread, since a read cannot be given up.
fn in_pieces(mut reader: Box<dyn Read + Send>) -> Receiver<io::Result<Vec<u8>>> {
    let (sender, pieces) = sync_channel(1);
    std::thread::spawn(move || {
        let mut buffer = vec![0; 16 << 10];
        while let read @ (Ok(1..) | Err(_)) = reader.read(&mut buffer)
            && sender.send(read.map(|length| buffer[..length].to_vec())).is_ok()
        {}
    });
    pieces
}
