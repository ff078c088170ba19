//! `demo`: a seeded workload, written as CSV and read like any other trace.
//!
//! Three tenants share the cache. `shop` has skewed reads of varied sizes, `carts` has writes,
//! deletes and TTLs, and `reports` loops over a table, which makes a cliff. Each minute the phase
//! changes: the loop grows to two and a half times its size, or shrinks back.
//!
//! Two families are there for the Why view to find. The shop's prices miss because their TTL is short, which no memory
//! would cure, and the reports' exports take up room and are never read.

use std::io::{self, Read, Write};

use super::CHUNK;
use super::output::{Output, Trace};
use super::stream::Stream;
use crate::event::mix;
use crate::format::Options;

const EVENTS_A_SECOND: u64 = 10_000;
const PHASE: u64 = 60 * EVENTS_A_SECOND;

const PRODUCTS: f64 = 30_000.0;
const LOOP_ROWS: [u64; 2] = [2000, 5000];
const ACTIVE_CARTS: u64 = 2000;
const PRICES: f64 = 3000.0;
const EXPORTS: u64 = 500;

pub struct Demo {
    random: fastrand::Rng,
    endless: bool,
    events: u64,
    row: u64,
    newest_cart: u64,
    text: io::Cursor<Vec<u8>>,
}

impl Demo {
    /// Unless `endless`, it stops after two phases.
    pub fn new(endless: bool) -> Self {
        let text = io::Cursor::new(b"time_us,tenant,op,key,size,ttl,cost\n".to_vec());
        Self { random: fastrand::Rng::with_seed(2024), endless, events: 0, row: 0, newest_cart: ACTIVE_CARTS, text }
    }

    fn write_event(&mut self) -> io::Result<()> {
        let time = self.events * (1_000_000 / EVENTS_A_SECOND);
        let rows = LOOP_ROWS[(self.events / PHASE % 2) as usize];
        self.events += 1;
        let (kind, chance, out) = (self.random.u8(0..100), self.random.f64(), self.text.get_mut());
        let cart = self.newest_cart - (chance * chance * ACTIVE_CARTS as f64) as u64;
        match kind {
            0 if chance < 0.6 => writeln!(out, "{time},reports,set,export:{}.csv,32768,,", self.events / 167 % EXPORTS),
            0..15 => writeln!(out, "{time},shop,get,price:{}:eur,120,2,2", (PRICES * chance * chance) as u64),
            15..50 => {
                let product = (PRODUCTS * (chance * chance).powi(3)) as u64;
                writeln!(out, "{time},shop,get,product:{product},{},,5", 256 << (mix(product) % 5))
            }
            50..80 => {
                self.row = (self.row + 1) % rows;
                writeln!(out, "{time},reports,get,row:{},4096,,20", self.row)
            }
            80..99 => writeln!(out, "{time},carts,get,cart:{cart},700,30,1"),
            _ if chance < 0.1 => writeln!(out, "{time},carts,del,cart:{cart},,,"),
            _ => {
                self.newest_cart += 1;
                writeln!(out, "{time},carts,set,cart:{},700,30,1", self.newest_cart)
            }
        }
    }
}

impl Read for Demo {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.position() == self.text.get_ref().len() as u64 {
            self.text.get_mut().clear();
            self.text.set_position(0);
            while self.text.get_ref().len() < CHUNK / 8 && (self.endless || self.events < 2 * PHASE) {
                self.write_event()?;
            }
        }
        self.text.read(buffer)
    }
}

pub fn read(endless: bool, trace: &Trace, output: &mut impl Output) -> anyhow::Result<()> {
    let (mut demo, mut buffer) = (Demo::new(endless), vec![0; CHUNK]);
    let mut stream = Stream::new(&Options::default(), trace.status.clone());
    while !output.is_closed() {
        output.begin(trace);
        match demo.read(&mut buffer)? {
            0 => return stream.finish_source(output),
            read => stream.push(&buffer[..read], output)?,
        }
        output.end();
        trace.status.lock().progress = (!endless).then_some((demo.events, 2 * PHASE));
    }
    Ok(())
}
