//! Whether links are plain or use mutual TLS 1.3, and what else a party's keys do: they sign, and they are renewed.

use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fmt, io};

use rustls::client::{Resumption, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{AlertDescription, CertificateError, ClientConfig, Error, RootCertStore, ServerConfig};
use serde::{Deserialize, Serialize};
use tokio_rustls::{TlsAcceptor, TlsConnector};
use tracing::{info, warn};
use x509_parser::parse_x509_certificate;

use super::anonymous;
use super::identity::Identity;

/// A certificate with less time left is warned of, once a day.
const NOTICE: Duration = Duration::from_secs(30 * DAY);
const DAY: u64 = 86_400;
/// How often the keys are read again.
const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);

/// The authority's certificate, the own one and its key, in PEM.
type KeyTexts = [String; 3];

/// How a process guards all of its links. The default is plain TCP.
#[derive(Clone, Default)]
pub struct Security(Option<Arc<Keys>>);

struct Keys {
    identity: Identity,
    /// Gives the texts as they are now, unless they cannot be read.
    read: Box<dyn Fn() -> Option<KeyTexts> + Send + Sync>,
    /// The last texts that were sound.
    current: Mutex<(KeyTexts, Arc<Credentials>)>,
}

pub(super) struct Tls {
    pub connector: TlsConnector,
    pub acceptor: TlsAcceptor,
}

struct Credentials {
    identity: Identity,
    tls: Arc<Tls>,
    own: CertifiedKey,
    verifier: Arc<dyn ClientCertVerifier>,
    /// In seconds of Unix time.
    expiry: u64,
}

/// With the signer's certificate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Signature {
    certificate: Vec<u8>,
    bytes: Vec<u8>,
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

    /// The certificate is checked as the other end of a link will check it. While the process runs, whatever sound keys
    /// for the same party `read` gives take their place.
    pub fn new(
        texts: KeyTexts,
        read: impl Fn() -> Option<KeyTexts> + Send + Sync + 'static,
    ) -> Result<Self, KeyError> {
        let credentials = Credentials::new(&texts)?;
        let (identity, current) = (credentials.identity.clone(), Mutex::new((texts, credentials.into())));
        Ok(Self(Some(Arc::new(Keys { identity, read: Box::new(read), current }))))
    }

    /// Whom its certificate names, if it has one.
    pub fn identity(&self) -> Option<&Identity> {
        self.0.as_ref().map(|keys| &keys.identity)
    }

    pub(super) fn tls(&self) -> Option<Arc<Tls>> {
        self.credentials().map(|credentials| Arc::clone(&credentials.tls))
    }

    /// For a relayed link, which is never plain.
    pub(super) fn tls_or_anonymous(&self) -> Arc<Tls> {
        self.tls().unwrap_or_else(|| anonymous::tls().into())
    }

    /// There is none without keys.
    pub(crate) fn sign(&self, message: &[u8]) -> Option<Signature> {
        let CertifiedKey { cert, key, .. } = &self.credentials()?.own;
        let signer = key.choose_scheme(&provider().signature_verification_algorithms.supported_schemes())?;
        Some(Signature { certificate: cert.first()?.to_vec(), bytes: signer.sign(message).ok()? })
    }

    /// Without keys, anything passes.
    pub(crate) fn verify(
        &self,
        message: &[u8],
        signature: Option<&Signature>,
        signer: &Identity,
    ) -> Result<(), String> {
        let Some(credentials) = self.credentials() else { return Ok(()) };
        let Signature { certificate, bytes } = signature.ok_or("it is not signed")?;
        let trusted = credentials.verifier.verify_client_cert(&certificate[..].into(), &[], UnixTime::now());
        trusted.map_err(|error| format!("its certificate {}", flaw(&error)))?;
        let parsed = parse_x509_certificate(certificate)
            .ok()
            .filter(|_| Identity::of(certificate).as_ref() == Some(signer));
        let (_, parsed) = parsed.ok_or_else(|| format!("its certificate is not that of {signer}"))?;
        let (key, algorithms) =
            (&parsed.public_key().subject_public_key.data, provider().signature_verification_algorithms.all);
        let is_sound =
            algorithms.iter().any(|algorithm| algorithm.verify_signature(key, message, bytes).is_ok());
        if is_sound { Ok(()) } else { Err("its signature is false".into()) }
    }

    /// Takes up renewed keys, and warns of a certificate that is about to expire. Links that are open stay so.
    pub(super) async fn watch(&self, agent: Option<&str>) -> Infallible {
        let Some(keys) = &self.0 else { return std::future::pending().await };
        let (mut warned, mut tried) = (None, None);
        loop {
            let new = (keys.read)().filter(|texts| {
                *texts != lock(&keys.current).0 && tried.replace(texts.clone()).as_ref() != Some(texts)
            });
            match new.map(|texts| (Credentials::new(&texts), texts)) {
                Some((Ok(new), texts)) if new.identity == keys.identity => {
                    *lock(&keys.current) = (texts, new.into());
                    info!(agent, "took up a renewed certificate");
                }
                Some((Ok(new), _)) => {
                    warn!(agent, "the new keys are for {}, so the old ones stay in use", new.identity)
                }
                Some((Err(error), _)) => {
                    warn!(agent, "the keys have changed, but {error}, so the old ones stay in use")
                }
                None => {}
            }
            let left = lock(&keys.current).1.expiry.saturating_sub(UnixTime::now().as_secs());
            if left < NOTICE.as_secs() && warned.replace(left / DAY) != Some(left / DAY) {
                let days = left / DAY + 1;
                warn!(
                    agent,
                    "its certificate has under {days} day{} left; sign its request again and put the new own.crt in place, with no restart",
                    if days > 1 { "s" } else { "" }
                );
            }
            tokio::time::sleep(RENEWAL_INTERVAL).await;
        }
    }

    fn credentials(&self) -> Option<Arc<Credentials>> {
        self.0.as_ref().map(|keys| Arc::clone(&lock(&keys.current).1))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, as docs/security.md says")]
    Arc::new(rustls::crypto::ring::default_provider())
}

impl Tls {
    pub fn new(mut client: ClientConfig, mut server: ServerConfig) -> Self {
        // The name would cross in the clear, and a resumed session would skip the check of the certificates.
        client.enable_sni = false;
        client.resumption = Resumption::disabled();
        server.send_tls13_tickets = 0;
        Self { connector: Arc::new(client).into(), acceptor: Arc::new(server).into() }
    }
}

impl Credentials {
    fn new(texts: &KeyTexts) -> Result<Self, KeyError> {
        let ([authority, certificate, key], provider) = (texts.each_ref().map(String::as_bytes), provider());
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
        let expiry = parse_x509_certificate(&certificate)
            .map_or(0, |(_, parsed)| parsed.validity().not_after.timestamp().max(0) as u64);
        let own = CertifiedKey::from_der(vec![certificate], key, &provider).map_err(unfit)?;
        let resolver = Arc::new(SingleCertAndKey::from(own.clone()));
        let client = (ClientConfig::builder_with_provider(Arc::clone(&provider)))
            .with_protocol_versions(&[&TLS13])
            .expect("ring has TLS 1.3")
            .with_root_certificates(roots)
            .with_client_cert_resolver(resolver.clone());
        let server = (ServerConfig::builder_with_provider(provider))
            .with_protocol_versions(&[&TLS13])
            .expect("ring has TLS 1.3")
            .with_client_cert_verifier(Arc::clone(&verifier))
            .with_cert_resolver(resolver);
        Ok(Self { identity, tls: Tls::new(client, server).into(), own, verifier, expiry })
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
