//! Which client certificates are let in, and whose they are.
//!
//! A pinned certificate or key needs no chain. Its validity, the revocation lists and the client's
//! proof of its key count all the same. Names count only in a certificate from the CA.

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, SignatureScheme};

use super::authority::{Authority, CertificateUsage, ChainError};
use super::certificate_fault::CertificateFault;
use super::revocation::Revocations;
use crate::config::{Config, Error, Registrar};
use crate::epp::RegistrarId;
use crate::net::tls::{AltNames, Fingerprint, KeyPin, PROVIDER, Subject, x509};

#[derive(Debug)]
pub struct Verifier {
    authority: Option<Authority>,
    /// The registrars that are tied to a certificate.
    tied: Vec<Registrar>,
}

impl Verifier {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let crl = config.listen.client_crl.as_deref();
        let authority = config.listen.client_ca.as_deref().map(|ca| Authority::load(ca, crl));
        let tied = config.registrars.iter().filter(|registrar| registrar.is_tied_to_certificate());
        Ok(Self { authority: authority.transpose()?, tied: tied.cloned().collect() })
    }

    pub fn revocations(&self) -> Option<&Revocations> {
        self.authority.as_ref()?.revocations.as_ref()
    }

    /// Whether the certificate may log in as `id` now. It is verified anew, since a reload may have
    /// come after the handshake.
    pub fn verify_for(
        &self,
        id: &RegistrarId,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> Result<(), CertificateFault> {
        let holder = self.verify(leaf, intermediates)?;
        let own_rules = self.tied.iter().find(|registrar| registrar.id == *id);
        let owner = self.tied.iter().find(|registrar| holder.is(registrar));
        let reason = match (own_rules, owner) {
            (Some(registrar), _) if holder.is(registrar) => return Ok(()),
            // Any client certificate from the CA will do, unless it is known to be somebody else's.
            (None, None)
                if holder.usage == Some(CertificateUsage::Client) && holder.names.is_some() =>
            {
                return Ok(());
            }
            (_, Some(owner)) => format!("it is tied to {}", owner.id),
            (Some(registrar), None) => holder.shortfall(registrar),
            (None, None) => "it is no client certificate from listen.client_ca".to_owned(),
        };
        Err(CertificateFault::at_login(format!("it is not that of {id}: {reason}")))
    }

    /// Whether the certificate may pass the handshake, before any registrar is named.
    fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> Result<Holder, CertificateFault> {
        let Some(authority) = &self.authority else {
            return self.verify_claimed(Holder::of(leaf, None), leaf, CertificateFault::unpinned);
        };
        match authority.verify(leaf, intermediates) {
            Ok(CertificateUsage::Client) => Ok(Holder::of(leaf, Some(CertificateUsage::Client))),
            Ok(usage @ CertificateUsage::ServerOnly) => {
                self.verify_claimed(Holder::of(leaf, Some(usage)), leaf, || {
                    CertificateFault::for_servers_only(leaf)
                })
            }
            Err(ChainError::Revoked(which)) => Err(CertificateFault::revoked(which)),
            Err(ChainError::Invalid(error)) => {
                self.verify_claimed(Holder::of(leaf, None), leaf, || {
                    CertificateFault::of_chain(error, leaf, intermediates, authority.certificates())
                })
            }
        }
    }

    /// A certificate that the CA has not issued for clients gets in only as some registrar's own.
    fn verify_claimed(
        &self,
        holder: Holder,
        leaf: &CertificateDer<'_>,
        otherwise: impl FnOnce() -> CertificateFault,
    ) -> Result<Holder, CertificateFault> {
        if !self.tied.iter().any(|registrar| holder.is(registrar)) {
            return Err(otherwise());
        }
        CertificateFault::of_validity(leaf, "it").map_or(Ok(holder), Err)
    }

    fn refuse_signature(
        &self,
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> rustls::Error {
        refuse(
            leaf,
            CertificateFault::of_handshake_signature(
                signed.scheme,
                &self.supported_verify_schemes(),
            ),
        )
    }
}

impl ClientCertVerifier for Verifier {
    /// With pins there are no hints: a Java client offers nothing unless its issuer is listed.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        let has_pins = self.tied.iter().any(Registrar::has_pins);
        self.authority.as_ref().filter(|_| !has_pins).map_or(&[], |authority| &authority.names)
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.verify(leaf, intermediates).map_err(|fault| refuse(leaf, fault))?;
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        x509::verify_tls12_signature(message, leaf, signed)
            .map_err(|_| self.refuse_signature(leaf, signed))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        x509::verify_tls13_signature(message, leaf, signed)
            .map_err(|_| self.refuse_signature(leaf, signed))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}

fn refuse(leaf: &CertificateDer<'_>, fault: CertificateFault) -> rustls::Error {
    let fault = CertificateFault::of_key(leaf).unwrap_or(fault);
    fault.log(leaf);
    fault.into()
}

/// What a certificate says about its holder.
struct Holder {
    fingerprint: Fingerprint,
    key: Option<KeyPin>,
    /// The subject and the alternative names, or `None` if the certificate cannot be parsed.
    names: Option<(Subject, AltNames)>,
    /// What the CA issued it for, or `None` if the CA does not vouch for it.
    usage: Option<CertificateUsage>,
}

impl Holder {
    fn of(leaf: &CertificateDer<'_>, usage: Option<CertificateUsage>) -> Self {
        let names = x509::parse(leaf).map(|own| (Subject::of(own.subject()), AltNames::of(&own)));
        Self { fingerprint: Fingerprint::of(leaf), key: KeyPin::of(leaf), names, usage }
    }

    fn is(&self, registrar: &Registrar) -> bool {
        let names_count = match self.usage {
            Some(CertificateUsage::Client) => true,
            Some(CertificateUsage::ServerOnly) => registrar.allow_server_usage,
            None => false,
        };
        let is_pinned = registrar.certificates.contains(&self.fingerprint)
            || self.key.is_some_and(|key| registrar.public_keys.contains(&key));
        let is_named =
            registrar.has_names() && self.has_subject(registrar) && self.has_san(registrar);
        // Without its names, its validity could not be read either.
        self.names.is_some() && (is_pinned || (names_count && is_named))
    }

    fn has_subject(&self, registrar: &Registrar) -> bool {
        let has = |wanted| self.names.as_ref().is_some_and(|(subject, _)| subject.includes(wanted));
        registrar.subject.as_ref().is_none_or(has)
    }

    fn has_san(&self, registrar: &Registrar) -> bool {
        let has = |wanted| self.names.as_ref().is_some_and(|(_, names)| names.include(wanted));
        registrar.san.as_ref().is_none_or(has)
    }

    /// Says which of the registrar's rules the certificate fails.
    fn shortfall(&self, registrar: &Registrar) -> String {
        match (&registrar.subject, &registrar.san) {
            (Some(subject), _) if !self.has_subject(registrar) => {
                format!("its subject does not have {subject}")
            }
            (_, Some(san)) if !self.has_san(registrar) => {
                format!("its alternative names do not have {san}")
            }
            _ => "it is not in the registrar's certificates, nor its key in public_keys".to_owned(),
        }
    }
}
