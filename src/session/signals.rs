//! The signals that end or suspend a run.

use futures_util::stream::{self, StreamExt};
use nix::libc;
use nix::sys::signal::{SigSet, Signal};
use tokio::signal::unix::{self, SignalKind};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

#[derive(Clone, Copy, PartialEq)]
pub enum Wake {
    /// The user has had enough, or `--duration` is over.
    Quit,
    /// Another program wants this one gone, and will not wait long.
    Terminate,
    /// The terminal is gone.
    HungUp,
    Suspend,
}

const MEANINGS: [(Signal, Wake); 5] = [
    (Signal::SIGINT, Wake::Quit),
    (Signal::SIGTERM, Wake::Terminate),
    (Signal::SIGQUIT, Wake::Quit),
    (Signal::SIGHUP, Wake::HungUp),
    (Signal::SIGTSTP, Wake::Suspend),
];

/// Takes over the process's signals, on a thread of their own.
pub fn listen() -> std::io::Result<UnboundedReceiver<Wake>> {
    // A background job must not be stopped for touching the terminal while a server streams to it.
    // A write past `ulimit -f` must fail as any other does, so that its file is removed.
    [Signal::SIGTTIN, Signal::SIGTTOU, Signal::SIGXFSZ].into_iter().collect::<SigSet>().thread_block()?;
    let runtime = crate::source::runtime()?;
    let mut streams = Vec::new();
    // `nohup` asks us to outlive the terminal by leaving SIGHUP ignored.
    for (signal, wake) in MEANINGS.into_iter().filter(|&(signal, _)| signal != Signal::SIGHUP || !is_ignored(signal)) {
        let mut arrivals = runtime.block_on(async { unix::signal(SignalKind::from_raw(signal as i32)) })?;
        streams.push(stream::poll_fn(move |context| arrivals.poll_recv(context)).map(move |()| wake));
    }
    let (sender, wakes) = unbounded_channel();
    let forward = stream::select_all(streams).for_each(move |wake| {
        // Once the run is over there is nothing to clean up, and a signal ends us as usual.
        if sender.send(wake).is_err() && wake != Wake::Suspend {
            std::process::exit(1);
        }
        std::future::ready(())
    });
    std::thread::Builder::new().name("signals".to_owned()).spawn(move || runtime.block_on(forward))?;
    Ok(wakes)
}

#[expect(unsafe_code, reason = "no safe call reads a signal's action")]
fn is_ignored(signal: Signal) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal as i32, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
