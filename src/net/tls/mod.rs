//! TLS set-up: key material from files, and the configuration of outgoing connections.

mod pem;
mod trust;
pub mod x509;

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::ClientConfig;
use rustls::crypto::CryptoProvider;
use rustls::sign::{CertifiedKey, SingleCertAndKey};

pub use pem::Pem;
pub use trust::Trust;

pub static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()));

/// A certificate chain and its private key.
#[derive(Clone, Debug)]
pub struct Identity(Arc<CertifiedKey>);

impl Identity {
    pub fn load(cert: &Path, key: &Path) -> Result<Self, Error> {
        let chain = Pem::read(cert)?.certificates()?;
        let private = PROVIDER.key_provider.load_private_key(Pem::read(key)?.private_key()?);
        let private = private.map_err(|_| Error::UnusableKey(key.to_owned()))?;

        // Compared here rather than by rustls, which cannot parse an X.509 v1 certificate.
        let certified = x509_parser::parse_x509_certificate(&chain[0]);
        let (_, certified) = certified.map_err(|_| Error::BadCertificate(cert.to_owned()))?;
        if private.public_key().is_some_and(|public| *public != *certified.public_key().raw) {
            return Err(Error::Mismatch { cert: cert.to_owned(), key: key.to_owned() });
        }
        Ok(Self(Arc::new(CertifiedKey::new(chain, private))))
    }

    pub fn resolver(&self) -> Arc<SingleCertAndKey> {
        Arc::new(self.0.clone().into())
    }
}

pub fn client_config(
    trust: Arc<Trust>,
    identity: Option<&Identity>,
) -> Result<ClientConfig, Error> {
    let builder = ClientConfig::builder_with_provider(PROVIDER.clone())
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(trust);
    Ok(match identity {
        Some(identity) => builder.with_client_cert_resolver(identity.resolver()),
        None => builder.with_no_client_auth(),
    })
}

/// Each message says what to mend.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {path}: {cause}")]
    Unreadable { path: PathBuf, cause: std::io::Error },
    #[error("{path} holds no {wanted}; it must be PEM, and a key must not be encrypted")]
    Missing { path: PathBuf, wanted: &'static str },
    #[error("{0} holds a malformed certificate; issue it again")]
    BadCertificate(PathBuf),
    #[error("{0} holds a key that TLS cannot use; use ECDSA, Ed25519 or RSA of 2048 bits or more")]
    UnusableKey(PathBuf),
    #[error("the key in {key} does not belong to the first certificate in {cert}")]
    Mismatch { cert: PathBuf, key: PathBuf },
    #[error("this system has no root certificates; name a CA file")]
    NoSystemRoots,
    #[error(transparent)]
    Rustls(#[from] rustls::Error),
}
