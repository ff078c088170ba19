//! `--metrics`: just enough HTTP to be scraped.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use super::pipelines::Pipelines;
use crate::report::metrics;

/// These are far past what scrapers need. They only bound what stuck clients can hold.
const MAX_CLIENTS: usize = 128;
const MAX_REQUEST: u64 = 16 << 10;
const TIMEOUT: Duration = Duration::from_secs(10);

/// The hub stops reading events while it makes a snapshot. No more than this many requests wait there at a time, so
/// a flood of scrapes cannot queue up without bound.
const MAX_SNAPSHOTS: usize = 4;

struct Exporter {
    /// The sources end with the session, though this thread goes on.
    pipelines: Weak<Pipelines>,
    snapshots: Arc<Semaphore>,
}

pub fn start(address: SocketAddr, pipelines: &Arc<Pipelines>) -> io::Result<()> {
    let runtime = crate::source::runtime()?;
    let listener = runtime.block_on(TcpListener::bind(address))?;
    let exporter =
        Arc::new(Exporter { pipelines: Arc::downgrade(pipelines), snapshots: Arc::new(Semaphore::new(MAX_SNAPSHOTS)) });
    let run = move || runtime.block_on(serve(listener, exporter));
    std::thread::Builder::new().name("metrics".to_owned()).spawn(run).map(drop)
}

/// A new client never waits for a place. If there is none, the client that has been here longest is hung up on.
async fn serve(listener: TcpListener, exporter: Arc<Exporter>) {
    let mut clients: VecDeque<JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((client, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_secs(1)).await;
            continue;
        };
        clients.retain(|client| !client.is_finished());
        if clients.len() >= MAX_CLIENTS
            && let Some(oldest) = clients.pop_front()
        {
            oldest.abort();
        }
        let exporter = exporter.clone();
        clients
            .push_back(tokio::spawn(async move { _ = tokio::time::timeout(TIMEOUT, answer(client, &exporter)).await }));
    }
}

async fn answer(mut client: TcpStream, Exporter { pipelines, snapshots }: &Exporter) -> io::Result<()> {
    let mut request = String::new();
    let mut reader = BufReader::new((&mut client).take(MAX_REQUEST));
    while reader.read_line(&mut request).await? > "\r\n".len() {}
    let mut words = request.split([' ', '?']);
    let (status, kind, body) = match (words.next(), words.next()) {
        (Some("GET"), Some("/metrics" | "/")) => {
            let (reply, snapshot) = tokio::sync::oneshot::channel();
            let permit = snapshots.clone().acquire_owned().await;
            pipelines.upgrade().ok_or(io::ErrorKind::NotConnected)?.request_snapshot(None, move |snapshot| {
                drop(permit);
                _ = reply.send(snapshot);
            });
            match (snapshot.await, request.contains("application/openmetrics-text")) {
                (Ok(snapshot), true) => {
                    ("200 OK", "application/openmetrics-text; version=1.0.0", metrics(&snapshot, true))
                }
                (Ok(snapshot), false) => ("200 OK", "text/plain; version=0.0.4", metrics(&snapshot, false)),
                (Err(_), _) => ("503 Service Unavailable", "text/plain", "the engines have stopped\n".to_owned()),
            }
        }
        _ => ("404 Not Found", "text/plain", "try GET /metrics\n".to_owned()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    client.write_all((head + &body).as_bytes()).await?;
    client.shutdown().await
}
