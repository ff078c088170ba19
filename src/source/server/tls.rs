//! TLS to a server.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

use super::address::Address;

/// Under TLS 1.3 a server turns a certificate down only after the handshake.
pub fn refusal(error: &std::io::Error) -> Option<anyhow::Error> {
    let tokio_rustls::rustls::Error::AlertReceived(alert) = error.get_ref()?.downcast_ref()? else { return None };
    Some(anyhow!("TLS failed ({alert:?}); give --tls-cert and --tls-key, for a certificate that the server trusts"))
}

fn certificates(path: &Path, flag: &str) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let all: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|error| anyhow!("cannot read {flag}: {error}"))?;
    ensure!(!all.is_empty(), "the file of {flag} has no PEM certificate");
    Ok(all)
}

pub fn connector(address: &Address) -> anyhow::Result<TlsConnector> {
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
