//! Sending an application's events to a running monitor. It needs nothing from the library.
//!
//! ```sh
//! mrctop unix:/tmp/mrctop.sock
//! cargo run --release --example feed_socket /tmp/mrctop.sock
//! ```

use std::io::{self, BufWriter, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

fn main() -> io::Result<()> {
    let path = std::env::args().nth(1).ok_or_else(|| io::Error::other("give the socket's path"))?;
    let mut events = BufWriter::new(UnixStream::connect(path)?);
    let mut random = fastrand::Rng::with_seed(1);
    for request in 1..=200_000 {
        let user = (random.f64().powi(3) * 20_000.0) as u64;
        match random.u8(..100) {
            0 => writeln!(events, "del user:{user}")?,
            1..5 => writeln!(events, "set user:{user} 1500 60")?,
            _ => writeln!(events, "get user:{user} 1500")?,
        }
        if request % 200 == 0 {
            events.flush()?;
            std::thread::sleep(Duration::from_millis(10));
        }
    }
    Ok(())
}
