//! What the lists of `listen.client_crl` say of a client's certificate and of the CAs above it.
//!
//! Every list counts, and belongs to the CA that has its issuer's name and whose key signed it.
//! webpki's own check is not used, because it reads only the first list of a name, verifies that
//! list anew for each handshake, and never looks up a certificate of `listen.client_ca`.

use std::collections::HashMap;
use std::path::Path;

use rustls::pki_types::CertificateDer;
use x509_parser::prelude::X509Certificate;

use crate::config::Error;
use crate::net::tls::x509::{self, Signature, Validity};
use crate::net::tls::{Bundle, RevocationList, Subject};

#[derive(Debug)]
pub struct Revocations {
    lists: Vec<RevocationList>,
    /// The certificates of `client_ca`, in the file's order.
    cas: Vec<TrustedCa>,
}

#[derive(Debug)]
struct TrustedCa {
    der: CertificateDer<'static>,
    name: String,
    /// The name of the revoked CA that it is, or that it descends from.
    revoked_ca: Option<String>,
}

/// Which certificate of a client's chain is revoked.
pub enum Revoked {
    Leaf,
    Ca(String),
}

impl Revocations {
    pub fn load(path: &Path, cas: &[CertificateDer<'static>]) -> Result<Self, Error> {
        let lists = Bundle::read(path).and_then(|file| file.revocation_lists());
        let lists = lists.map_err(Error::at(CRL))?.into_iter().map(RevocationList::read);
        let lists = lists.collect::<Result<_, _>>().map_err(|error| {
            Error::new(CRL, format!("{error}; it must be version 2 (set crlnumber in openssl.cnf)"))
        })?;
        let cas = cas.iter().map(|der| {
            Some(TrustedCa { der: der.clone(), name: x509::subject(der)?, revoked_ca: None })
        });
        let cas = cas.collect::<Option<_>>();
        let cas = cas.ok_or_else(|| Error::new(CA, "holds a malformed certificate; remove it"))?;

        let mut all = Self { lists, cas };
        if let Some(list) = all.lists.iter().find(|list| all.is_damaged(list)) {
            let problem = format!("the signature on {} is damaged", describe(list));
            return Err(Error::new(CRL, format!("{problem}; fetch the list again")));
        }
        if !all.lists.iter().any(|list| all.signer(list).is_some()) {
            let problem = "no list in it is from client_ca, so nobody could get in; \
                           a list must be signed with the key of its CA";
            return Err(Error::new(CRL, problem));
        }
        let revoked_cas = all.find_revoked_cas();
        all.cas.iter_mut().zip(revoked_cas).for_each(|(ca, revoked)| ca.revoked_ca = revoked);
        Ok(all)
    }

    /// Finds a revocation in a verified chain, which runs from the client's certificate to the
    /// one at index `anchor` of `client_ca`.
    pub fn in_chain(&self, chain: &[X509Certificate<'_>], anchor: usize) -> Option<Revoked> {
        let is_revoked = |[certificate, issuer]: &[X509Certificate<'_>; 2]| {
            self.lists_naming(certificate).any(|list| list.signature_by(issuer).may_be_valid())
        };
        match chain.array_windows().position(is_revoked) {
            Some(0) => Some(Revoked::Leaf),
            Some(index) => Some(Revoked::Ca(Subject::of(chain[index].subject()).to_string())),
            None => self.cas[anchor].revoked_ca.clone().map(Revoked::Ca),
        }
    }

    /// Whether each certificate of a verified chain has a list from its issuer (RFC 5280 §6.3.3).
    pub fn cover(&self, chain: &[X509Certificate<'_>]) -> bool {
        let signs_lists = |ca: &X509Certificate<'_>| {
            ca.key_usage().is_ok_and(|usage| usage.is_none_or(|usage| usage.value.crl_sign()))
        };
        let has_list = |[certificate, issuer]: &[X509Certificate<'_>; 2]| {
            self.lists_from(issuer).any(|list| list.scope.covers(certificate))
                && !self.lists.iter().any(|list| self.is_damaged_for(list, issuer))
        };
        // A trust anchor is only a name and a key (RFC 5280 §6.1.1), so it has no key usage.
        chain[1..chain.len() - 1].iter().all(signs_lists) && chain.array_windows().all(has_list)
    }

    /// Finds a revocation of a certificate that has no valid chain, as a pinned one may.
    pub fn without_chain(&self, leaf: &X509Certificate<'_>) -> Option<Revoked> {
        if self.is_listed(leaf) {
            return Some(Revoked::Leaf);
        }
        let issuers = self.issuers(leaf).into_iter();
        let revoked: Option<Vec<_>> = issuers.map(|ca| self.cas[ca].revoked_ca.clone()).collect();
        revoked?.pop().map(Revoked::Ca)
    }

    /// The validity of each list that no later one of the same CA and scope supersedes.
    pub fn validities(&self) -> impl Iterator<Item = Validity> {
        let mut latest = HashMap::new();
        for list in &self.lists {
            let key = self.signer(list).map(|ca| ca.public_key().raw.to_vec());
            let series = (&list.issuer, key.or_else(|| list.key_id.clone()), &list.scope);
            let validity = latest.entry(series).or_insert(list.validity);
            if list.validity.until > validity.until {
                *validity = list.validity;
            }
        }
        latest.into_values()
    }

    /// Says which CAs admit no clients and which lists fit no CA, each with the setting to mend.
    pub fn warnings(&self) -> Vec<(&'static str, String)> {
        let of_ca = |TrustedCa { der, name, revoked_ca }: &TrustedCa| {
            let ca = x509::parse(der)?;
            let ca_name = format!("{name} (serial number {})", ca.raw_serial_as_string());
            let cause = match revoked_ca {
                Some(revoked) if revoked == name => "is revoked".to_owned(),
                Some(revoked) => format!("descends from {revoked}, which is revoked"),
                None if self.lists_from(&ca).next().is_some() => return None,
                None => {
                    let problem = format!("no list is signed with the key of {ca_name}");
                    let effect = "so what it issued is refused unless pinned or in client_ca";
                    return Some((CRL, format!("{problem}, {effect}; add its list")));
                }
            };
            let effect = "so it admits nobody; its registrars need new certificates";
            Some((CA, format!("{ca_name} {cause} in {CRL}, {effect}")))
        };
        let of_list = |list: &RevocationList| {
            let is_stray = self.named(&list.issuer).next().is_some() && self.signer(list).is_none();
            let problem = "is not signed with the key that this CA has in client_ca, and revokes \
                           nothing of that key; unless the CA has another key, fetch it again";
            is_stray.then(|| (CRL, format!("{} {problem}", describe(list))))
        };
        self.cas.iter().filter_map(of_ca).chain(self.lists.iter().filter_map(of_list)).collect()
    }

    /// A revocation passes down to all that a CA has issued. A certificate escapes it if another
    /// certificate of its issuer still holds, as when that CA was certified anew with the same key.
    /// One from before the revoked certificate does not, and no list speaks of a root (RFC 5280 §6.1).
    fn find_revoked_cas(&self) -> Vec<Option<String>> {
        let cas = Vec::from_iter(self.cas.iter().filter_map(|ca| x509::parse(&ca.der)));
        let listed = Vec::from_iter(cas.iter().filter(|ca| self.is_listed(ca)));
        let mut revoked = vec![None; cas.len()];
        let mut links = Vec::new();
        for (child, ca) in cas.iter().enumerate() {
            let issuers = self.issuers(ca);
            if issuers.contains(&child) {
                continue;
            }
            if listed.iter().any(|other| *other == ca || is_superseded(ca, other)) {
                revoked[child] = Some(self.cas[child].name.clone());
            } else {
                links.extend(issuers.into_iter().map(|issuer| [issuer, child]));
            }
        }
        // Two passes keep CAs that certify each other from saving each other.
        for is_revoked in [true, false] {
            while let Some(&[issuer, child]) = links.iter().find(|[issuer, child]| {
                revoked[*issuer].is_some() == is_revoked && revoked[*child].is_some() != is_revoked
            }) {
                revoked[child] = revoked[issuer].clone();
            }
        }
        revoked
    }

    /// Whether a list names a certificate whose issuer may be unknown. The list counts unless the
    /// two are seen to come from different keys.
    fn is_listed(&self, certificate: &X509Certificate<'_>) -> bool {
        use Signature::{Invalid, Valid};
        let key_id = x509::authority_key_id(certificate.extensions());
        self.lists_naming(certificate).any(|list| {
            let by_signature = self.named(&list.issuer).find_map(|(_, ca)| {
                match (Signature::on(certificate.as_raw(), &ca), list.signature_by(&ca)) {
                    (Valid, Valid) => Some(true),
                    (Valid, Invalid) | (Invalid, Valid) => Some(false),
                    _ => None,
                }
            });
            let key_ids = key_id.zip(list.key_id.as_deref());
            by_signature.unwrap_or(key_ids.is_none_or(|(one, other)| one == other))
        })
    }

    /// Whether a list claims a key of `client_ca` that has not signed it. To pass over such a list
    /// would let in the certificates that only it names.
    fn is_damaged(&self, list: &RevocationList) -> bool {
        self.named(&list.issuer).any(|(_, ca)| self.is_damaged_for(list, &ca))
    }

    fn is_damaged_for(&self, list: &RevocationList, ca: &X509Certificate<'_>) -> bool {
        x509::key_id(ca).is_some_and(|id| list.key_id.as_deref() == Some(id))
            && list.issuer == Subject::of(ca.subject()).to_string()
            && !list.signature_by(ca).may_be_valid()
            && self.signer(list).is_none()
    }

    /// The lists with the certificate's serial number and issuer's name, whoever signed them.
    fn lists_naming(
        &self,
        certificate: &X509Certificate<'_>,
    ) -> impl Iterator<Item = &RevocationList> {
        self.lists.iter().filter(move |list| {
            list.has_serial_number_of(certificate)
                && list.issuer == Subject::of(certificate.issuer()).to_string()
        })
    }

    fn lists_from(&self, ca: &X509Certificate<'_>) -> impl Iterator<Item = &RevocationList> {
        let name = Subject::of(ca.subject()).to_string();
        (self.lists.iter())
            .filter(move |list| list.issuer == name && list.signature_by(ca) == Signature::Valid)
    }

    fn signer(&self, list: &RevocationList) -> Option<X509Certificate<'_>> {
        self.named(&list.issuer).map(|(_, ca)| ca).find(|ca| list.signature_by(ca).may_be_valid())
    }

    /// The indices of the CAs that may have signed a certificate.
    fn issuers(&self, certificate: &X509Certificate<'_>) -> Vec<usize> {
        self.named(&Subject::of(certificate.issuer()).to_string())
            .filter(|(_, ca)| Signature::on(certificate.as_raw(), ca).may_be_valid())
            .map(|(index, _)| index)
            .collect()
    }

    /// The CAs of this name, each with its index.
    fn named<'a>(&'a self, name: &str) -> impl Iterator<Item = (usize, X509Certificate<'a>)> {
        let namesakes = self.cas.iter().enumerate().filter(move |(_, ca)| ca.name == name);
        namesakes.filter_map(|(index, ca)| Some((index, x509::parse(&ca.der)?)))
    }
}

/// Whether `ca` has the name and key of `other`, and was issued before it or has expired.
fn is_superseded(ca: &X509Certificate<'_>, other: &X509Certificate<'_>) -> bool {
    let is_outdated =
        ca.validity().not_before < other.validity().not_before || !ca.validity().is_valid();
    is_outdated && ca.subject() == other.subject() && ca.public_key() == other.public_key()
}

fn describe(list: &RevocationList) -> String {
    format!("the list from {} dated {}", list.issuer, list.validity.from)
}

const CA: &str = "listen.client_ca";
const CRL: &str = "listen.client_crl";
