//! Decides whether a server's certificate is to be trusted, and says why if it is not.
//!
//! rustls checks the chain and the signatures. Its rules are the web's, and a cache's certificate is often made by
//! hand, so two more kinds are trusted: one that is itself in `--tls-ca`, and one with no subjectAltName whose common
//! name is the right one.

use std::sync::{Arc, LazyLock};

use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, Error, OtherError, RootCertStore, SignatureScheme,
};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

use crate::text::{listed, printable};

const TRUST_IT: &str = "to trust it as it is, give that certificate itself as --tls-ca";

/// The authorities that this host trusts. They are read once, since a cluster is asked for its nodes every few seconds.
static HOST_ROOTS: LazyLock<Arc<RootCertStore>> =
    LazyLock::new(|| roots_in(rustls_native_certs::load_native_certs().certs));

fn roots_in(certificates: Vec<CertificateDer<'static>>) -> Arc<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    roots.into()
}

#[derive(Debug)]
pub struct Verifier {
    /// The certificates of `--tls-ca`. With none, the system's authorities are trusted.
    given: Option<Vec<CertificateDer<'static>>>,
    roots: Arc<RootCertStore>,
    /// The certificate must be for one of these.
    names: Vec<ServerName<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

/// Why a certificate is not trusted, as the rest of a sentence about it.
#[derive(Debug, thiserror::Error)]
#[error("the server's certificate {0}")]
struct Distrust(String);

impl Verifier {
    pub fn new(
        given: Option<Vec<CertificateDer<'static>>>,
        names: Vec<ServerName<'static>>,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Self {
        let roots = given.clone().map_or_else(|| HOST_ROOTS.clone(), roots_in);
        Self { given, roots, names, algorithms }
    }

    fn check(&self, der: &CertificateDer<'_>, chain: &[CertificateDer<'_>], now: UnixTime) -> Result<(), String> {
        let certificate = Certificate::from_der(der).map_err(|error| format!("cannot be read ({error})"))?;
        let (fields, seconds) = (certificate.tbs_certificate(), now.as_secs());
        let (from, until) = (fields.validity().not_before, fields.validity().not_after);
        if seconds > until.to_unix_duration().as_secs() {
            return Err(format!("expired at {until}"));
        } else if seconds < from.to_unix_duration().as_secs() {
            return Err(format!("is not valid until {from}; check this host's clock"));
        } else if self.given.iter().flatten().any(|given| given == der) {
            return Ok(());
        } else if fields.issuer() == fields.subject() {
            return Err(format!("is self-signed; {TRUST_IT}"));
        } else if fields.version() == Version::V1 {
            return Err(format!("is of X.509 version 1, which has no subjectAltName; {TRUST_IT}"));
        } else if fields.get_extension::<BasicConstraints>().is_ok_and(|found| found.is_some_and(|(_, basic)| basic.ca))
        {
            return Err(format!("is an authority's, and no server's; {TRUST_IT}"));
        }
        let parsed = ParsedCertificate::try_from(der).map_err(|error| format!("cannot be used ({error})"))?;
        let issuer = printable(fields.issuer().to_string());
        match verify_server_cert_signed_by_trust_anchor(&parsed, &self.roots, chain, now, self.algorithms.all) {
            Ok(()) => self.check_name(&certificate, &parsed),
            Err(Error::InvalidCertificate(CertificateError::UnknownIssuer | CertificateError::BadSignature)) => {
                Err(match self.given {
                    Some(_) => format!("was issued by {issuer}, and that authority's certificate is not in --tls-ca"),
                    None => format!(
                        "was issued by {issuer}, which this host does not trust; give its certificate as --tls-ca"
                    ),
                })
            }
            Err(error) => Err(format!("fails a check ({error})")),
        }
    }

    fn check_name(&self, certificate: &Certificate, parsed: &ParsedCertificate<'_>) -> Result<(), String> {
        if self.names.iter().any(|name| verify_server_name(parsed, name).is_ok()) {
            return Ok(());
        }
        let (fields, wanted) = (certificate.tbs_certificate(), self.names[0].to_str());
        let alternatives =
            fields.get_extension::<SubjectAltName>().map_err(|error| format!("cannot be read ({error})"))?;
        if let Some((_, SubjectAltName(alternatives))) = alternatives {
            let names: Vec<_> = alternatives.iter().filter_map(host_in).collect();
            let names = listed(&names.iter().map(String::as_str).collect::<Vec<_>>());
            return Err(format!(
                "is for {names}, and not for {wanted}; give the name that it is for as --tls-server-name"
            ));
        }
        match fields.subject().common_name().ok().flatten().map(String::from) {
            Some(common) if self.names.iter().any(|name| name.to_str().eq_ignore_ascii_case(&common)) => Ok(()),
            Some(common) if ServerName::try_from(&*common).is_ok() => Err(format!(
                "has no subjectAltName, and its common name is {common}, not {wanted}; give --tls-server-name {common}"
            )),
            _ => Err(format!("has no subjectAltName, and so names no host; {TRUST_IT}")),
        }
    }

    /// Checks the handshake's signature by the certificate's bare key, if rustls cannot read the certificate. That
    /// happens with X.509 version 1, which `check` lets through only if it is in `--tls-ca`.
    fn by_bare_key(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Option<Result<HandshakeSignatureValid, Error>> {
        ParsedCertificate::try_from(der).err()?;
        let key = Certificate::from_der(der).ok()?.tbs_certificate().subject_public_key_info().to_der().ok()?;
        Some(crypto::verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms))
    }
}

fn host_in(name: &GeneralName) -> Option<String> {
    match name {
        GeneralName::DnsName(name) => Some(printable(name.as_bytes())),
        GeneralName::IpAddress(address) => {
            let short = <[u8; 4]>::try_from(address.as_bytes()).map(std::net::IpAddr::from);
            Some(short.or(<[u8; 16]>::try_from(address.as_bytes()).map(Into::into)).ok()?.to_string())
        }
        _ => None,
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        _sent_name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let distrusted = |why| CertificateError::Other(OtherError(Arc::new(Distrust(why))));
        self.check(der, chain, now).map_err(distrusted)?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.by_bare_key(message, der, signature)
            .unwrap_or_else(|| crypto::verify_tls12_signature(message, der, signature, &self.algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.by_bare_key(message, der, signature)
            .unwrap_or_else(|| crypto::verify_tls13_signature(message, der, signature, &self.algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
