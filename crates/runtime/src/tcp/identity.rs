//! Whom a certificate names.

use std::fmt;

use ring::digest::{SHA256, digest};
use rustls::pki_types::ServerName;
use x509_parser::parse_x509_certificate;

use crate::wire::hex;

/// A party to a run. It has nothing to do with the machine that the party runs on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Identity {
    Coordinator,
    Agent(String),
}

impl Identity {
    /// Reads a certificate's common name, which is the identity as it is displayed.
    pub fn from_common_name(text: &str) -> Option<Self> {
        match text.strip_prefix("agent ") {
            Some(name) => (!name.contains(char::is_control)).then(|| Self::Agent(name.into())),
            None => (text == Self::Coordinator.to_string()).then_some(Self::Coordinator),
        }
    }

    /// The DNS name in its certificate, which TLS checks for the caller. It is never resolved.
    ///
    /// An agent's name may be too long for DNS, hold any character, or differ from another's only in case. So it
    /// is hashed.
    pub fn dns_name(&self) -> String {
        let hash = digest(&SHA256, self.to_string().as_bytes());
        let (first, second) = hash.as_ref().split_at(16);
        format!("{}.{}.proxmesh.invalid", hex(first), hex(second))
    }

    pub(super) fn server_name(&self) -> ServerName<'static> {
        self.dns_name().try_into().expect("hexadecimal labels are valid in DNS")
    }

    pub(super) fn of(certificate: &[u8]) -> Option<Self> {
        let (_, certificate) = parse_x509_certificate(certificate).ok()?;
        Self::from_common_name(certificate.subject().iter_common_name().next()?.as_str().ok()?)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Coordinator => write!(formatter, "the coordinator"),
            Self::Agent(name) => write!(formatter, "agent {name}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_name_passes_for_another() {
        let names = ["coordinator", "the coordinator", "a", "A", "a ", "agent a", "*.é 😀", &"x".repeat(128)];
        let mut identities = names.map(|name| Identity::Agent(name.into())).to_vec();
        identities.push(Identity::Coordinator);
        for identity in &identities {
            assert_eq!(Identity::from_common_name(&identity.to_string()).as_ref(), Some(identity));
        }
        assert_eq!(
            identities.iter().map(Identity::server_name).collect::<HashSet<_>>().len(),
            identities.len()
        );
    }
}
