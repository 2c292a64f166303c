//! Whether this peer may log in as this registrar, before any password is looked at.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv6Addr};

use data_encoding::HEXUPPER_PERMISSIVE;
use jiff::Timestamp;
use rustls::pki_types::CertificateDer;
use x509_parser::extensions::GeneralName;
use x509_parser::prelude::{FromDer, X509Certificate};

use super::Settings;
use super::certificate::log_refusal;
use crate::config::{Fingerprint, Registrar};
use crate::epp::value::ClientId;
use crate::net::tls::x509::Validity;
use crate::telemetry::metrics::Cause;

/// The other end of a connection.
pub struct Peer {
    /// The client's own, also behind a load balancer.
    pub address: IpAddr,
    /// Its certificate first; empty if none was asked for.
    pub chain: Vec<CertificateDer<'static>>,
}

impl Peer {
    pub fn certificate_expiry(&self) -> Option<Timestamp> {
        Some(Validity::of(self.chain.first()?)?.until)
    }

    /// The certificate is verified anew, since a reload may have come after the handshake.
    pub fn verify(&self, id: &ClientId, settings: &Settings) -> Result<(), Cause> {
        let registrars = &settings.config.registrars;
        let registrar = settings.config.registrar(id);
        if registrar.is_none() && !registrars.is_empty() {
            return Err(Cause::UnknownRegistrar);
        }
        let networks = registrar.and_then(|registrar| registrar.networks.as_ref());
        if networks
            .is_some_and(|networks| !networks.iter().any(|network| network.contains(self.address)))
        {
            return Err(Cause::Network);
        }
        let Some(verifier) = &settings.verifier else {
            return Ok(());
        };

        let (leaf, intermediates) = self.chain.split_first().ok_or(Cause::Certificate)?;
        verifier.verify(leaf, intermediates).map_err(|_| Cause::Certificate)?;
        let (_, certificate) = X509Certificate::from_der(leaf).map_err(|_| Cause::Certificate)?;
        let fingerprint = Fingerprint::of(leaf);
        let is_issued = verifier.is_issued(leaf, intermediates);
        let belongs_to = |registrar: &Registrar| {
            registrar.certificates.contains(&fingerprint)
                || (is_issued && bears_names(&certificate, registrar))
        };
        let is_own = match registrar {
            Some(registrar) if registrar.is_tied_to_certificate() => belongs_to(registrar),
            // Any certificate from the CA will do, unless it is known to be somebody else's.
            _ => is_issued && !registrars.iter().any(belongs_to),
        };
        if !is_own {
            log_refusal(leaf, &format!("it is not that of {id}"));
            return Err(Cause::Certificate);
        }
        Ok(())
    }
}

/// What counts as one address for limits and lockouts: whoever has an IPv6 address has its /64.
pub fn client_network(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

/// Whether the certificate has the subject and the alternative name that the registrar asks for,
/// of which there must be at least one.
fn bears_names(certificate: &X509Certificate<'_>, registrar: &Registrar) -> bool {
    let Registrar { subject, san, .. } = registrar;
    (subject.is_some() || san.is_some())
        && subject.as_ref().is_none_or(|subject| has_subject(certificate, subject))
        && san.as_ref().is_none_or(|san| has_alternative_name(certificate, san))
}

/// Every attribute that `wanted` lists must be in the subject; the subject may have more.
/// Attributes are compared one by one, so a comma inside a value cannot pass for a separator.
fn has_subject(certificate: &X509Certificate<'_>, wanted: &str) -> bool {
    let attributes = certificate.subject().iter_attributes().filter_map(|attribute| {
        let oid = attribute.attr_type();
        let registry = x509_parser::objects::oid_registry();
        let name = x509_parser::objects::oid2abbrev(oid, registry);
        let name = name.map_or_else(|_| oid.to_id_string(), attribute_name);
        Some((name, attribute.as_str().ok()?.to_owned()))
    });
    let wanted = read_subject(wanted);
    !wanted.is_empty() && wanted.is_subset(&attributes.collect())
}

/// Reads `CN=a, O=b` and OpenSSL's `/CN=a/O=b`; a bare name is a common name. A separator that is
/// not followed by `name=` belongs to the value, as in `O=Example, Inc.`.
fn read_subject(text: &str) -> BTreeSet<(String, String)> {
    let (separator, text) = text.trim().strip_prefix('/').map_or((',', text), |rest| ('/', rest));
    let mut attributes: Vec<(String, String)> = Vec::new();
    for part in text.split(separator) {
        match (part.split_once('='), attributes.last_mut()) {
            (Some((name, value)), _) => attributes.push((attribute_name(name), value.to_owned())),
            (None, Some((_, value))) => {
                *value = format!("{}{separator}{part}", value.trim_end_matches('\\'))
            }
            (None, None) => attributes.push((attribute_name("CN"), part.to_owned())),
        }
    }
    let unquoted = |value: &str| unescape(value.trim().trim_matches('"'));
    attributes.into_iter().map(|(name, value)| (name, unquoted(&value))).collect()
}

/// OpenSSL prints a byte beyond ASCII as `\C3` or `\xC3`.
fn unescape(value: &str) -> String {
    let mut parts = value.split('\\');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        let escaped = part.strip_prefix('x').unwrap_or(part).split_at_checked(2);
        let decode = |digits: &str| HEXUPPER_PERMISSIVE.decode(digits.as_bytes()).ok();
        match escaped.and_then(|(digits, rest)| Some((decode(digits)?, rest))) {
            Some((byte, rest)) => bytes.extend(byte.into_iter().chain(rest.bytes())),
            None => bytes.extend(part.bytes()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// One spelling for those of OpenSSL and x509-parser.
fn attribute_name(name: &str) -> String {
    match name.trim().to_ascii_lowercase().as_str() {
        "emailaddress" => "email",
        "street" => "streetaddress",
        "organizationidentifier" => "2.5.4.97",
        name => name,
    }
    .to_owned()
}

fn has_alternative_name(certificate: &X509Certificate<'_>, wanted: &str) -> bool {
    let names = certificate.subject_alternative_name().ok().flatten();
    names.iter().flat_map(|extension| &extension.value.general_names).any(|name| match name {
        GeneralName::DNSName(name) | GeneralName::RFC822Name(name) => {
            name.eq_ignore_ascii_case(wanted)
        }
        GeneralName::URI(uri) => *uri == wanted,
        GeneralName::IPAddress(bytes) => match wanted.parse() {
            Ok(IpAddr::V4(address)) => **bytes == address.octets(),
            Ok(IpAddr::V6(address)) => **bytes == address.octets(),
            Err(_) => false,
        },
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, DnType, KeyPair};

    use super::*;

    fn subject_matches(common_name: &str, organisation: &str, wanted: &str) -> bool {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, common_name);
        parameters.distinguished_name.push(DnType::OrganizationName, organisation);
        parameters.distinguished_name.push(DnType::CustomDnType(vec![2, 5, 4, 9]), "Main 1");
        parameters.distinguished_name.push(DnType::CustomDnType(vec![2, 5, 4, 97]), "VAT-1");
        let certificate = parameters.self_signed(&KeyPair::generate().unwrap()).unwrap();
        has_subject(&X509Certificate::from_der(certificate.der()).unwrap().1, wanted)
    }

    #[test]
    fn a_subject_matches_as_the_usual_tools_print_it() {
        for wanted in [
            "epp",
            "CN=epp",
            "O = \"A, Inc.\", CN = epp",
            "CN=epp,O=A\\, Inc.",
            "/O=A, Inc./CN=epp",
        ] {
            assert!(subject_matches("epp", "A, Inc.", wanted), "{wanted}");
        }
    }

    #[test]
    fn a_subject_may_hold_escapes_and_less_usual_attributes() {
        for wanted in ["O=Müller", r#"O = "M\C3\BCller""#, r"/O=M\xC3\xBCller"] {
            assert!(subject_matches("epp", "Müller", wanted), "{wanted}");
        }
        assert!(subject_matches("epp", "A", "street=Main 1, organizationIdentifier=VAT-1"));
    }

    #[test]
    fn a_subject_cannot_be_smuggled_in_another_attribute() {
        assert!(!subject_matches("other", "A, CN=epp", "O=A, CN=epp"));
        assert!(!subject_matches("epp2", "A", "CN=epp"));
        assert!(!subject_matches("epp", "A", ""));
    }

    #[test]
    fn an_ipv6_prefix_of_64_bits_is_one_network() {
        let of = |text: &str| client_network(text.parse().unwrap());
        assert_eq!(of("2001:db8::1"), of("2001:db8::ffff:2"));
        assert_ne!(of("2001:db8::1"), of("2001:db8:0:1::1"));
        assert_ne!(of("192.0.2.1"), of("192.0.2.2"));
    }
}
