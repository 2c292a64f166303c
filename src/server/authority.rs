//! The CAs of `listen.client_ca`, and what their revocation lists say.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use rustls::DistinguishedName;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, UnixTime};
use webpki::{
    CertRevocationList, EndEntityCert, KeyUsage, OwnedCertRevocationList, RevocationOptionsBuilder,
};
use x509_parser::prelude::{CertificateRevocationList, FromDer};

use crate::config::Error;
use crate::net::tls::{Bundle, PROVIDER, Trust, x509};

#[derive(Debug)]
pub struct Authority {
    trust: Arc<Trust>,
    pub names: Vec<DistinguishedName>,
    lists: Vec<CertRevocationList<'static>>,
    revocations: Revocations,
}

/// What the CA has issued a certificate for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CertificateUsage {
    /// It has clientAuth, or no extended key usage at all.
    Client,
    ServerOnly,
}

impl Authority {
    pub fn load(ca: &Path, crl: Option<&Path>) -> Result<Self, Error> {
        let trust = Trust::load(Some(ca)).map_err(Error::at("listen.client_ca"))?;
        let names = trust.roots.subjects();
        let lists = crl.map(|path| Bundle::read(path)?.revocation_lists());
        let lists = lists.transpose().map_err(Error::at(CRL))?.unwrap_or_default();
        let revocations = Revocations::of(&lists);
        let has_list = |name: &DistinguishedName| revocations.issuers.contains(name.as_ref());
        if !lists.is_empty() && !names.iter().any(has_list) {
            return Err(Error::new(CRL, "no list in it is from client_ca, so nobody could get in"));
        }
        let lists = lists.iter().map(|der| OwnedCertRevocationList::from_der(der).map(Into::into));
        let lists = lists.collect::<Result<_, _>>().map_err(|error| {
            Error::new(CRL, format!("{error}; it must be version 2 (set crlnumber in openssl.cnf)"))
        })?;
        Ok(Self { trust, names, lists, revocations })
    }

    pub fn certificates(&self) -> &[CertificateDer<'static>] {
        &self.trust.listed
    }

    /// Checks the chain, every validity in it and every CA's revocation list, for either usage.
    pub fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> Result<CertificateUsage, webpki::Error> {
        let leaf = EndEntityCert::try_from(leaf)?;
        let lists = Vec::from_iter(&self.lists);
        let verify = |usage: KeyUsage| {
            // By default the whole chain is checked, a missing list refuses and an old one counts.
            let revocation = RevocationOptionsBuilder::new(&lists).ok().map(|all| all.build());
            let algorithms = PROVIDER.signature_verification_algorithms.all;
            let roots = &self.trust.roots.roots;
            let now = UnixTime::now();
            leaf.verify_for_usage(algorithms, roots, intermediates, now, usage, revocation, None)
                .map(drop)
        };
        match verify(KeyUsage::client_auth()) {
            Err(webpki::Error::RequiredEkuNotFoundContext(_)) => {
                verify(KeyUsage::server_auth()).map(|()| CertificateUsage::ServerOnly)
            }
            outcome => outcome.map(|()| CertificateUsage::Client),
        }
    }

    /// Whether a list names the certificate. This needs no chain, so it works for a pinned one.
    pub fn has_revoked(&self, leaf: &CertificateDer<'_>) -> bool {
        x509::parse(leaf).is_some_and(|certificate| {
            let identity = [certificate.issuer().as_raw(), certificate.raw_serial()].concat();
            self.revocations.certificates.contains(&identity)
        })
    }
}

/// What the lists say, as DER. The operator has put them there, so their signatures need no check.
#[derive(Debug, Default)]
struct Revocations {
    issuers: HashSet<Vec<u8>>,
    /// Each revoked certificate, as its issuer followed by its serial number.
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
}

const CRL: &str = "listen.client_crl";
