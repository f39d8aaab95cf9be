//! TLS that proves nobody's name, for a relayed link in a run without keys. It keeps out a relay that only listens.

use std::sync::Arc;

use ring::rand::SystemRandom;
use ring::signature::Ed25519KeyPair;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, DigitallySignedStruct, Error, ServerConfig, SignatureScheme};

use super::security::{Tls, provider};

#[derive(Debug)]
struct Anyone;

pub(super) fn tls() -> Tls {
    let key = Ed25519KeyPair::generate_pkcs8(&SystemRandom::new()).expect("the system has randomness");
    let key = provider().key_provider.load_private_key(PrivateKeyDer::Pkcs8(key.as_ref().to_vec().into()));
    let own = CertifiedKey::new(vec![vec![0].into()], key.expect("ring reads its own keys"));
    let client = ClientConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    let server = ServerConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    let (client, server) = (client.expect("ring has TLS 1.3"), server.expect("ring has TLS 1.3"));
    Tls::new(
        client.dangerous().with_custom_certificate_verifier(Arc::new(Anyone)).with_no_client_auth(),
        server.with_no_client_auth().with_cert_resolver(Arc::new(SingleCertAndKey::from(own))),
    )
}

impl ServerCertVerifier for Anyone {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ED25519]
    }
}
