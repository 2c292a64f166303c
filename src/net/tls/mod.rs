//! TLS set-up: key material from files, the names in a certificate, and the configuration of
//! outgoing connections.

mod alt_name;
mod bundle;
mod crl;
mod der;
mod identity;
mod pem;
mod pin;
mod subject;
mod trust;
mod unusable;
pub mod x509;

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use rustls::ClientConfig;
use rustls::crypto::CryptoProvider;

pub use alt_name::AltNames;
pub use bundle::Bundle;
pub use crl::RevocationList;
pub use identity::Identity;
pub use pin::{Fingerprint, KeyPin};
pub use subject::Subject;
pub use trust::Trust;

pub static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()));

pub fn client_config(
    trust: Arc<Trust>,
    identity: Option<&Identity>,
) -> Result<ClientConfig, TlsFileError> {
    let builder = ClientConfig::builder_with_provider(PROVIDER.clone())
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(trust);
    Ok(match identity {
        Some(identity) => builder.with_client_cert_resolver(identity.resolver()),
        None => builder.with_no_client_auth(),
    })
}

/// Why key material cannot be used. Each message says what to mend.
#[derive(Debug, thiserror::Error)]
pub enum TlsFileError {
    #[error("cannot read {0}: {1}")]
    Unreadable(PathBuf, std::io::Error),
    /// The content is not quoted, as it may be a private key.
    #[error("must be the path of a file, not the content of one")]
    NoPath,
    #[error("{path} {problem}")]
    Content { path: PathBuf, problem: String },
    #[error("{0} holds a certificate but no private key; add the key, or name the key's file too")]
    CertificateAlone(PathBuf),
    /// A fault of the key's own file, rather than the certificate's.
    #[error(transparent)]
    Key(Box<TlsFileError>),
    #[error("this system has no root certificates; name a CA file")]
    NoSystemRoots,
    #[error(transparent)]
    Rustls(#[from] rustls::Error),
}

impl TlsFileError {
    /// Picks the setting or option to mend, of the two that name a certificate and its key.
    pub fn blames<'a>(&self, cert: &'a str, key: &'a str) -> &'a str {
        if matches!(self, Self::Key(_)) { key } else { cert }
    }
}
