//! Checks on a certificate that is trusted by itself, without a chain. It may be self-signed,
//! `CA:TRUE` or X.509 v1, all of which the stock checks of rustls and webpki refuse.

use jiff::Timestamp;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer};
use rustls::{CertificateError, DigitallySignedStruct, Error};
use x509_parser::prelude::{ASN1Time, CertificateRevocationList, FromDer, X509Certificate};

use super::PROVIDER;

pub fn verify_validity(certificate: &CertificateDer<'_>) -> Result<(), Error> {
    let Validity { from, until } =
        Validity::of(certificate).ok_or(CertificateError::BadEncoding)?;
    match Timestamp::now() {
        now if now < from => Err(CertificateError::NotValidYet.into()),
        now if now > until => Err(CertificateError::Expired.into()),
        _ => Ok(()),
    }
}

pub fn verify_tls12_signature(
    message: &[u8],
    certificate: &CertificateDer<'_>,
    signed: &DigitallySignedStruct,
) -> Result<HandshakeSignatureValid, Error> {
    let key = public_key(certificate)?;
    let key =
        webpki::RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
    // In TLS 1.2 a scheme does not name the curve, so it stands for several algorithms.
    let schemes = PROVIDER.signature_verification_algorithms.mapping.iter();
    let mut algorithms =
        schemes.filter(|(scheme, _)| *scheme == signed.scheme).flat_map(|(_, all)| *all);
    if algorithms.any(|each| key.verify_signature(*each, message, signed.signature()).is_ok()) {
        return Ok(HandshakeSignatureValid::assertion());
    }
    Err(CertificateError::BadSignature.into())
}

pub fn verify_tls13_signature(
    message: &[u8],
    certificate: &CertificateDer<'_>,
    signed: &DigitallySignedStruct,
) -> Result<HandshakeSignatureValid, Error> {
    let key = public_key(certificate)?;
    let algorithms = &PROVIDER.signature_verification_algorithms;
    rustls::crypto::verify_tls13_signature_with_raw_key(message, &key, signed, algorithms)
}

pub fn subject(certificate: &[u8]) -> Option<String> {
    Some(X509Certificate::from_der(certificate).ok()?.1.subject().to_string())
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
}
