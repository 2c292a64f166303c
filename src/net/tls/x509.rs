//! What a certificate says, and checks on one that is trusted by itself, without a chain. It may be
//! self-signed, `CA:TRUE` or X.509 v1, all of which the stock checks of rustls and webpki refuse.

use jiff::Timestamp;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer};
use rustls::{CertificateError, DigitallySignedStruct, Error};
use x509_parser::asn1_rs::{Any, Oid};
use x509_parser::extensions::{ParsedExtension, X509Extension};
use x509_parser::objects::{oid_registry, oid2sn};
use x509_parser::oid_registry as oids;
use x509_parser::prelude::{ASN1Time, CertificateRevocationList, FromDer, X509Certificate};
use x509_parser::public_key::PublicKey;

use super::{PROVIDER, Subject};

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

pub fn parse(der: &[u8]) -> Option<X509Certificate<'_>> {
    Some(X509Certificate::from_der(der).ok()?.1)
}

pub fn subject(certificate: &[u8]) -> Option<String> {
    Some(Subject::of(parse(certificate)?.subject()).to_string())
}

/// Whether `issuer` issued `of`, going by names alone. A self-signed certificate issued itself.
pub fn is_issuer(issuer: &X509Certificate<'_>, of: &X509Certificate<'_>) -> bool {
    issuer.subject().as_raw() == of.issuer().as_raw()
}

/// The identifier of the certificate's own key (RFC 5280 §4.2.1.2).
pub fn key_id<'a>(certificate: &'a X509Certificate<'_>) -> Option<&'a [u8]> {
    certificate.extensions().iter().find_map(|each| match each.parsed_extension() {
        ParsedExtension::SubjectKeyIdentifier(id) => Some(id.0),
        _ => None,
    })
}

/// The identifier of the key that a certificate or list names as its signer (RFC 5280 §4.2.1.1).
pub fn authority_key_id<'a>(extensions: &'a [X509Extension<'_>]) -> Option<&'a [u8]> {
    extensions.iter().find_map(|each| match each.parsed_extension() {
        ParsedExtension::AuthorityKeyIdentifier(id) => Some(id.key_identifier.as_ref()?.0),
        _ => None,
    })
}

/// Describes the certificate's key, if it is none of [`SUPPORTED_KEYS`].
pub fn unsupported_key(certificate: &X509Certificate<'_>) -> Option<String> {
    let key = certificate.public_key();
    let kind = &key.algorithm.algorithm;
    if let Ok(PublicKey::RSA(rsa)) = key.parsed() {
        let first = rsa.modulus.iter().position(|byte| *byte != 0)?;
        let bits = (rsa.modulus.len() - first) * 8 - rsa.modulus[first].leading_zeros() as usize;
        return (!(2048..=8192).contains(&bits)).then(|| format!("RSA of {bits} bits"));
    }
    if *kind == oids::OID_KEY_TYPE_EC_PUBLIC_KEY {
        let curve = key.algorithm.parameters.as_ref().and_then(|curve| curve.as_oid().ok());
        let Some(curve) = curve else {
            return Some("ECDSA with explicit curve parameters".to_owned());
        };
        let supported = [oids::OID_EC_P256, oids::OID_NIST_EC_P384, oids::OID_NIST_EC_P521];
        return (!supported.contains(&curve)).then(|| format!("ECDSA on {}", algorithm(&curve)));
    }
    (*kind != oids::OID_SIG_ED25519).then(|| algorithm(kind))
}

/// The usual name of an algorithm or a curve, or else its number.
pub fn algorithm(oid: &Oid<'_>) -> String {
    let number = oid.to_id_string();
    let name = match &*number {
        "1.2.840.113549.1.1.4" => "MD5",
        "1.2.840.113549.1.1.5" | "1.3.14.3.2.29" | "1.2.840.10045.4.1" => "SHA-1",
        "1.2.840.113549.1.1.14" | "1.2.840.10045.4.3.1" => "SHA-224",
        "1.2.840.113549.1.1.10" => "RSA-PSS of unusual parameters",
        "1.2.840.10040.4.1" => "DSA",
        "1.3.132.0.33" => "P-224",
        "1.3.132.0.10" => "secp256k1",
        _ if number.starts_with("1.3.36.3.3.2.8.") => "a Brainpool curve",
        _ => oid2sn(oid, oid_registry()).unwrap_or(&number),
    };
    name.to_owned()
}

/// Reads the key with webpki's reader for trust anchors, the only one that takes X.509 v1.
pub(super) fn public_key(
    certificate: &CertificateDer<'_>,
) -> Result<SubjectPublicKeyInfoDer<'static>, CertificateError> {
    let anchor =
        webpki::anchor_from_trusted_cert(certificate).map_err(|_| CertificateError::BadEncoding)?;
    Ok(webpki::spki_for_anchor(&anchor))
}

/// Whether a CA's key has signed a certificate or a revocation list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signature {
    Valid,
    Invalid,
    /// The algorithm or the key is not supported, as SHA-1 is not.
    Unverifiable,
}

impl Signature {
    pub fn on(signed: &[u8], ca: &X509Certificate<'_>) -> Self {
        match verifies(signed, ca) {
            Some(true) => Self::Valid,
            Some(false) if unsupported_key(ca).is_none() => Self::Invalid,
            _ => Self::Unverifiable,
        }
    }

    pub fn may_be_valid(self) -> bool {
        self != Self::Invalid
    }
}

/// Certificates and lists both consist of their content, an algorithm and a signature (RFC 5280
/// §4.1 and §5.1). The result is `None` if the algorithm is not supported.
fn verifies(signed: &[u8], ca: &X509Certificate<'_>) -> Option<bool> {
    let fields = Any::from_der(signed).ok()?.1.data;
    let (rest, _) = Any::from_der(fields).ok()?;
    let content = &fields[..fields.len() - rest.len()];
    let (rest, algorithm) = Any::from_der(rest).ok()?;
    let (_unused_bits, signature) = Any::from_der(rest).ok()?.1.data.split_first()?;

    let key = SubjectPublicKeyInfoDer::from(ca.public_key().raw);
    let key = webpki::RawPublicKeyEntity::try_from(&key).ok()?;
    (PROVIDER.signature_verification_algorithms.all.iter())
        .filter(|each| *each.signature_alg_id() == *algorithm.data)
        .map(|each| key.verify_signature(*each, content, signature).is_ok())
        .max()
}

#[derive(Clone, Copy, Debug)]
pub struct Validity {
    pub from: Timestamp,
    pub until: Timestamp,
}

impl Validity {
    pub fn of(der: &[u8]) -> Option<Self> {
        let certificate = parse(der)?;
        Some(Self::between(certificate.validity().not_before, certificate.validity().not_after))
    }

    /// The validity of a revocation list, which is due for renewal at its `nextUpdate`.
    pub fn of_list(list: &CertificateRevocationList<'_>) -> Option<Self> {
        Some(Self::between(list.last_update(), list.next_update()?))
    }

    fn between(from: ASN1Time, until: ASN1Time) -> Self {
        // "No expiry" is written as the last second of 9999, which is just beyond jiff's range.
        let time =
            |time: ASN1Time| Timestamp::from_second(time.timestamp()).unwrap_or(Timestamp::MAX);
        Self { from: time(from), until: time(until) }
    }
}

pub const SUPPORTED_KEYS: &str =
    "RSA of 2048 to 8192 bits, ECDSA on P-256, P-384 or P-521, or Ed25519";
