//! The CAs of `listen.client_ca`, and the chains that lead to them.

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;
use std::{iter, ptr};

use rustls::DistinguishedName;
use rustls::pki_types::{CertificateDer, UnixTime};
use webpki::{Cert, EndEntityCert, KeyUsage, VerifiedPath};

use super::revocation::{Revocations, Revoked};
use crate::config::Error;
use crate::net::tls::{PROVIDER, Trust, x509};

#[derive(Debug)]
pub struct Authority {
    trust: Arc<Trust>,
    pub names: Vec<DistinguishedName>,
    pub revocations: Option<Revocations>,
}

/// What the CA has issued a certificate for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CertificateUsage {
    /// It has clientAuth, or no extended key usage at all.
    Client,
    ServerOnly,
}

/// Why the CA does not vouch for a certificate.
#[derive(derive_more::From)]
pub enum ChainError {
    Revoked(Revoked),
    Invalid(webpki::Error),
}

impl Authority {
    pub fn load(ca: &Path, crl: Option<&Path>) -> Result<Self, Error> {
        let trust = Trust::load(Some(ca)).map_err(Error::at("listen.client_ca"))?;
        let revocations = crl.map(|path| Revocations::load(path, &trust.listed)).transpose()?;
        Ok(Self { names: trust.roots.subjects(), trust, revocations })
    }

    pub fn certificates(&self) -> &[CertificateDer<'static>] {
        &self.trust.listed
    }

    /// Checks the chain, every validity in it and every CA's revocation lists, for either usage.
    /// A revocation is reported before any other fault, since not even a pin outranks it.
    pub fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> Result<CertificateUsage, ChainError> {
        // webpki goes on to try other paths, and its final error need not be the revocation.
        let revoked = Cell::new(None);
        let verify_path = |path: &VerifiedPath<'_>| match self.verify_unrevoked(path) {
            Ok(()) => Ok(()),
            Err(ChainError::Invalid(error)) => Err(error),
            Err(ChainError::Revoked(which)) => {
                revoked.set(Some(which));
                Err(webpki::Error::CertRevoked)
            }
        };
        let verify = |usage: KeyUsage| {
            let algorithms = PROVIDER.signature_verification_algorithms.all;
            let (roots, now) = (&self.trust.roots.roots, UnixTime::now());
            EndEntityCert::try_from(leaf)?
                .verify_for_usage(
                    algorithms,
                    roots,
                    intermediates,
                    now,
                    usage,
                    None,
                    Some(&verify_path),
                )
                .map(drop)
        };
        let outcome = match verify(KeyUsage::client_auth()) {
            Err(webpki::Error::RequiredEkuNotFoundContext(_)) => {
                verify(KeyUsage::server_auth()).map(|()| CertificateUsage::ServerOnly)
            }
            outcome => outcome.map(|()| CertificateUsage::Client),
        };
        outcome.map_err(|error| {
            let without_chain = || self.revocations.as_ref()?.without_chain(&x509::parse(leaf)?);
            revoked.take().or_else(without_chain).map_or(error.into(), ChainError::Revoked)
        })
    }

    fn verify_unrevoked(&self, path: &VerifiedPath<'_>) -> Result<(), ChainError> {
        let Some(revocations) = &self.revocations else { return Ok(()) };
        // Two certificates of one name and key make equal anchors, of which one may be revoked.
        let anchor = self.trust.roots.roots.iter().position(|root| ptr::eq(root, path.anchor()));
        let anchor = anchor.ok_or(webpki::Error::UnknownIssuer)?;
        let sent = iter::once(&**path.end_entity()).chain(path.intermediate_certificates());
        let sent = Vec::from_iter(sent.map(Cert::der));
        let chain = sent.iter().chain([&self.trust.listed[anchor]]).map(|der| x509::parse(der));
        let chain = chain.collect::<Option<Vec<_>>>().ok_or(webpki::Error::BadDer)?;
        match revocations.in_chain(&chain, anchor) {
            Some(revoked) => Err(revoked.into()),
            None if revocations.cover(&chain) => Ok(()),
            None => Err(webpki::Error::UnknownRevocationStatus.into()),
        }
    }
}
