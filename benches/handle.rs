//! What recording costs its caller: `cargo bench --bench handle`

use std::hint::black_box;
use std::time::{Duration, Instant};

use mrctop::{Config, Error, Event, Monitor, Sample};
use nix::sys::resource::{UsageWho, getrusage};

const CALLS: u32 = 2_000_000;

/// Prints a figure as `scripts/bench` reads it.
fn show(name: &str, value: f64) {
    println!("{name}\t{value:.4}");
}

/// Nanoseconds a call, on the slowest of so many threads at once, in the best of some rounds.
fn cost(threads: usize, call: impl Fn(u32) + Sync) -> f64 {
    let timed = || {
        let start = Instant::now();
        (0..CALLS).for_each(|number| call(black_box(number)));
        start.elapsed()
    };
    let round = || {
        std::thread::scope(|scope| {
            let all: Vec<_> = (0..threads).map(|_| scope.spawn(timed)).collect();
            all.into_iter().filter_map(|thread| thread.join().ok()).max().unwrap_or_default()
        })
    };
    (0..9).map(|_| round()).min().unwrap_or_default().as_nanos() as f64 / f64::from(CALLS)
}

fn unsampled() -> Result<(), Error> {
    let mut config = Config::default();
    (config.sample, config.sample_rate) = (Sample::Off, 1e-6);
    let monitor = Monitor::start(config)?;
    let (handle, keys) = (monitor.handle()?, (0..1024).map(|key| format!("user:{key:08}:profile")).collect::<Vec<_>>());
    for threads in [1, 2] {
        let numbered = cost(threads, |number| handle.record(Event::read(u64::from(number)).size(512)));
        let named = cost(threads, |number| handle.record(Event::read(&keys[number as usize % 1024]).size(512)));
        show(&format!("an unsampled read on {threads} threads, ns: a numbered key"), numbered);
        show("  a key of 21 bytes", named);
    }
    Ok(())
}

/// The times that this thread has gone to sleep, as against being preempted.
fn waits() -> f64 {
    #[cfg(target_os = "linux")]
    let who = UsageWho::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    let who = UsageWho::RUSAGE_SELF;
    getrusage(who).map_or(f64::NAN, |usage| usage.voluntary_context_switches() as f64)
}

fn saturated() -> Result<(), Error> {
    let (monitor, length) = (Monitor::start(Config::default())?, Duration::from_secs(5));
    let (handle, mut random, waits_before) = (monitor.handle()?, fastrand::Rng::with_seed(1), waits());
    let (mut calls, mut slow_calls, mut slowest, start) = (0.0, 0.0, Duration::ZERO, Instant::now());
    while start.elapsed() < length {
        // Keys that never repeat miss at every size, which costs the engines most.
        let (event, before) = (Event::read(random.u64(..)).size(512), Instant::now());
        handle.record(event);
        let time = before.elapsed();
        (calls, slowest) = (calls + 1.0, slowest.max(time));
        slow_calls += f64::from(time > Duration::from_micros(100));
    }
    let (waits, snapshot) = (waits() - waits_before, monitor.finish()?);
    show("flooding the engines: M events a second", calls / length.as_secs_f64() / 1e6);
    show("  % dropped", 100.0 * snapshot.dropped as f64 / calls);
    show("  calls in a million that took over 0.1 ms", 1e6 * slow_calls / calls);
    show("  the slowest, in ms, preemption included", slowest.as_secs_f64() * 1e3);
    show("  times that the caller slept", waits);
    Ok(())
}

fn main() -> Result<(), Error> {
    if std::env::args().any(|argument| argument == "--bench") { unsampled().and_then(|()| saturated()) } else { Ok(()) }
}
