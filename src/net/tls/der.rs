//! Tells what a piece of DER is by its structure.

use std::iter;

use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use x509_parser::asn1_rs::{Any, FromBer, FromDer};
use x509_parser::prelude::{
    CertificateRevocationList, SubjectPublicKeyInfo, X509Certificate, X509CertificationRequest,
};

use super::unusable::Unusable;

/// One of the things that a file of certificates, keys and revocation lists may hold.
#[derive(Debug, PartialEq, strum::Display)]
pub enum PkiObject {
    #[strum(to_string = "a certificate")]
    Certificate(CertificateDer<'static>),
    #[strum(to_string = "a private key")]
    Key(PrivateKeyDer<'static>),
    #[strum(to_string = "a revocation list")]
    RevocationList(CertificateRevocationListDer<'static>),
    #[strum(to_string = "{0}")]
    Unusable(Unusable),
}

impl PkiObject {
    /// The object that `bytes` begin with, and what follows it.
    pub fn first_in(bytes: &[u8]) -> Option<(Self, &[u8])> {
        // A container may be BER of no stated length.
        let (rest, value) = Any::from_ber(bytes).ok()?;
        let der = &bytes[..bytes.len() - rest.len()];
        let object = if let Some(container) = container(value.data) {
            Self::Unusable(container)
        } else if X509Certificate::from_der(der).is_ok() {
            Self::Certificate(der.to_vec().into())
        } else if CertificateRevocationList::from_der(der).is_ok() {
            Self::RevocationList(der.to_vec().into())
        } else if X509CertificationRequest::from_der(der).is_ok() {
            Self::Unusable(Unusable::Request)
        } else if SubjectPublicKeyInfo::from_der(der).is_ok() {
            Self::Unusable(Unusable::PublicKey)
        } else {
            Self::Key(PrivateKeyDer::try_from(der).ok()?.clone_key())
        };
        Some((object, rest))
    }
}

/// Where the first DER begins, in bytes that may begin with text. Text may hold `0`, the tag of a
/// sequence, but neither a long length nor a further tag follows it there.
pub fn find_start(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).find(|&start| match bytes[start..] {
        [SEQUENCE, length @ 0x81..=0x84, ref rest @ ..] if start > 0 => {
            matches!(rest.get(usize::from(length - 0x80)), Some(&SEQUENCE | &INTEGER | &OID))
        }
        [SEQUENCE] | [SEQUENCE, 0x80..=0x84, ..] | [SEQUENCE, _, SEQUENCE, _, OID, ..] => {
            start == 0
        }
        [SEQUENCE, _, INTEGER, 1, ..] | [SEQUENCE, _, OID, 9, 0x2A, ..] => true,
        _ => false,
    })
}

/// Whether OpenSSL's `X509_CERT_AUX` has a list of rejected uses, whose tag is `[0]`.
pub fn rejects_a_use(trust_settings: &[u8]) -> bool {
    let first = Any::from_der(trust_settings).and_then(|(_, all)| Any::from_der(all.data)).ok();
    iter::successors(first, |(rest, _)| Any::from_der(rest).ok())
        .any(|(_, field)| field.tag().0 == 0)
}

/// The kind of container whose outer sequence has these fields.
fn container(fields: &[u8]) -> Option<Unusable> {
    let pkcs = |bytes: &[u8]| match bytes {
        [OID, _, oid @ ..] => oid.strip_prefix(PKCS)?.first().copied(),
        _ => None,
    };
    match fields {
        // RFC 7292 §4: version 3, then a ContentInfo.
        [INTEGER, 1, 3, SEQUENCE, ..] => Some(Unusable::Pkcs12),
        _ if pkcs(fields) == Some(7) => Some(Unusable::Pkcs7),
        // RFC 5958 §3: the first field names a cipher of PKCS#5 or PKCS#12.
        _ => matches!(pkcs(Any::from_ber(fields).ok()?.1.data), Some(5 | 12))
            .then_some(Unusable::Encrypted),
    }
}

const INTEGER: u8 = 0x02;
const OID: u8 = 0x06;
const SEQUENCE: u8 = 0x30;
/// The OID 1.2.840.113549.1, beneath which each PKCS has its number.
const PKCS: &[u8] = &[0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 0x01];
