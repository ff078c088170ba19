//! A connection to a server: TCP, TLS or a Unix socket.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

use super::address::{Address, Place};

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REPLY: u64 = 1 << 20;

trait Duplex: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

pub struct Connection(BufReader<Box<dyn Duplex>>);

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
                if *tls {
                    let secured =
                        in_time(connector(address)?.connect(ServerName::try_from(host.clone())?, stream)).await;
                    let cure = "give --tls-ca FILE for a private authority, or use redis:// if the server has no TLS";
                    Box::new(secured.map_err(|error| anyhow!("TLS failed ({error}); {cure}"))?)
                } else {
                    Box::new(stream)
                }
            }
        };
        Ok(Self(BufReader::new(stream)))
    }

    pub async fn send(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        in_time(async { self.0.write_all(bytes).await.and(self.0.flush().await) }).await.context("the connection broke")
    }

    /// A line, without its ending.
    pub async fn line(&mut self) -> anyhow::Result<Vec<u8>> {
        let mut line = Vec::new();
        in_time((&mut self.0).take(MAX_REPLY).read_until(b'\n', &mut line))
            .await
            .context("the server did not reply")?;
        ensure!(line.ends_with(b"\n"), "the server closed the connection");
        Ok(line.trim_ascii_end().to_vec())
    }

    pub async fn exactly(&mut self, length: u64) -> anyhow::Result<Vec<u8>> {
        ensure!(length <= MAX_REPLY, "the server's reply is over 1 MiB");
        let mut bytes = vec![0; length as usize];
        in_time(self.0.read_exact(&mut bytes)).await.context("the server did not reply")?;
        Ok(bytes)
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<usize> {
        let read = self.0.read(buffer).await.context("the connection broke")?;
        ensure!(read > 0, "the server closed the connection");
        Ok(read)
    }
}

fn connector(address: &Address) -> anyhow::Result<TlsConnector> {
    let certificates = match &address.authority {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .map_err(|error| anyhow!("cannot read --tls-ca: {error}"))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds in a fraction of aws-lc's time")]
    let builder = ClientConfig::builder_with_provider(Arc::new(ring::default_provider()));
    Ok(Arc::new(builder.with_safe_default_protocol_versions()?.with_root_certificates(roots).with_no_client_auth())
        .into())
}
