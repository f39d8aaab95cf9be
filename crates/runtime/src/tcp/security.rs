//! Whether links are plain or use mutual TLS 1.3.

use std::sync::Arc;
use std::{fmt, io};

use rustls::client::{Resumption, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{AlertDescription, CertificateError, ClientConfig, Error, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::identity::Identity;

/// How a process guards all of its links. The default is plain TCP.
#[derive(Clone, Default)]
pub struct Security(pub(super) Option<Tls>);

#[derive(Clone)]
pub(super) struct Tls {
    identity: Identity,
    pub connector: TlsConnector,
    pub acceptor: TlsAcceptor,
}

/// What is wrong with a process's own keys.
#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error("the authority's certificate cannot be read")]
    Authority,
    #[error("the certificate {0}")]
    Certificate(&'static str),
    #[error("the key cannot be read")]
    Key,
    #[error("the key does not belong to the certificate")]
    Mismatch,
}

impl Security {
    pub fn plain() -> Self {
        Self(None)
    }

    /// From three texts in PEM. The certificate is checked as the other end of a link will check it.
    pub fn tls(authority: &[u8], certificate: &[u8], key: &[u8]) -> Result<Self, KeyError> {
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, as docs/security.md says")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut roots = RootCertStore::empty();
        let authority = CertificateDer::from_pem_slice(authority).map_err(|_| KeyError::Authority)?;
        roots.add(authority).map_err(|_| KeyError::Authority)?;
        let roots = Arc::new(roots);
        let verifier = WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), Arc::clone(&provider));
        let verifier = verifier.build().map_err(|_| KeyError::Authority)?;

        let certificate = CertificateDer::from_pem_slice(certificate)
            .map_err(|_| KeyError::Certificate("cannot be read"))?;
        let flawed = |error| KeyError::Certificate(flaw(&error));
        verifier.verify_client_cert(&certificate, &[], UnixTime::now()).map_err(flawed)?;
        let identity = Identity::of(&certificate).ok_or(KeyError::Certificate(NAMES_NOBODY))?;
        (ParsedCertificate::try_from(&certificate))
            .and_then(|parsed| verify_server_name(&parsed, &identity.server_name()))
            .map_err(|_| KeyError::Certificate(NAMES_NOBODY))?;

        let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| KeyError::Key)?;
        let unfit = |error| match error {
            Error::InconsistentKeys(_) => KeyError::Mismatch,
            _ => KeyError::Key,
        };
        let mut client = (ClientConfig::builder_with_provider(Arc::clone(&provider)))
            .with_protocol_versions(&[&TLS13])
            .expect("ring has TLS 1.3")
            .with_root_certificates(roots)
            .with_client_auth_cert(vec![certificate.clone()], key.clone_key())
            .map_err(unfit)?;
        let mut server = (ServerConfig::builder_with_provider(provider))
            .with_protocol_versions(&[&TLS13])
            .expect("ring has TLS 1.3")
            .with_client_cert_verifier(verifier)
            .with_single_cert(vec![certificate], key)
            .map_err(unfit)?;
        // The name would cross in the clear, and a resumed session would skip the check of the certificates.
        client.enable_sni = false;
        client.resumption = Resumption::disabled();
        server.send_tls13_tickets = 0;
        let (connector, acceptor) = (Arc::new(client).into(), Arc::new(server).into());
        Ok(Self(Some(Tls { identity, connector, acceptor })))
    }

    /// Whom its certificate names, if it has one.
    pub fn identity(&self) -> Option<&Identity> {
        self.0.as_ref().map(|tls| &tls.identity)
    }
}

impl fmt::Debug for Security {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("Security").field(&self.identity()).finish()
    }
}

pub(super) const NAMES_NOBODY: &str = "names no agent and no coordinator";

/// Why a handshake failed, unless the network is to blame. `expected` is whom this side has called.
pub(super) fn refusal(error: &io::Error, expected: Option<&Identity>) -> Option<String> {
    use AlertDescription::{BadCertificate, CertificateExpired, DecryptError, UnknownCA};
    use CertificateError::{NotValidForName, NotValidForNameContext};

    let cause = match (error.get_ref()?.downcast_ref()?, expected) {
        (Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }), Some(expected)) => {
            format!("its certificate is not that of {expected}")
        }
        (error @ Error::InvalidCertificate(_), _) => format!("its certificate {}", flaw(error)),
        (Error::NoCertificatesPresented, _) => "it has no certificate".into(),
        (Error::AlertReceived(UnknownCA | DecryptError), _) => "it trusts another authority".into(),
        (Error::AlertReceived(CertificateExpired), _) => {
            "by its clock, this side's certificate has expired or is not valid yet".into()
        }
        (Error::AlertReceived(BadCertificate), None) => {
            "it meant to call someone else; check the addresses that are given and advertised".into()
        }
        (Error::InvalidMessage(_), Some(_)) => "it does not speak TLS; give --keys to both or neither".into(),
        (error, _) => return Some(format!("TLS failed: {error}")),
    };
    Some(format!("TLS failed, as {cause}"))
}

/// It can follow "the certificate".
fn flaw(error: &Error) -> &'static str {
    use CertificateError::*;

    match error {
        Error::InvalidCertificate(Expired | ExpiredContext { .. }) => "has expired",
        Error::InvalidCertificate(NotValidYet | NotValidYetContext { .. }) => {
            "is not valid yet; check the clocks"
        }
        Error::InvalidCertificate(UnknownIssuer | BadSignature) => "is signed by another authority",
        _ => "is not one that `proxmesh keys` would issue",
    }
}
