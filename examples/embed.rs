//! A service that watches its own moka cache: `cargo run --release --example embed`

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use mrctop::{Config, Event, Handle, Monitor};

const CAPACITY: u64 = 5000;

struct Service {
    cache: moka::sync::Cache<u64, String>,
    handle: Handle,
    misses: AtomicU64,
}

impl Service {
    fn product(&self, id: u64) -> String {
        self.handle.record(Event::read(id));
        self.cache.get_with(id, || {
            self.misses.fetch_add(1, Relaxed);
            format!("product {id}")
        })
    }
}

fn main() -> Result<(), mrctop::Error> {
    let mut config = Config::default();
    config.policies = vec!["tinylfu".parse()?, "lru".parse()?];
    config.cache_size = Some(CAPACITY);
    let monitor = Monitor::start(config)?;
    let service = Service { cache: moka::sync::Cache::new(CAPACITY), handle: monitor.handle()?, misses: 0.into() };

    std::thread::scope(|scope| {
        for client in 0..4 {
            let (service, mut random) = (&service, fastrand::Rng::with_seed(client));
            scope.spawn(move || {
                for request in 0..100_000 {
                    service.product(100_000f64.powf(random.f64()) as u64);
                    if request % 25 == 0 {
                        std::thread::sleep(Duration::from_millis(1));
                    }
                }
            });
        }
    });

    let snapshot = monitor.snapshot()?;
    let real = service.misses.load(Relaxed) as f64 / snapshot.reads as f64;
    if let Some(point) = snapshot.curves[0].at(CAPACITY) {
        let [real, predicted, low, high] = [real, point.miss_ratio, point.low, point.high].map(|ratio| 100.0 * ratio);
        println!("moka missed {real:.1}%; predicted {predicted:.1}% ({low:.1} to {high:.1}).");
    }
    snapshot.advice().into_iter().flat_map(|advice| advice.sentences).for_each(|sentence| println!("{sentence}"));
    Ok(())
}
