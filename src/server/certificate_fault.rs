//! Why a client certificate is refused, in words that an operator can act on.

use std::sync::Arc;

use jiff::Timestamp;
use rustls::pki_types::CertificateDer;
use rustls::{CertificateError, OtherError, SignatureScheme};
use x509_parser::asn1_rs::{FromDer, Oid};
use x509_parser::prelude::X509Certificate;

use super::revocation::Revoked;
use crate::net::tls::x509::{self, Validity};
use crate::net::tls::{AltNames, Fingerprint, KeyPin, Subject};

pub struct CertificateFault {
    /// A sentence that gives the cause and the cure.
    text: String,
    /// The error that chooses the TLS alert, which is all that the client is told.
    error: Option<CertificateError>,
}

impl CertificateFault {
    /// The certificate passes the handshake, but is not that of the registrar that logs in.
    pub fn at_login(text: String) -> Self {
        Self { text, error: None }
    }

    pub fn revoked(which: Revoked) -> Self {
        let which = match which {
            Revoked::Leaf => "it".to_owned(),
            Revoked::Ca(name) => format!("the CA {name} of its chain"),
        };
        let text = format!(
            "{which} is revoked in listen.client_crl; the registrar needs a new certificate"
        );
        Self::new(text, CertificateError::Revoked)
    }

    pub fn unpinned() -> Self {
        let text = "no registrar pins it or its key, and listen.client_ca is not set; pin it";
        Self::new(text, CertificateError::UnknownIssuer)
    }

    pub fn for_servers_only(leaf: &CertificateDer<'_>) -> Self {
        let has_server_usage_alone = x509::parse(leaf).is_some_and(|certificate| {
            matches!(certificate.extended_key_usage(), Ok(Some(usage)) if !usage.value.client_auth)
        });
        let text = format!(
            "{} is for TLS servers only (serverAuth without clientAuth), and no registrar with \
             allow_server_usage = true has its names; give its registrar that setting and a san \
             or subject that matches, or pin it",
            if has_server_usage_alone { "it" } else { "its intermediate CA" }
        );
        Self::new(text, CertificateError::InvalidPurpose)
    }

    /// Finds a certificate that is not valid now. `whose` names it in the message.
    pub fn of_validity(certificate: &CertificateDer<'_>, whose: &str) -> Option<Self> {
        let Validity { from, until } = Validity::of(certificate)?;
        let now = Timestamp::now();
        if now < from {
            let text = format!("{whose} is not valid before {from}; wait, or check the clock");
            return Some(Self::new(text, CertificateError::NotValidYet));
        }
        let text = format!("{whose} expired at {until}; the client needs a renewed one");
        (now > until).then(|| Self::new(text, CertificateError::Expired))
    }

    /// Finds an unsupported key. No other cure helps with such a key, so this is reported first.
    pub fn of_key(leaf: &CertificateDer<'_>) -> Option<Self> {
        let kind = x509::unsupported_key(&x509::parse(leaf)?)?;
        let text = format!("its key is {kind}; the client needs {}", x509::SUPPORTED_KEYS);
        Some(Self::new(text, CertificateError::BadSignature))
    }

    pub fn of_handshake_signature(scheme: SignatureScheme, offered: &[SignatureScheme]) -> Self {
        let text = if offered.contains(&scheme) {
            format!(
                "the client's {scheme:?} signature on the handshake does not verify; \
                 it must use this certificate's own private key"
            )
        } else {
            format!("the client signed the handshake with {scheme:?}; it needs a newer TLS library")
        };
        Self::new(text, CertificateError::BadSignature)
    }

    /// Explains why a chain does not verify. `roots` are the certificates of `client_ca`.
    pub fn of_chain(
        error: webpki::Error,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &[CertificateDer<'_>],
    ) -> Self {
        use webpki::Error::*;
        let Some(certificate) = x509::parse(leaf) else {
            let text = format!("it is malformed ({error}); the client needs another");
            return Self::new(text, CertificateError::BadEncoding);
        };
        let path = issuers(&certificate, intermediates.iter().chain(roots));
        let explained = match &error {
            CertExpired { .. } | CertNotValidYet { .. } => {
                let of_issuer = |(der, issuer): &ChainLink<'_>| {
                    Self::of_validity(der, &format!("its CA certificate {}", name(issuer)))
                };
                Self::of_validity(leaf, "it").or_else(|| path.iter().find_map(of_issuer))
            }
            UnknownIssuer => {
                let top = path.last().map_or(&certificate, |(_, issuer)| issuer);
                Some(Self::new(unknown_issuer(top), CertificateError::UnknownIssuer))
            }
            UnknownRevocationStatus => {
                let text = format!(
                    "listen.client_crl lacks the list of a CA in its chain, or that list is damaged or signed with another key; \
                     add a list from each of: {}",
                    Vec::from_iter(path.iter().map(|(_, issuer)| name(issuer))).join("; ")
                );
                Some(Self::new(text, CertificateError::UnknownRevocationStatus))
            }
            RequiredEkuNotFoundContext(_) | EmptyEkuExtension => {
                let text = "its extended key usage, or its CA's, has neither clientAuth nor \
                            serverAuth; pin it, or the client needs another";
                Some(Self::new(text, CertificateError::InvalidPurpose))
            }
            InvalidSignatureForPublicKey
            | UnsupportedSignatureAlgorithmContext(_)
            | UnsupportedSignatureAlgorithmForPublicKeyContext(_) => {
                Some(Self::new(bad_signature(&error, &path), CertificateError::BadSignature))
            }
            _ => None,
        };
        explained.unwrap_or_else(|| {
            let text = match error {
                UnsupportedCertVersion => "it or its intermediate is X.509 v1",
                CaUsedAsEndEntity => "it is a CA's certificate (CA:TRUE)",
                EndEntityUsedAsCa => "its issuer's certificate is not a CA's (it lacks CA:TRUE)",
                UnsupportedCriticalExtension => "it has a critical extension that is unknown here",
                NameConstraintViolation => "it bears a name that its CA may not certify",
                _ => "its chain cannot be verified",
            };
            let text = format!("{text}; pin it, or the client needs another");
            Self::new(text, CertificateError::Other(OtherError(Arc::new(error))))
        })
    }

    /// Logs the fault, with all that an operator needs in order to let the certificate in.
    pub fn log(&self, leaf: &CertificateDer<'_>) {
        let certificate = x509::parse(leaf);
        let show = |part: fn(&X509Certificate<'_>) -> String| {
            certificate.as_ref().map(part).filter(|text| !text.is_empty())
        };
        let error = match &self.error {
            Some(CertificateError::Other(error)) => format!("{} ({error})", self.text),
            Some(error) => format!("{} ({error})", self.text),
            None => self.text.clone(),
        };
        tracing::warn!(
            subject = show(name).unwrap_or_default(),
            error,
            san = show(|certificate| AltNames::of(certificate).to_string()),
            issuer = show(|certificate| Subject::of(certificate.issuer()).to_string()),
            fingerprint = Fingerprint::of(leaf).to_string(),
            public_key = KeyPin::of(leaf).map(|pin| pin.to_string()),
            "a client certificate was refused"
        );
    }

    fn new(text: impl Into<String>, error: CertificateError) -> Self {
        Self { text: text.into(), error: Some(error) }
    }
}

impl From<CertificateFault> for rustls::Error {
    fn from(fault: CertificateFault) -> Self {
        fault.error.unwrap_or(CertificateError::ApplicationVerificationFailure).into()
    }
}

type ChainLink<'a> = (&'a CertificateDer<'a>, X509Certificate<'a>);

/// The issuers above `leaf`, as far as their names lead. No signature is checked.
fn issuers<'a>(
    leaf: &X509Certificate<'_>,
    known: impl Iterator<Item = &'a CertificateDer<'a>>,
) -> Vec<ChainLink<'a>> {
    let mut known = Vec::from_iter(known.filter_map(|der| Some((der, x509::parse(der)?))));
    let mut path: Vec<ChainLink<'a>> = Vec::new();
    while path.len() < MAX_PATH {
        let last = path.last().map_or(leaf, |(_, issuer)| issuer);
        let next = known.iter().position(|(_, issuer)| x509::is_issuer(issuer, last));
        let Some(next) = next else { break };
        path.push(known.remove(next));
    }
    path
}

/// Explains an unknown issuer. `top` is the last certificate that the chain leads to.
fn unknown_issuer(top: &X509Certificate<'_>) -> String {
    let issuer = Subject::of(top.issuer());
    if x509::is_issuer(top, top) {
        format!(
            "it goes back to the self-signed {issuer}, which is not in listen.client_ca; if that \
             is a CA, add it there, or else take the client's own certificate and pin it"
        )
    } else {
        format!(
            "the issuer {issuer} is unknown; have the client send that intermediate certificate, \
             or add the issuer to listen.client_ca, or pin the client's certificate"
        )
    }
}

fn bad_signature(error: &webpki::Error, path: &[ChainLink<'_>]) -> String {
    const CURE: &str = "pin it, or the client needs another";
    if let webpki::Error::UnsupportedSignatureAlgorithmContext(context) = error
        && let Ok((_, oid)) = Oid::from_der(&context.signature_algorithm_id)
    {
        let algorithm = x509::algorithm(&oid);
        return format!(
            "it or its intermediate is signed with {algorithm}, which is not accepted; {CURE}"
        );
    }
    match path.iter().find_map(|(_, issuer)| Some((issuer, x509::unsupported_key(issuer)?))) {
        Some((issuer, kind)) => format!("the key of its CA {} is {kind}; {CURE}", name(issuer)),
        None => "a signature in its chain does not verify; if its CA has a new key under the old \
                 name, add the CA's new certificate to listen.client_ca"
            .to_owned(),
    }
}

fn name(certificate: &X509Certificate<'_>) -> String {
    Subject::of(certificate.subject()).to_string()
}

/// Like webpki, this allows six intermediates and a root.
const MAX_PATH: usize = 7;
