//! TLS to a server.

mod verifier;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{CertificateError, ClientConfig, Error, InconsistentKeys};

use super::address::Address;
use verifier::Verifier;

/// Under TLS 1.3 a server turns our certificate down only after the handshake.
pub fn refusal(error: &std::io::Error) -> Option<anyhow::Error> {
    let Error::AlertReceived(alert) = error.get_ref()?.downcast_ref()? else { return None };
    Some(anyhow!(
        "the server refused the TLS connection ({alert:?}); if it wants a client certificate, give --tls-cert and \
         --tls-key for one that it trusts"
    ))
}

/// Names the cause of a failed handshake, and its cure.
pub fn explain(error: &std::io::Error) -> anyhow::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(Error::InvalidCertificate(CertificateError::Other(cause))) => anyhow!("TLS failed: {cause}"),
        Some(Error::InvalidCertificate(_)) => anyhow!("TLS failed: {error}"),
        _ => refusal(error).unwrap_or_else(|| anyhow!("TLS failed ({error}); use redis:// if that port has no TLS")),
    }
}

fn certificates(path: &Path, flag: &str) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let all: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|error| anyhow!("cannot read {flag}: {error}"))?;
    ensure!(!all.is_empty(), "the file of {flag} has no PEM certificate");
    Ok(all)
}

fn identity(certificate: &Path, key: &Path, provider: &CryptoProvider) -> anyhow::Result<SingleCertAndKey> {
    let key = PrivateKeyDer::from_pem_file(key).map_err(|error| anyhow!("cannot read --tls-key: {error}"))?;
    let key = provider.key_provider.load_private_key(key).context("cannot use --tls-key")?;
    let identity = CertifiedKey::new(certificates(certificate, "--tls-cert")?, key);
    // rustls cannot read a certificate of X.509 version 1, but the server may take it.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        bail!("--tls-key is not the key of --tls-cert");
    }
    Ok(identity.into())
}

/// Returns what makes the connection, and the name to send to the server.
pub fn connector(address: &Address, host: &str) -> anyhow::Result<(TlsConnector, ServerName<'static>)> {
    let parsed =
        |name: &str| ServerName::try_from(name.to_owned()).context("the name for TLS is no host name or address");
    let names = address.certified_names(host).into_iter().map(parsed).collect::<Result<Vec<_>, _>>()?;
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds in a fraction of aws-lc's time")]
    let (sent_name, provider) = (names[0].clone(), Arc::new(ring::default_provider()));
    let given = address.tls.authority.as_deref().map(|path| certificates(path, "--tls-ca")).transpose()?;
    let verifier = Verifier::new(given, names, provider.signature_verification_algorithms);
    let builder = ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let config = match &address.tls.identity {
        Some((certificate, key)) => builder.with_client_cert_resolver(Arc::new(identity(certificate, key, &provider)?)),
        None => builder.with_no_client_auth(),
    };
    Ok((Arc::new(config).into(), sent_name))
}
