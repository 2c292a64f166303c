//! One certificate revocation list (RFC 5280 §5).

use std::collections::{HashMap, HashSet};

use parking_lot::Mutex;
use rustls::pki_types::CertificateRevocationListDer;
use webpki::BorrowedCertRevocationList;
use x509_parser::extensions::{DistributionPointName, GeneralName, ParsedExtension};
use x509_parser::prelude::{CertificateRevocationList, FromDer, X509Certificate};

use super::Subject;
use super::x509::{self, Signature, Validity};

#[derive(Debug)]
pub struct RevocationList {
    pub issuer: String,
    /// The identifier of the key that the list claims to be signed with.
    pub key_id: Option<Vec<u8>>,
    pub scope: Scope,
    pub validity: Validity,
    serial_numbers: HashSet<Vec<u8>>,
    der: CertificateRevocationListDer<'static>,
    /// The result for each key that was tried, since verifying reads the whole list.
    signatures: Mutex<HashMap<Vec<u8>, Signature>>,
}

impl RevocationList {
    pub fn read(der: CertificateRevocationListDer<'static>) -> Result<Self, webpki::Error> {
        // webpki refuses the kinds that cannot be read on their own, such as a delta list.
        let entries = BorrowedCertRevocationList::from_der(&der)?;
        let serial_numbers = entries.into_iter().map(|entry| Ok(entry?.serial_number.to_vec()));
        let (_, list) =
            CertificateRevocationList::from_der(&der).map_err(|_| webpki::Error::BadDer)?;
        Ok(Self {
            issuer: Subject::of(list.issuer()).to_string(),
            key_id: x509::authority_key_id(list.extensions()).map(Vec::from),
            scope: Scope::of(&list),
            validity: Validity::of_list(&list).ok_or(webpki::Error::BadDerTime)?,
            serial_numbers: serial_numbers.collect::<Result<_, webpki::Error>>()?,
            der,
            signatures: Mutex::default(),
        })
    }

    pub fn has_serial_number_of(&self, certificate: &X509Certificate<'_>) -> bool {
        self.serial_numbers.contains(certificate.raw_serial())
    }

    /// The result is kept, so `ca` must be a trusted CA and not just any that a client sends.
    pub fn signature_by(&self, ca: &X509Certificate<'_>) -> Signature {
        let mut known = self.signatures.lock();
        *known.entry(ca.public_key().raw.to_vec()).or_insert_with(|| Signature::on(&self.der, ca))
    }
}

/// Which of its issuer's certificates a list is complete for (RFC 5280 §5.2.5).
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Scope {
    only_users: bool,
    only_cas: bool,
    /// Where the list is published, if it is one part of several.
    locations: Option<Vec<String>>,
}

impl Scope {
    fn of(list: &CertificateRevocationList<'_>) -> Self {
        let scope = list.extensions().iter().find_map(|each| match each.parsed_extension() {
            ParsedExtension::IssuingDistributionPoint(point) => Some(Self {
                only_users: point.only_contains_user_certs,
                only_cas: point.only_contains_ca_certs,
                locations: Some(uris(&point.distribution_point).map(String::from).collect()),
            }),
            _ => None,
        });
        scope.unwrap_or_default()
    }

    /// RFC 5280 §6.3.3 (b). A certificate that names no distribution point is in every part.
    pub fn covers(&self, certificate: &X509Certificate<'_>) -> bool {
        let points =
            certificate.extensions().iter().find_map(|each| match each.parsed_extension() {
                ParsedExtension::CRLDistributionPoints(points) => Some(points),
                _ => None,
            });
        let is_in_part = self.locations.as_ref().zip(points).is_none_or(|(locations, points)| {
            (points.iter().filter(|point| point.reasons.is_none() && point.crl_issuer.is_none()))
                .flat_map(|point| uris(&point.distribution_point))
                .any(|uri| locations.iter().any(|location| location == uri))
        });
        is_in_part && if certificate.is_ca() { !self.only_users } else { !self.only_cas }
    }
}

fn uris<'a>(point: &'a Option<DistributionPointName<'_>>) -> impl Iterator<Item = &'a str> {
    let names = match point {
        Some(DistributionPointName::FullName(names)) => &names[..],
        _ => &[],
    };
    names.iter().filter_map(|name| if let GeneralName::URI(uri) = name { Some(*uri) } else { None })
}
