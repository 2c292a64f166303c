//! Which client certificates are let in: those that a registrar has pinned, and those from the CA.
//!
//! A pinned certificate needs no chain. Its validity, the revocation lists and the client's proof
//! of its key count all the same.

use std::collections::HashSet;
use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, SignatureScheme};
use x509_parser::prelude::{CertificateRevocationList, FromDer, X509Certificate};

use crate::config::{Config, Error, Fingerprint};
use crate::net::tls::{PROVIDER, Pem, Trust, x509};

#[derive(Debug)]
pub struct Verifier {
    pins: HashSet<Fingerprint>,
    authority: Option<Arc<dyn ClientCertVerifier>>,
    revocations: Revocations,
}

impl Verifier {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let lists = match &config.listen.client_crl {
            Some(path) => {
                Pem::read(path).and_then(Pem::revocation_lists).map_err(Error::at(CRL))?
            }
            None => Vec::new(),
        };
        let revocations = Revocations::of(&lists);
        let authority = config.listen.client_ca.as_deref().map(|ca| {
            let roots = Trust::load(Some(ca)).map_err(Error::at("listen.client_ca"))?.roots.clone();
            let has_list = |name: &DistinguishedName| revocations.issuers.contains(name.as_ref());
            if !lists.is_empty() && !roots.subjects().iter().any(has_list) {
                return Err(Error::new(
                    CRL,
                    "no list in it is from client_ca, so nobody could get in",
                ));
            }
            let builder = WebPkiClientVerifier::builder_with_provider(roots, PROVIDER.clone());
            builder.with_crls(lists).build().map_err(|error| {
                Error::new(
                    CRL,
                    format!("{error}; it must be version 2 (set crlnumber in openssl.cnf)"),
                )
            })
        });
        let pins = config.registrars.iter().flat_map(|registrar| &registrar.certificates);
        Ok(Self { pins: pins.copied().collect(), authority: authority.transpose()?, revocations })
    }

    /// Whether the CA vouches for the certificate now.
    pub fn is_issued(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> bool {
        let verify = |authority: &Arc<dyn ClientCertVerifier>| {
            authority.verify_client_cert(leaf, intermediates, UnixTime::now())
        };
        self.authority.as_ref().is_some_and(|authority| verify(authority).is_ok())
    }

    pub fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> Result<(), rustls::Error> {
        let verify = |authority: &Arc<dyn ClientCertVerifier>| {
            authority.verify_client_cert(leaf, intermediates, UnixTime::now()).map(drop)
        };
        match self.authority.as_ref().map_or(Err(CertificateError::UnknownIssuer.into()), verify) {
            // A pin does not outrank a revocation, with or without a chain to the CA.
            Err(_) if self.revocations.include(leaf) => Err(CertificateError::Revoked.into()),
            Err(error @ rustls::Error::InvalidCertificate(CertificateError::Revoked)) => Err(error),
            Err(_) if self.pins.contains(&Fingerprint::of(leaf)) => x509::verify_validity(leaf),
            verdict => verdict,
        }
    }
}

impl ClientCertVerifier for Verifier {
    /// With pins there are no hints: a Java client offers nothing unless its issuer is listed.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.authority
            .as_ref()
            .filter(|_| self.pins.is_empty())
            .map_or(&[], |ca| ca.root_hint_subjects())
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.verify(leaf, intermediates)
            .inspect_err(|error| log_refusal(leaf, &error.to_string()))?;
        Ok(ClientCertVerified::assertion())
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
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}

/// With what an operator needs in order to let the certificate in.
pub fn log_refusal(leaf: &CertificateDer<'_>, error: &str) {
    let subject = x509::subject(leaf);
    let fingerprint = Fingerprint::of(leaf).to_string();
    tracing::warn!(subject, fingerprint, error, "a client certificate was refused");
}

/// What the lists say, as DER. The operator has put them there, so their signatures need no check.
#[derive(Debug, Default)]
struct Revocations {
    issuers: HashSet<Vec<u8>>,
    /// Each an issuer followed by a serial number.
    certificates: HashSet<Vec<u8>>,
}

impl Revocations {
    fn of(lists: &[CertificateRevocationListDer<'_>]) -> Self {
        let mut all = Self::default();
        for (_, list) in lists.iter().flat_map(|der| CertificateRevocationList::from_der(der)) {
            let issuer = list.issuer().as_raw();
            let revoked = list.iter_revoked_certificates();
            all.certificates.extend(revoked.map(|entry| [issuer, entry.raw_serial()].concat()));
            all.issuers.insert(issuer.to_vec());
        }
        all
    }

    fn include(&self, leaf: &CertificateDer<'_>) -> bool {
        X509Certificate::from_der(leaf).is_ok_and(|(_, certificate)| {
            let identity = [certificate.issuer().as_raw(), certificate.raw_serial()].concat();
            self.certificates.contains(&identity)
        })
    }
}

const CRL: &str = "listen.client_crl";
