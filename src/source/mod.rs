//! Where bytes come from. Each source runs on its own thread, and never waits for the screen.

mod control;
mod demo;
mod file;
mod piped;
mod server;
mod socket;
mod stream;
mod tail;

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use control::Control;
pub(crate) use piped::decompressed;
pub(crate) use server::{Address, TlsFiles, redacted};

use crate::format::Options;
use crate::monitor::{Feed, Flow, Status, guarded};
use crate::snapshot::SourceState;
use crate::text::printable;
use crate::{Error, Monitor};

#[derive(Clone)]
pub enum Source {
    File(PathBuf),
    Stdin,
    Socket(PathBuf),
    Demo,
    Server(Address),
}

#[derive(Clone, Default)]
pub struct Settings {
    pub format: Options,
    /// Whether to go on after the end of a file, and to play the demo for ever.
    pub follow: bool,
    pub from_end: bool,
    /// Whether servers are watched by their idle times alone.
    pub no_stream: bool,
}

/// A source that is ready to read.
type Reader = Box<dyn FnOnce(&mut Feed, &Arc<Control>) -> anyhow::Result<()> + Send>;

impl Source {
    pub fn parse(argument: &OsStr) -> Result<Self, Error> {
        let bytes = argument.as_bytes();
        Ok(match (bytes, bytes.strip_prefix(b"unix:")) {
            (b"-", _) => Self::Stdin,
            (b"demo", _) => Self::Demo,
            (_, Some(b"")) => return Err(Error::usage("unix: needs a path, as in unix:/tmp/mrctop.sock")),
            (_, Some(path)) => Self::Socket(OsStr::from_bytes(path).into()),
            _ if memchr::memmem::find(bytes, b"://").is_some() => {
                Self::Server(Address::parse(&argument.to_string_lossy())?)
            }
            _ => Self::File(argument.into()),
        })
    }

    /// Safe to show: it has no password and no control characters.
    pub fn name(&self) -> String {
        match self {
            Self::File(path) => printable(path.as_os_str().as_bytes()),
            Self::Stdin => "stdin".to_owned(),
            Self::Socket(path) => format!("unix:{}", printable(path.as_os_str().as_bytes())),
            Self::Demo => "demo".to_owned(),
            Self::Server(address) => address.name(),
        }
    }

    /// Whether it can be slowed and paused without harm to anyone.
    pub fn is_replay(&self) -> bool {
        matches!(self, Self::File(_) | Self::Demo)
    }

    /// The source's bytes as they are, for `send`.
    pub fn open_bytes(&self) -> anyhow::Result<Box<dyn Read + Send>> {
        Ok(match self {
            Self::File(path) => Box::new(file::open(path)?),
            Self::Stdin => Box::new(std::io::stdin()),
            Self::Demo => Box::new(demo::Demo::new(false)),
            _ => anyhow::bail!("only a file, stdin or the demo can be sent"),
        })
    }

    /// Whatever can fail at once fails here, before the screen is taken over.
    fn prepare(
        &self,
        settings: Settings,
        is_alone: bool,
        sockets: &mut Vec<socket::SocketFile>,
    ) -> anyhow::Result<(Flow, Reader)> {
        let replay = if settings.follow { Flow::Patient } else { Flow::Ordered };
        Ok(match self.clone() {
            Self::File(path) if file::is_regular(&path)? => {
                (replay, Box::new(move |feed, control| file::read(&path, &settings, feed, control)))
            }
            Self::File(_) | Self::Stdin => {
                let source = self.clone();
                (
                    Flow::Patient,
                    Box::new(move |feed, control| piped::read(source.open_bytes()?, &settings, feed, control)),
                )
            }
            Self::Demo => (replay, Box::new(move |feed, control| demo::read(settings.follow, feed, control))),
            Self::Socket(path) => {
                let (listener, file) = socket::bind(&path)?;
                sockets.push(file);
                (Flow::Live, Box::new(move |feed, control| socket::serve(listener, &settings.format, feed, control)))
            }
            Self::Server(address) => {
                (Flow::Live, Box::new(move |feed, control| server::watch(&address, is_alone, feed, control)))
            }
        })
    }
}

/// Sources at work. Dropping it stops them and removes our sockets.
pub struct Sources {
    pub control: Arc<Control>,
    statuses: Vec<Status>,
    /// Each source sends once, when it ends.
    endings: tokio::sync::mpsc::UnboundedReceiver<()>,
    _sockets: Vec<socket::SocketFile>,
}

impl Sources {
    pub fn start(
        sources: &[Source],
        settings: &Settings,
        control: Arc<Control>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        if settings.no_stream {
            control.forgo_stream();
        }
        let mut sockets = Vec::new();
        let mut ready = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            let repeats = sources[..index].iter().filter(|earlier| earlier.name() == source.name()).count();
            let name = if repeats == 0 { source.name() } else { format!("{} ({})", source.name(), repeats + 1) };
            let (flow, reader) = source
                .prepare(settings.clone(), sources.len() == 1, &mut sockets)
                .map_err(|error| Error::Failed(format!("{name}: {error:#}")))?;
            let feed = monitor.feed(&name, flow, flow == Flow::Ordered && sources.len() > 1);
            feed.status.lock().has_end = flow != Flow::Live && !(settings.follow && matches!(source, Source::Demo));
            ready.push((feed, reader));
        }
        let statuses = ready.iter().map(|(feed, _)| feed.status.clone()).collect();
        let (ended, endings) = tokio::sync::mpsc::unbounded_channel();
        for (mut feed, reader) in ready {
            let (control, ended) = (control.clone(), ended.clone());
            let work = move || {
                let outcome = guarded("reader", || {
                    reader(&mut feed, &control).map_err(|error| Error::Failed(format!("{error:#}")))
                });
                let status = feed.status.clone();
                drop(feed);
                let mut report = status.lock();
                report.is_cut_short |= outcome.is_err() || (control.is_stopped() && report.is_partway());
                report.state =
                    outcome.map_or_else(|error| SourceState::Failed(error.to_string()), |()| SourceState::Ended);
                drop(report);
                _ = ended.send(());
            };
            std::thread::Builder::new()
                .name("reader".to_owned())
                .spawn(work)
                .map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))?;
        }
        Ok(Self { control, statuses, endings, _sockets: sockets })
    }

    pub fn failure(&self) -> Option<Error> {
        self.statuses.iter().find_map(|status| {
            let report = status.lock();
            let SourceState::Failed(cause) = &report.state else { return None };
            Some(Error::Failed(format!("{}: {cause}", report.name)))
        })
    }

    /// Returns when all have ended, or one has failed.
    pub async fn ended(&mut self) {
        while self.failure().is_none() && self.endings.recv().await.is_some() {}
    }

    /// Bytes read and bytes in all, of those that know.
    pub fn progress(&self) -> Option<(u64, u64)> {
        self.statuses.iter().filter_map(|status| status.lock().progress).reduce(|a, b| (a.0 + b.0, a.1 + b.1))
    }
}

impl Drop for Sources {
    fn drop(&mut self) {
        self.control.stop();
    }
}

pub(crate) fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
