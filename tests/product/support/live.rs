//! A report that follows its sources, watched through its metrics.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use serde_json::Value;

use super::{Background, ROOMY, free_port, mrctop, scrape, wait_until};

pub struct Live {
    pub process: Background,
    port: u16,
}

impl Live {
    /// Returns once its sources are open.
    pub fn start(arguments: &[&str]) -> Self {
        let port = free_port();
        let flags = ["--metrics", &port.to_string(), "--output", "json"];
        let live = Self { process: Background::start(&mut mrctop(&[arguments, &ROOMY, &flags].concat())), port };
        live.expect("mrctop_source_up");
        live
    }

    pub fn metrics(&self) -> String {
        scrape(self.port, "text/plain")
    }

    #[track_caller]
    pub fn expect(&self, text: &str) {
        wait_until(|| format!("{text} in {}", self.metrics()), || self.metrics().contains(text));
    }

    #[track_caller]
    pub fn expect_reads(&self, reads: u64) {
        self.expect(&format!("mrctop_events_total{{op=\"read\"}} {reads}\n"));
    }

    /// Long enough for a followed file to be looked at again, in case something wrong is yet to happen.
    pub fn linger(&self) {
        std::thread::sleep(std::time::Duration::from_millis(700));
    }

    #[track_caller]
    pub fn report(self) -> Value {
        self.process.report()
    }
}

pub fn connect(socket: &str) -> UnixStream {
    wait_until(|| socket.to_owned(), || std::fs::exists(socket).unwrap());
    UnixStream::connect(socket).unwrap()
}

/// Returns once all that the client sent has been read.
pub fn hang_up(mut client: UnixStream) {
    client.shutdown(std::net::Shutdown::Write).unwrap();
    _ = client.read_to_end(&mut Vec::new());
}

pub fn send(socket: &str, bytes: impl AsRef<[u8]>) {
    let mut client = connect(socket);
    client.write_all(bytes.as_ref()).unwrap();
    hang_up(client);
}
