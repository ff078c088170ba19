//! Sizing a cache from inside the application that uses it: `cargo run --release --example embed`

use mrctop::{Config, Event, Monitor};

fn main() -> Result<(), mrctop::Error> {
    let mut config = Config::default();
    config.policies = vec!["lru".parse()?, "s3fifo".parse()?];
    let monitor = Monitor::start(config)?;

    // Each thread has a recorder of its own. One that serves requests would use `live_recorder`.
    std::thread::scope(|scope| {
        for worker in 0..4 {
            let mut recorder = monitor.recorder("worker");
            scope.spawn(move || {
                let mut random = fastrand::Rng::with_seed(worker);
                for _ in 0..250_000 {
                    let product = (random.f64().powi(4) * 100_000.0) as u64;
                    recorder.record(Event::read(product).size(2048));
                }
            });
        }
    });

    for curve in &monitor.finish()?.curves {
        for megabytes in [16, 64] {
            let percent = 100.0 * curve.miss_ratio(megabytes << 20).unwrap_or(1.0);
            println!("{} ({}) would miss {percent:.1}% at {megabytes} MiB", curve.policy(), curve.engine());
        }
    }
    Ok(())
}
