//! Tells what a piece of DER is by its structure.

use std::fmt;

use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use x509_parser::asn1_rs::{Any, FromBer, FromDer, Header};
use x509_parser::prelude::{
    CertificateRevocationList, SubjectPublicKeyInfo, X509Certificate, X509CertificationRequest,
};

use super::unusable::Unusable;

#[derive(Debug, PartialEq)]
pub enum Item {
    Certificate(CertificateDer<'static>),
    Key(PrivateKeyDer<'static>),
    RevocationList(CertificateRevocationListDer<'static>),
    Unusable(Unusable),
}

impl Item {
    /// The item that `bytes` begin with, and what follows it.
    pub fn first_in(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (der, rest) = split_first(bytes)?;
        Some((Self::identify(der)?, rest))
    }

    pub fn identify(der: &[u8]) -> Option<Self> {
        Some(if let Some(container) = container(der) {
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
        })
    }
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Certificate(_) => f.write_str("a certificate"),
            Self::Key(_) => f.write_str("a private key"),
            Self::RevocationList(_) => f.write_str("a revocation list"),
            Self::Unusable(format) => format.fmt(f),
        }
    }
}

/// Text may begin with `0`, the tag of a sequence, but neither a long length nor a further tag
/// follows it.
pub fn is_binary(bytes: &[u8]) -> bool {
    matches!(bytes, [SEQUENCE, 0x80..=0x84, ..] | [SEQUENCE, _, INTEGER | OID, ..])
        || matches!(bytes, [SEQUENCE, _, SEQUENCE, _, INTEGER | OID, ..])
        || is_java_key_store(bytes)
}

/// Where a long sequence begins within text, in which these bytes never follow each other.
pub fn find_start(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).find(|&start| {
        matches!(
            bytes[start..],
            [SEQUENCE, 0x81, _, SEQUENCE | INTEGER, ..]
                | [SEQUENCE, 0x82, _, _, SEQUENCE | INTEGER, ..]
                | [SEQUENCE, 0x83, _, _, _, SEQUENCE, ..]
                | [SEQUENCE, 0x84, _, _, _, _, SEQUENCE, ..]
        )
    })
}

/// One item, or several that were joined. The error continues a sentence about the file.
pub fn read(bytes: &[u8]) -> Result<Vec<Item>, String> {
    // These may be BER of no stated length, and nothing more of them is read.
    if let Some(container) = container(bytes) {
        return Ok(vec![Item::Unusable(container)]);
    }
    let mut items = Vec::new();
    let mut rest = bytes;
    while !rest.trim_ascii().is_empty() {
        let Some((item, after)) = Item::first_in(rest) else {
            let offset = bytes.len() - rest.len();
            return Err(format!(
                "is cut off or damaged: what begins at byte {offset} is no certificate, key or \
                 revocation list in DER; copy the file again"
            ));
        };
        items.push(item);
        rest = after;
    }
    Ok(items)
}

/// The first value with its header, if all of it is there, and what follows.
pub fn split_first(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (rest, _) = Any::from_der(bytes).ok()?;
    Some(bytes.split_at(bytes.len() - rest.len()))
}

pub fn container(bytes: &[u8]) -> Option<Unusable> {
    if is_java_key_store(bytes) {
        return Some(Unusable::JavaKeyStore);
    }
    let pkcs = |bytes: &[u8]| match bytes {
        [OID, _, oid @ ..] => oid.strip_prefix(PKCS)?.first().copied(),
        _ => None,
    };
    match content(bytes)? {
        // RFC 7292 §4: version 3, then a ContentInfo.
        [INTEGER, 1, 3, SEQUENCE, ..] => Some(Unusable::Pkcs12),
        fields if pkcs(fields) == Some(7) => Some(Unusable::Pkcs7),
        // RFC 5958 §3: the first field names a cipher of PKCS#5 or PKCS#12.
        fields => matches!(pkcs(content(fields)?), Some(5 | 12)).then_some(Unusable::Encrypted),
    }
}

/// What follows the header of a sequence.
pub fn content(bytes: &[u8]) -> Option<&[u8]> {
    let (content, _) = Header::from_ber(bytes).ok()?;
    (bytes[0] == SEQUENCE).then_some(content)
}

fn is_java_key_store(bytes: &[u8]) -> bool {
    matches!(bytes, [0xFE, 0xED, 0xFE, 0xED, ..] | [0xCE, 0xCE, 0xCE, 0xCE, ..])
}

const INTEGER: u8 = 0x02;
const OID: u8 = 0x06;
const SEQUENCE: u8 = 0x30;
/// 1.2.840.113549.1, beneath which each PKCS has its number.
const PKCS: &[u8] = &[0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 0x01];
