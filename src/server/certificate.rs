//! Which client certificates are let in: those that a registrar has pinned, and those from the CA.
//!
//! A pinned certificate needs no chain, and may be self-signed, `CA:TRUE` or X.509 v1, all of
//! which webpki refuses. Its validity and the client's proof of its key are checked all the same.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, SignatureScheme};
use x509_parser::prelude::{ASN1Time, CertificateRevocationList, FromDer, X509Certificate};

use crate::config::{Config, Error, Fingerprint};
use crate::tls::{self, PROVIDER, Pem};

#[derive(Debug)]
pub struct Verifier {
    pins: HashSet<Fingerprint>,
    authority: Option<Arc<dyn ClientCertVerifier>>,
}

impl Verifier {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let authority = config.listen.client_ca.as_deref().map(|ca| {
            let roots = tls::roots(Some(ca)).map_err(Error::at("listen.client_ca"))?;
            let lists =
                config.listen.client_crl.as_deref().map(|path| Pem::read(path)?.revocation_lists());
            WebPkiClientVerifier::builder_with_provider(roots, PROVIDER.clone())
                .with_crls(
                    lists.transpose().map_err(Error::at("listen.client_crl"))?.unwrap_or_default(),
                )
                .build()
                .map_err(Error::at("listen.client_crl"))
        });
        let pins = config.registrars.iter().flat_map(|registrar| &registrar.certificates);
        Ok(Self { pins: pins.copied().collect(), authority: authority.transpose()? })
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
        let is_pinned = self.pins.contains(&Fingerprint::of(leaf));
        let verdict = self
            .authority
            .as_ref()
            .map(|ca| ca.verify_client_cert(leaf, intermediates, UnixTime::now()));
        match verdict {
            Some(Ok(_)) => Ok(()),
            // A pin does not outrank a revocation by the certificate's own CA.
            Some(Err(error @ rustls::Error::InvalidCertificate(CertificateError::Revoked))) => {
                Err(error)
            }
            _ if is_pinned => Ok(Validity::of(leaf)
                .ok_or(CertificateError::BadEncoding)?
                .verify(Timestamp::now())?),
            Some(Err(error)) => Err(error),
            None => Err(CertificateError::UnknownIssuer.into()),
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
        self.verify(leaf, intermediates).map(|()| ClientCertVerified::assertion()).inspect_err(
            |error| {
                let subject = X509Certificate::from_der(leaf)
                    .ok()
                    .map(|(_, parsed)| parsed.subject().to_string());
                let (fingerprint, error) = (Fingerprint::of(leaf).to_string(), error.to_string());
                tracing::warn!(subject, fingerprint, error, "a client certificate was refused");
            },
        )
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = public_key(certificate)?;
        let key = webpki::RawPublicKeyEntity::try_from(&key)
            .map_err(|_| CertificateError::BadEncoding)?;
        // In TLS 1.2 a scheme does not name the curve, so it stands for several algorithms.
        let schemes = PROVIDER.signature_verification_algorithms.mapping.iter();
        let mut algorithms =
            schemes.filter(|(scheme, _)| *scheme == signed.scheme).flat_map(|(_, all)| *all);
        if algorithms
            .any(|algorithm| key.verify_signature(*algorithm, message, signed.signature()).is_ok())
        {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &PROVIDER.signature_verification_algorithms;
        rustls::crypto::verify_tls13_signature_with_raw_key(
            message,
            &public_key(certificate)?,
            signed,
            algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}

/// Through webpki's reader for trust anchors, the only one of its readers that takes X.509 v1.
fn public_key(
    certificate: &CertificateDer<'_>,
) -> Result<SubjectPublicKeyInfoDer<'static>, CertificateError> {
    let anchor =
        webpki::anchor_from_trusted_cert(certificate).map_err(|_| CertificateError::BadEncoding)?;
    Ok(webpki::spki_for_anchor(&anchor))
}

#[derive(Clone, Copy, Debug)]
pub struct Validity {
    pub from: Timestamp,
    pub until: Timestamp,
}

impl Validity {
    pub fn of(der: &[u8]) -> Option<Self> {
        let (_, certificate) = X509Certificate::from_der(der).ok()?;
        Some(Self::between(certificate.validity().not_before, certificate.validity().not_after))
    }

    /// A revocation list is due for renewal at its `nextUpdate`.
    pub fn of_list(der: &[u8]) -> Option<Self> {
        let (_, list) = CertificateRevocationList::from_der(der).ok()?;
        Some(Self::between(list.last_update(), list.next_update()?))
    }

    fn between(from: ASN1Time, until: ASN1Time) -> Self {
        // "No expiry" is written as the last second of 9999, which is just beyond jiff's range.
        let time =
            |time: ASN1Time| Timestamp::from_second(time.timestamp()).unwrap_or(Timestamp::MAX);
        Self { from: time(from), until: time(until) }
    }

    fn verify(self, now: Timestamp) -> Result<(), CertificateError> {
        match now {
            _ if now < self.from => Err(CertificateError::NotValidYet),
            _ if now > self.until => Err(CertificateError::Expired),
            _ => Ok(()),
        }
    }
}
