//! What this end of a connection presents: a certificate chain and its private key.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use super::{Bundle, PROVIDER, TlsFileError, pem, x509};

#[derive(Clone, Debug)]
pub struct Identity {
    certified: Arc<CertifiedKey>,
    key: Arc<PrivateKeyDer<'static>>,
}

impl Identity {
    /// Reads the two files, which may be the same. The key's own certificate is moved to the front
    /// of the chain, since a converted PKCS#12 file may have it anywhere.
    pub fn load(cert: &Path, key: &Path) -> Result<Self, TlsFileError> {
        let certificates = Bundle::read(cert)?;
        let chain = certificates.certificates()?;
        if key != cert {
            let identity = Bundle::read(key).and_then(|keys| Self::pair(chain, cert, &keys));
            return identity.map_err(|error| TlsFileError::Key(error.into()));
        }
        if !certificates.has_key() {
            return Err(TlsFileError::CertificateAlone(cert.to_owned()));
        }
        Self::pair(chain, cert, &certificates)
    }

    /// The certificate chain, with the holder's own certificate first.
    pub fn chain(&self) -> &[CertificateDer<'static>] {
        &self.certified.cert
    }

    pub fn resolver(&self) -> Arc<SingleCertAndKey> {
        Arc::new(self.certified.clone().into())
    }

    /// The chain and the key, for a library that reads nothing but clean PEM.
    pub fn to_pem(&self) -> (String, String) {
        (pem::write_certificates(self.chain()), pem::write_key(&self.key))
    }

    fn pair(
        mut chain: Vec<CertificateDer<'static>>,
        cert: &Path,
        keys: &Bundle,
    ) -> Result<Self, TlsFileError> {
        let mut has_usable_key = false;
        for key in keys.private_keys()? {
            let Ok(signer) = PROVIDER.key_provider.load_private_key(key.clone_key()) else {
                continue;
            };
            has_usable_key = true;
            // Compared here rather than by rustls, which cannot parse an X.509 v1 certificate.
            let is_own = |der: &CertificateDer<'_>| {
                let certified = x509::parse(der).map(|own| own.tbs_certificate.subject_pki.raw);
                signer.public_key().is_none_or(|public| Some(&*public) == certified)
            };
            if let Some(position) = chain.iter().position(is_own) {
                chain[..=position].rotate_right(1);
                return Ok(Self {
                    certified: CertifiedKey::new(chain, signer).into(),
                    key: key.into(),
                });
            }
        }
        let problem = if has_usable_key {
            format!(
                "holds a key that belongs to no certificate in {}; \
                 use the key that the certificate was requested with",
                cert.display()
            )
        } else {
            let kind = x509::parse(&chain[0]).as_ref().and_then(x509::unsupported_key);
            let kind = kind.map(|kind| format!(" ({kind})")).unwrap_or_default();
            format!("holds a key that TLS cannot use{kind}; use {}", x509::SUPPORTED_KEYS)
        };
        Err(keys.error(problem))
    }
}
