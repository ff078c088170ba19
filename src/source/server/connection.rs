//! A connection to a server: TCP, TLS or a Unix socket.

use std::io::ErrorKind;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpStream, UnixStream};

use super::address::{Address, Place};

/// Long enough for a server that is forking to save, and short enough to report a dead one.
const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REPLY: u64 = 1 << 20;

/// What it means when a server keeps its connection open and says nothing.
pub const FROZEN: &str = "may be frozen, or held up by a slow command";

trait Duplex: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

pub struct Connection {
    stream: BufReader<Box<dyn Duplex>>,
    received: u64,
}

async fn in_time<T>(work: impl Future<Output = std::io::Result<T>>) -> std::io::Result<T> {
    tokio::time::timeout(TIMEOUT, work)
        .await
        .unwrap_or_else(|_| Err(std::io::Error::new(ErrorKind::TimedOut, "no answer in 5 seconds")))
}

impl Connection {
    pub async fn open(address: &Address) -> anyhow::Result<Self> {
        const CURE: &str = "check that the server is running, and that the address is right";
        let refused = |error| anyhow!("cannot connect ({error}); {CURE}");
        let stream: Box<dyn Duplex> = match &address.place {
            Place::Unix(path) => Box::new(in_time(UnixStream::connect(path)).await.map_err(refused)?),
            Place::Tcp { host, port, tls } => {
                let stream = in_time(TcpStream::connect((host.as_str(), *port))).await.map_err(refused)?;
                stream.set_nodelay(true)?;
                if *tls { secured(stream, host, address).await? } else { Box::new(stream) }
            }
        };
        Ok(Self { stream: BufReader::new(stream), received: 0 })
    }

    #[cfg(any(test, fuzzing))]
    pub fn over(stream: impl AsyncRead + AsyncWrite + Unpin + 'static) -> Self {
        Self { stream: BufReader::new(Box::new(stream)), received: 0 }
    }

    /// The bytes in all the lines that have been read.
    pub fn received(&self) -> u64 {
        self.received
    }

    pub async fn send(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        in_time(async { self.stream.write_all(bytes).await.and(self.stream.flush().await) })
            .await
            .context("the connection broke")
    }

    /// A line, without its ending.
    pub async fn line(&mut self) -> anyhow::Result<Vec<u8>> {
        let mut line = Vec::new();
        in_time((&mut self.stream).take(MAX_REPLY).read_until(b'\n', &mut line)).await.map_err(unanswered)?;
        ensure!(line.ends_with(b"\n"), "the server closed the connection");
        self.received += line.len() as u64;
        Ok(line.trim_ascii_end().to_vec())
    }

    /// Reads so many bytes, and gives the first MiB of them.
    pub async fn exactly(&mut self, length: u64) -> anyhow::Result<Vec<u8>> {
        let mut bytes = vec![0; length.min(MAX_REPLY) as usize];
        in_time(self.stream.read_exact(&mut bytes)).await.map_err(unanswered)?;
        if length > MAX_REPLY {
            let mut rest = (&mut self.stream).take(length - MAX_REPLY);
            in_time(tokio::io::copy(&mut rest, &mut tokio::io::sink())).await.map_err(unanswered)?;
        }
        Ok(bytes)
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<usize> {
        let read = self.stream.read(buffer).await.context("the connection broke")?;
        ensure!(read > 0, "the server closed the connection");
        Ok(read)
    }
}

#[cfg(feature = "cli")]
async fn secured(stream: TcpStream, host: &str, address: &Address) -> anyhow::Result<Box<dyn Duplex>> {
    let (connector, name) = super::tls::connector(address, host)?;
    Ok(Box::new(in_time(connector.connect(name, stream)).await.map_err(|error| super::tls::explain(&error))?))
}

#[cfg(not(feature = "cli"))]
async fn secured(_stream: TcpStream, _host: &str, _address: &Address) -> anyhow::Result<Box<dyn Duplex>> {
    anyhow::bail!("TLS needs the feature `cli`")
}

fn unanswered(error: std::io::Error) -> anyhow::Error {
    #[cfg(feature = "cli")]
    if let Some(refusal) = super::tls::refusal(&error) {
        return refusal;
    }
    match error.kind() {
        ErrorKind::TimedOut => anyhow!("it gave {error}, and {FROZEN}"),
        _ => anyhow!("the server did not reply ({error})"),
    }
}
