//! Which servers are trusted.

use std::path::Path;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::{Bundle, PROVIDER, TlsFileError, pem, x509};

/// The certificates of a `ca` file, or the system's roots. A server that presents one of the
/// file's certificates itself is trusted under any name: that is how self-signed ones are used.
#[derive(Debug)]
pub struct Trust {
    pub roots: Arc<RootCertStore>,
    chains: Arc<WebPkiServerVerifier>,
    /// The certificates of the `ca` file, or none without such a file.
    pub listed: Vec<CertificateDer<'static>>,
}

impl Trust {
    pub fn load(ca: Option<&Path>) -> Result<Arc<Self>, TlsFileError> {
        let mut roots = RootCertStore::empty();
        let mut listed = Vec::new();
        match ca {
            Some(path) => {
                let bundle = Bundle::read(path)?;
                listed = bundle.certificates()?;
                for certificate in &listed {
                    roots.add(certificate.clone()).map_err(|_| {
                        let subject = x509::subject(certificate).unwrap_or_default();
                        bundle.error(format!("holds a malformed certificate, {subject}; remove it"))
                    })?;
                }
            }
            None => {
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            }
        }
        let roots = Arc::new(roots);
        let chains = WebPkiServerVerifier::builder_with_provider(roots.clone(), PROVIDER.clone());
        let chains = chains.build().map_err(|_| TlsFileError::NoSystemRoots)?;
        Ok(Arc::new(Self { roots, chains, listed }))
    }

    /// The file's certificates, for a library that reads nothing but clean PEM.
    pub fn to_pem(&self) -> String {
        pem::write_certificates(&self.listed)
    }
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.listed.contains(leaf) {
            return x509::verify_validity(leaf).map(|()| ServerCertVerified::assertion());
        }
        self.chains.verify_server_cert(leaf, intermediates, name, ocsp_response, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        x509::verify_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        x509::verify_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}
