//! Subject alternative names, as a certificate bears them and as OpenSSL prints them.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use x509_parser::extensions::GeneralName;
use x509_parser::prelude::X509Certificate;

#[derive(Clone, Debug)]
pub struct AltNames(Vec<AltName>);

#[derive(Clone, Debug)]
struct AltName {
    /// The kind is `None` for a setting's bare name, which matches a name of any kind.
    kind: Option<AltNameKind>,
    value: String,
}

#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumString)]
#[strum(ascii_case_insensitive)]
enum AltNameKind {
    #[strum(to_string = "DNS")]
    Dns,
    #[strum(to_string = "IP", serialize = "IP Address")]
    Ip,
    #[strum(to_string = "email")]
    Email,
    #[strum(to_string = "URI")]
    Uri,
}

impl AltNames {
    pub fn of(certificate: &X509Certificate<'_>) -> Self {
        let extension = certificate.subject_alternative_name().ok().flatten();
        let names = extension.iter().flat_map(|extension| &extension.value.general_names);
        Self(names.filter_map(AltName::of).collect())
    }

    /// Whether each of `wanted` is among these. A wildcard stands only for itself.
    pub fn include(&self, wanted: &Self) -> bool {
        wanted.0.iter().all(|wanted| self.0.iter().any(|own| own.is(wanted)))
    }

    /// Whether any is a name or an address that a client could connect to.
    pub fn name_a_host(&self) -> bool {
        self.0.iter().any(|name| matches!(name.kind, Some(AltNameKind::Dns | AltNameKind::Ip)))
    }
}

impl FromStr for AltNames {
    type Err = &'static str;

    /// Reads a bare name, or the list that `openssl x509 -ext subjectAltName` prints.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let text = text.strip_prefix("X509v3 Subject Alternative Name:").unwrap_or(text).trim();
        let text = text.strip_prefix("critical\n").unwrap_or(text);
        let text = text.strip_prefix("subjectAltName=").unwrap_or(text);
        let names = match AltName::typed(text) {
            Some(_) => text.split(',').map(AltName::typed).collect(),
            None => Some(vec![AltName { kind: None, value: text.to_owned() }]),
        };
        names.filter(|names| names.iter().all(AltName::is_possible)).map(Self).ok_or(
            "must be one name without a final dot, such as epp.example, or a list in which each name \
             begins with DNS:, IP:, email: or URI:",
        )
    }
}

impl fmt::Display for AltNames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.0.iter().map(|AltName { kind, value }| match kind {
            Some(kind) => format!("{kind}:{value}"),
            None => value.clone(),
        });
        f.write_str(&Vec::from_iter(names).join(", "))
    }
}

impl AltName {
    fn of(name: &GeneralName<'_>) -> Option<Self> {
        let (kind, value) = match *name {
            GeneralName::DNSName(name) => (AltNameKind::Dns, name.to_owned()),
            GeneralName::RFC822Name(address) => (AltNameKind::Email, address.to_owned()),
            GeneralName::URI(uri) => (AltNameKind::Uri, uri.to_owned()),
            GeneralName::IPAddress(bytes) => {
                let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
                let address = v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from));
                (AltNameKind::Ip, address.ok()?.to_string())
            }
            _ => return None,
        };
        Some(Self { kind: Some(kind), value })
    }

    fn typed(text: &str) -> Option<Self> {
        let (kind, value) = text.split_once(':')?;
        Some(Self { kind: Some(kind.trim().parse().ok()?), value: value.trim().to_owned() })
    }

    /// Whether any certificate could bear this name.
    fn is_possible(&self) -> bool {
        let is_word = !self.value.is_empty() && !self.value.contains(char::is_whitespace);
        // Only a URI has a colon, and may have a comma or end with a dot.
        let is_host = !self.value.contains(',') && !self.value.ends_with('.');
        is_word
            && (is_host || self.value.contains(':'))
            && (self.kind != Some(AltNameKind::Ip) || self.value.parse::<IpAddr>().is_ok())
    }

    fn is(&self, wanted: &Self) -> bool {
        let is_equal = match self.kind {
            Some(AltNameKind::Uri) => self.value == wanted.value,
            Some(AltNameKind::Ip) => self.value.parse::<IpAddr>() == wanted.value.parse(),
            _ => self.value.eq_ignore_ascii_case(&wanted.value),
        };
        is_equal && (wanted.kind.is_none() || wanted.kind == self.kind)
    }
}

#[cfg(test)]
mod tests {
    use rcgen::{CertificateParams, KeyPair, SanType};

    use super::*;
    use crate::net::tls::x509;

    fn matches(wanted: &str) -> bool {
        let names = ["epp.example", "*.wild.example", "2001:db8::1"].map(String::from);
        let mut parameters = CertificateParams::new(names).unwrap();
        parameters.subject_alt_names.push(SanType::URI("urn:x:Epp".try_into().unwrap()));
        let certificate = parameters.self_signed(&KeyPair::generate().unwrap()).unwrap();
        AltNames::of(&x509::parse(certificate.der()).unwrap()).include(&wanted.parse().unwrap())
    }

    #[test]
    fn a_name_matches_bare_or_as_openssl_prints_it() {
        for wanted in [
            "EPP.example",
            "DNS:epp.example",
            "subjectAltName=DNS:epp.example",
            "2001:db8::1",
            "IP Address:2001:DB8:0:0:0:0:0:1",
            "urn:x:Epp",
            "URI:urn:x:Epp",
            "X509v3 Subject Alternative Name: critical\n    DNS:epp.example, DNS:*.wild.example\n",
        ] {
            assert!(matches(wanted), "{wanted}");
        }
    }

    #[test]
    fn every_listed_name_must_be_there_and_be_of_its_kind() {
        for wanted in
            ["DNS:epp.example, DNS:b.example", "email:epp.example", "a.wild.example", "urn:x:epp"]
        {
            assert!(!matches(wanted), "{wanted}");
        }
    }

    #[test]
    fn what_no_certificate_could_bear_is_an_error() {
        for text in [
            "",
            "DNS:",
            "a.example, b.example",
            "DNS:a.example, b.example",
            "IP:1.2.3",
            "a.example,b.example",
            "a.example.",
        ] {
            assert!(text.parse::<AltNames>().is_err(), "{text}");
        }
    }
}
