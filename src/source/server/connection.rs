//! A connection to a server: TCP, TLS or a Unix socket.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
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
                    let cure = "give --tls-ca FILE for a private authority, --tls-cert and --tls-key if the server \
                                wants a client certificate, or use redis:// if it has no TLS";
                    Box::new(secured.map_err(|error| anyhow!("TLS failed ({error}); {cure}"))?)
                } else {
                    Box::new(stream)
                }
            }
        };
        Ok(Self(BufReader::new(stream)))
    }

    #[cfg(any(test, fuzzing))]
    pub fn over(stream: impl AsyncRead + AsyncWrite + Unpin + 'static) -> Self {
        Self(BufReader::new(Box::new(stream)))
    }

    pub async fn send(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        in_time(async { self.0.write_all(bytes).await.and(self.0.flush().await) }).await.context("the connection broke")
    }

    /// A line, without its ending.
    pub async fn line(&mut self) -> anyhow::Result<Vec<u8>> {
        let mut line = Vec::new();
        in_time((&mut self.0).take(MAX_REPLY).read_until(b'\n', &mut line)).await.map_err(unanswered)?;
        ensure!(line.ends_with(b"\n"), "the server closed the connection");
        Ok(line.trim_ascii_end().to_vec())
    }

    /// Reads so many bytes, and gives the first MiB of them.
    pub async fn exactly(&mut self, length: u64) -> anyhow::Result<Vec<u8>> {
        let mut bytes = vec![0; length.min(MAX_REPLY) as usize];
        in_time(self.0.read_exact(&mut bytes)).await.map_err(unanswered)?;
        if length > MAX_REPLY {
            let mut rest = (&mut self.0).take(length - MAX_REPLY);
            in_time(tokio::io::copy(&mut rest, &mut tokio::io::sink())).await.map_err(unanswered)?;
        }
        Ok(bytes)
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<usize> {
        let read = self.0.read(buffer).await.context("the connection broke")?;
        ensure!(read > 0, "the server closed the connection");
        Ok(read)
    }
}

/// Under TLS 1.3 a server turns a certificate down only after the handshake.
fn unanswered(error: std::io::Error) -> anyhow::Error {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(tokio_rustls::rustls::Error::AlertReceived(alert)) => {
            anyhow!("TLS failed ({alert:?}); give --tls-cert and --tls-key, for a certificate that the server trusts")
        }
        _ => anyhow!("the server did not reply ({error})"),
    }
}

fn certificates(path: &Path, flag: &str) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let all: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|error| anyhow!("cannot read {flag}: {error}"))?;
    ensure!(!all.is_empty(), "the file of {flag} has no PEM certificate");
    Ok(all)
}

fn connector(address: &Address) -> anyhow::Result<TlsConnector> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &address.tls.authority {
        Some(path) => certificates(path, "--tls-ca")?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds in a fraction of aws-lc's time")]
    let builder = ClientConfig::builder_with_provider(Arc::new(ring::default_provider()));
    let builder = builder.with_safe_default_protocol_versions()?.with_root_certificates(roots);
    let config = match &address.tls.identity {
        Some((certificate, key)) => {
            let key = PrivateKeyDer::from_pem_file(key).map_err(|error| anyhow!("cannot read --tls-key: {error}"))?;
            builder
                .with_client_auth_cert(certificates(certificate, "--tls-cert")?, key)
                .context("--tls-key does not suit --tls-cert")?
        }
        None => builder.with_no_client_auth(),
    };
    Ok(Arc::new(config).into())
}
