//! A small seeded run, and the screen's state over it.

mod fleet;
mod frames;
mod keys;
mod past;
mod why;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::action::Action;
use super::frame::draw;
use super::state::State;
use super::theme::{Colors, Theme};
use crate::advice::Question;
use crate::curve::{Latency, Usage};
use crate::observed::RealCache;
use crate::observed::server::{Mismatch, Server};
use crate::plan::{Plan, Purpose, Run};
use crate::snapshot::{Process, TableUsage};
use crate::status::SourceState;
use crate::{Config, Event, GroupBy, Monitor, Snapshot};

const UNICODE: Theme = Theme { colors: Colors::Many, ascii: false };
const ASCII: Theme = Theme { colors: Colors::None, ascii: true };

const CACHE_SIZE: u64 = 640 << 10;

static SNAPSHOT: LazyLock<Snapshot> = LazyLock::new(|| run(30_000));

/// A skewed tenant and a looping one. What depends on the machine is replaced by fixed values.
fn run(steps: u64) -> Snapshot {
    let config = Config { by: Some(GroupBy::Tenant), cache_size: Some(CACHE_SIZE), ..Config::default() };
    let monitor =
        Monitor::run(Plan::new(config, Run { purpose: Purpose::Screen, cores: 2, ..Run::default() }).unwrap().into())
            .unwrap();
    let (mut recorder, mut random) = (monitor.recorder("app"), fastrand::Rng::with_seed(1));
    let mut time = Duration::from_secs(1_700_000_000);
    for step in 0..steps {
        let (rows, gap) = if step < 20_000 { (300, 10) } else { (500, 5) };
        time += Duration::from_millis(gap);
        recorder.record(Event::read(random.u64(..60) * random.u64(..60)).size(1024).time(time).tenant("shop"));
        recorder.record(Event::read(step % rows).size(1024).time(time).tenant("scan\x1b[2J"));
    }
    drop(recorder);
    let mut snapshot = monitor.finish().unwrap();
    snapshot.latency = Latency { p50: 80, p99: 900, p999: 4000 };
    snapshot.process =
        Process { elapsed: Duration::from_secs(6), cpu: Duration::from_millis(300), rss_high_water: 9 << 20 };
    snapshot.table = TableUsage { memory: 70_000, memory_high_water: 70_000, ..snapshot.table };
    (snapshot.queued_batches, snapshot.queue_room) = (1, 3);
    snapshot.sources[0].state = SourceState::Live;
    snapshot.notes = vec!["app: 1 rejected; the first is line 7: there is no key".to_owned()];
    (snapshot.rejected, snapshot.asked) = (1, Question::default());
    for curve in &mut snapshot.curves {
        curve.usage = Usage { memory: 200_000, memory_high_water: 300_000, latency: snapshot.latency, ..curve.usage };
    }
    snapshot
}

/// The same run, as if a Redis had been watched that missed this much more than the model says.
fn on_server(excess: f64) -> Snapshot {
    let mut snapshot = SNAPSHOT.clone();
    let predicted = snapshot.curves[0].at(CACHE_SIZE).unwrap().warm.miss_ratio;
    let mut server = fleet::shard("", CACHE_SIZE, 1.0, 200.0, 0.1).real.server().unwrap().clone();
    server.state.eviction.policy = snapshot.curves[0].policy.clone();
    let server = Server {
        miss_ratio: Some(predicted + excess),
        predicted_miss_ratio: Some(predicted),
        agrees: excess == 0.0,
        mismatch: (excess != 0.0).then_some(Mismatch::Model { measured: predicted + excess, predicted }),
        stream: true,
        stream_bytes_per_second: 20_000.0,
        ..server
    };
    snapshot.curves = snapshot.curves.into_iter().map(|curve| curve.with_overhead(server.state.overhead)).collect();
    snapshot.real = RealCache::Server(server.into());
    snapshot.sources[0].name = "redis://cache:6379".to_owned();
    for period in snapshot.history.iter_mut().map(Arc::make_mut) {
        let (predicted_miss_ratio, server) = (period.curves[0].miss_ratio(CACHE_SIZE), snapshot.real.server().unwrap());
        let (miss_ratio, data) = (predicted_miss_ratio.map(|ratio| ratio + excess), period.data());
        period.real = RealCache::Server(Server { miss_ratio, predicted_miss_ratio, data, ..server.clone() }.into());
    }
    snapshot
}

fn showing(mut snapshot: Snapshot, actions: &[Action]) -> State {
    snapshot.asked = Question { cache_size: snapshot.real.server().is_none().then_some(CACHE_SIZE), target: None };
    let mut state = State::new(true, None);
    state.update(snapshot);
    // Some keys go by what was last drawn.
    frame(&state, 80, 24, UNICODE);
    actions.iter().for_each(|&action| state.act(action));
    state
}

fn after(actions: &[Action]) -> State {
    showing(SNAPSHOT.clone(), actions)
}

fn frame(state: &State, width: u16, height: u16, theme: Theme) -> Buffer {
    draw(state, Rect::new(0, 0, width, height), theme)
}

fn text(frame: &Buffer) -> String {
    let rows = frame.content.chunks(frame.area.width.into());
    rows.map(|row| format!("{}\n", row.iter().map(|cell| cell.symbol()).collect::<String>().trim_end())).collect()
}

fn screen(state: &State) -> String {
    text(&frame(state, 80, 24, UNICODE))
}
