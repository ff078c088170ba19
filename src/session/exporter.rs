//! `--metrics`: just enough HTTP to be scraped.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::Monitor;
use crate::report::{Query, metrics};

/// Far past what scrapers need. They only bound what a stuck client can hold.
const MAX_CLIENTS: usize = 32;
const MAX_REQUEST: u64 = 16 << 10;
const TIMEOUT: Duration = Duration::from_secs(10);

pub fn start(address: SocketAddr, monitor: Arc<Monitor>, query: Query) -> io::Result<()> {
    let runtime = crate::source::runtime()?;
    let listener = runtime.block_on(TcpListener::bind(address))?;
    let serve = async move {
        let clients = futures_util::stream::repeat(()).then(|()| listener.accept());
        let serve_client = async |accepted: io::Result<(TcpStream, SocketAddr)>| match accepted {
            Ok((client, _)) => _ = tokio::time::timeout(TIMEOUT, answer(client, &monitor, &query)).await,
            Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
        };
        clients.for_each_concurrent(MAX_CLIENTS, serve_client).await;
    };
    std::thread::Builder::new().name("metrics".to_owned()).spawn(move || runtime.block_on(serve)).map(drop)
}

async fn answer(mut client: TcpStream, monitor: &Monitor, query: &Query) -> io::Result<()> {
    let mut request = String::new();
    let mut reader = BufReader::new((&mut client).take(MAX_REQUEST));
    while reader.read_line(&mut request).await? > "\r\n".len() {}
    let mut words = request.split([' ', '?']);
    let (status, kind, body) = match (words.next(), words.next()) {
        (Some("GET"), Some("/metrics" | "/")) => {
            let (reply, snapshot) = tokio::sync::oneshot::channel();
            monitor.request_snapshot(move |snapshot| _ = reply.send(snapshot));
            match (snapshot.await, request.contains("application/openmetrics-text")) {
                (Ok(snapshot), true) => {
                    ("200 OK", "application/openmetrics-text; version=1.0.0", metrics(&snapshot, query, true))
                }
                (Ok(snapshot), false) => ("200 OK", "text/plain; version=0.0.4", metrics(&snapshot, query, false)),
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
