//! Keys and certificates, and the folders that hold them.
//!
//! A party's folder has `authority.crt`, `own.crt` and `own.key`. The authority's has `authority.crt` and
//! `authority.key`.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::Result;
pub use proxmesh_runtime::Identity;
use proxmesh_runtime::{Security, fresh_secret};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName, DnType, DnValue,
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKey, PublicKeyData,
};

use proxmesh_engine::{Refusal, refuse};

pub const AUTHORITY_CERTIFICATE: &str = "authority.crt";
pub const AUTHORITY_KEY: &str = "authority.key";
pub const OWN_CERTIFICATE: &str = "own.crt";
pub const OWN_KEY: &str = "own.key";
pub const OWN_REQUEST: &str = "own.csr";
/// What a process needs.
pub const OWN_FILES: [&str; 3] = [AUTHORITY_CERTIFICATE, OWN_CERTIFICATE, OWN_KEY];

/// How long a certificate lasts, unless its signer says otherwise.
pub const DAYS: u32 = 365;
pub const MOST_DAYS: u32 = 3650;
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Signs the certificates of a run. Whoever holds its key can pass for anyone.
pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    certificate: String,
    days: u32,
}

/// A party's wish for a certificate. Nothing else is taken from its file.
pub struct Request {
    pub identity: Identity,
    key: PublicKey,
}

impl Authority {
    pub fn new() -> Result<Self> {
        // With a name of its own, it is not taken for another authority whose signatures are wrong.
        let mut params = valid_for(subject(&format!("proxmesh authority {}", fresh_secret())), MOST_DAYS);
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let key = KeyPair::generate()?;
        let certificate = params.self_signed(&key)?.pem();
        Ok(Self { issuer: Issuer::new(params, key), certificate, days: DAYS })
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let unfit = |cause: &str| Refusal(format!("{} holds no authority: {cause}", folder.display()));
        let key = read_key(&folder.join(AUTHORITY_KEY))?;
        let certificate = read(&folder.join(AUTHORITY_CERTIFICATE))?;
        let issuer = Issuer::from_ca_cert_pem(&certificate, key);
        let issuer = issuer.map_err(|_| unfit("its certificate cannot be read"))?;
        let authority = Self { issuer, certificate, days: DAYS };
        let key = KeyPair::generate()?;
        let trial = authority.certify(&Identity::Coordinator, &key)?;
        Security::new([authority.certificate.clone(), trial, key.serialize_pem()], || None)
            .map_err(|_| unfit("its key does not belong to its certificate"))?;
        Ok(authority)
    }

    /// The certificates that it signs will last this long.
    pub fn signing_for(self, days: u32) -> Self {
        Self { days, ..self }
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        let key = self.issuer.key().serialize_pem();
        write(folder, &[(AUTHORITY_KEY, &key), (AUTHORITY_CERTIFICATE, &self.certificate)])
    }

    /// Makes a party's key, and writes all that the party needs.
    pub fn issue(&self, identity: &Identity, folder: &Path) -> Result<()> {
        let key = KeyPair::generate()?;
        let (own, key) = (self.certify(identity, &key)?, key.serialize_pem());
        write(folder, &[(OWN_KEY, &key), (OWN_CERTIFICATE, &own), (AUTHORITY_CERTIFICATE, &self.certificate)])
    }

    /// Writes the two certificates that the party lacks.
    pub fn sign(&self, request: &Request, folder: &Path) -> Result<()> {
        let own = self.certify(&request.identity, &request.key)?;
        write(folder, &[(OWN_CERTIFICATE, &own), (AUTHORITY_CERTIFICATE, &self.certificate)])
    }

    fn certify(&self, identity: &Identity, key: &impl PublicKeyData) -> Result<String> {
        let mut params = valid_for(subject(&identity.to_string()), self.days);
        params.subject_alt_names = vec![rcgen::SanType::DnsName(identity.dns_name().try_into()?)];
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        params.use_authority_key_identifier_extension = true;
        Ok(params.signed_by(key, &self.issuer)?.pem())
    }
}

impl Request {
    /// Makes a party's key, and the request to send to the authority.
    pub fn make(identity: &Identity, folder: &Path) -> Result<()> {
        let key = KeyPair::generate()?;
        let request = subject(&identity.to_string()).serialize_request(&key)?.pem()?;
        write(folder, &[(OWN_KEY, &key.serialize_pem()), (OWN_REQUEST, &request)])
    }

    /// Checks that whoever wrote it holds the key.
    pub fn read(path: &Path) -> Result<Self> {
        let unfit =
            || Refusal(format!("{} is damaged, or is not from `proxmesh keys request`", path.display()));
        let request = CertificateSigningRequestParams::from_pem(&read(path)?).map_err(|_| unfit())?;
        let identity = match request.params.distinguished_name.get(&DnType::CommonName) {
            Some(DnValue::Utf8String(name)) => Identity::from_common_name(name),
            _ => None,
        };
        Ok(Self { identity: identity.ok_or_else(unfit)?, key: request.public_key })
    }
}

/// Reads and checks a party's folder. A process that runs keeps reading it, for a renewed certificate.
pub fn load(folder: &Path) -> Result<Security> {
    let paths = [AUTHORITY_CERTIFICATE, OWN_CERTIFICATE, OWN_KEY].map(|file| folder.join(file));
    read_key(&paths[2])?;
    let texts = move || anyhow::Ok([read(&paths[0])?, read(&paths[1])?, read(&paths[2])?]);
    Security::new(texts()?, move || texts().ok())
        .map_err(|error| Refusal(format!("the keys in {} cannot be used: {error}", folder.display())).into())
}

/// Refuses if the folder holds any of these files.
pub fn ensure_absent<'a>(folder: &Path, files: impl IntoIterator<Item = &'a str>) -> Result<()> {
    match files.into_iter().map(|file| folder.join(file)).find(|path| path.symlink_metadata().is_ok()) {
        Some(path) => {
            refuse!("{} exists already; remove it, or choose another folder", path.display())
        }
        None => Ok(()),
    }
}

fn subject(common_name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, common_name);
    params
}

/// It starts a day ago, for the clocks that are behind.
fn valid_for(mut params: CertificateParams, days: u32) -> CertificateParams {
    let now = SystemTime::now();
    (params.not_before, params.not_after) = ((now - DAY).into(), (now + days * DAY).into());
    params
}

fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path)
        .map_err(|error| Refusal(format!("cannot read {}: {error}", path.display())).into())
}

/// Its group may read a key, as that is how Kubernetes hands a secret to a user other than root.
fn read_key(path: &Path) -> Result<KeyPair> {
    let (text, shown) = (read(path)?, path.display());
    if fs::metadata(path)?.permissions().mode() & 0o027 != 0 {
        refuse!("{shown} is open to other users; close it with `chmod 600 {shown}`");
    }
    KeyPair::from_pem(&text).map_err(|_| Refusal(format!("{shown} is damaged, or holds no key")).into())
}

/// Overwrites nothing. A key is private from the moment that its file exists.
fn write(folder: &Path, files: &[(&str, &str)]) -> Result<()> {
    ensure_absent(folder, files.iter().map(|(file, _)| *file))?;
    let create = |&(file, text): &(&str, &str)| -> io::Result<()> {
        let mode = if [OWN_KEY, AUTHORITY_KEY].contains(&file) { 0o600 } else { 0o644 };
        OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(folder.join(file))?
            .write_all(text.as_bytes())
    };
    (DirBuilder::new().recursive(true).mode(0o700).create(folder))
        .and_then(|()| files.iter().try_for_each(create))
        .map_err(|error| Refusal(format!("cannot write to {}: {error}", folder.display())).into())
}
