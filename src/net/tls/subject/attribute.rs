//! One attribute of a distinguished name, and the names that tools give its type.

use std::fmt::{self, Write};

use encoding_rs::UTF_16BE;
use encoding_rs::mem::decode_latin1;
use x509_parser::asn1_rs::{Any, Oid, Tag};
use x509_parser::objects::oid_registry;
use x509_parser::x509::AttributeTypeAndValue;

#[derive(Clone, Debug, PartialEq)]
pub struct DnAttribute {
    /// The attribute's type, in dotted numbers.
    pub oid: String,
    pub value: String,
}

impl DnAttribute {
    pub fn of(attribute: &AttributeTypeAndValue<'_>) -> Option<Self> {
        let value = text_of(attribute.attr_value())?;
        Some(Self { oid: attribute.attr_type().to_id_string(), value })
    }
}

impl fmt::Display for DnAttribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { oid, value } = self;
        let name = NAMES.iter().find(|(own, _)| own == oid).map_or(&**oid, |(_, names)| names[0]);
        let is_special = |c: char| ",+;=#:\"\\".contains(c) || c.is_control();
        if !value.contains(is_special) && value.trim() == value {
            return write!(f, "{name}={value}");
        }
        write!(f, "{name}=\"")?;
        for c in value.chars() {
            match c {
                '"' | '\\' => write!(f, "\\{c}")?,
                _ if c.is_control() => write!(f, "\\U{:04X}", u32::from(c))?,
                _ => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}

/// The type that `name` stands for, in dotted numbers.
pub fn oid_of(name: &str) -> Option<String> {
    let is_meant = |known: &str| known.eq_ignore_ascii_case(name);
    if let Some((oid, _)) = NAMES.iter().find(|(_, names)| names.iter().copied().any(is_meant)) {
        return Some((*oid).to_owned());
    }
    let registered = oid_registry().iter().filter(|(_, entry)| is_meant(entry.sn()));
    let is_attribute = |oid: &String| ARCS.iter().any(|arc| oid.starts_with(arc));
    if let Some(oid) = registered.map(|(oid, _)| oid.to_id_string()).find(is_attribute) {
        return Some(oid);
    }
    let numbers = name.strip_prefix("OID.").unwrap_or(name);
    let is_oid = numbers.starts_with(['0', '1', '2']) && numbers.matches('.').count() >= 2;
    (is_oid && numbers.parse::<Oid<'_>>().is_ok()).then(|| numbers.to_owned())
}

pub fn text_of(value: &Any<'_>) -> Option<String> {
    match value.tag() {
        Tag::Utf8String
        | Tag::PrintableString
        | Tag::Ia5String
        | Tag::NumericString
        | Tag::VisibleString => str::from_utf8(value.data).ok().map(str::to_owned),
        // OpenSSL reads it as ISO-8859-1.
        Tag::T61String => Some(decode_latin1(value.data).into()),
        Tag::BmpString => bmp_string(value.data),
        _ => None,
    }
}

pub fn bmp_string(bytes: &[u8]) -> Option<String> {
    UTF_16BE.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
}

/// The arcs in which X.520, PKCS#9 and the EV guidelines register attributes.
const ARCS: [&str; 3] = ["2.5.4.", "1.2.840.113549.1.9.", "1.3.6.1.4.1.311.60."];

/// Each type's names: OpenSSL's short one first, then its long one and those of Java and Windows.
const NAMES: [(&str, &[&str]); 27] = [
    ("2.5.4.3", &["CN", "commonName"]),
    ("2.5.4.4", &["SN", "surname"]),
    ("2.5.4.5", &["serialNumber"]),
    ("2.5.4.6", &["C", "countryName"]),
    ("2.5.4.7", &["L", "localityName"]),
    ("2.5.4.8", &["ST", "stateOrProvinceName", "S"]),
    ("2.5.4.9", &["street", "streetAddress"]),
    ("2.5.4.10", &["O", "organizationName"]),
    ("2.5.4.11", &["OU", "organizationalUnitName"]),
    ("2.5.4.12", &["title", "T"]),
    ("2.5.4.15", &["businessCategory"]),
    ("2.5.4.17", &["postalCode"]),
    ("2.5.4.18", &["postOfficeBox"]),
    ("2.5.4.20", &["telephoneNumber"]),
    ("2.5.4.42", &["GN", "givenName", "G"]),
    ("2.5.4.45", &["x500UniqueIdentifier"]),
    ("2.5.4.46", &["dnQualifier", "DNQ"]),
    ("2.5.4.65", &["pseudonym"]),
    ("2.5.4.72", &["role"]),
    ("2.5.4.97", &["organizationIdentifier"]),
    ("0.9.2342.19200300.100.1.1", &["UID", "userId"]),
    ("0.9.2342.19200300.100.1.25", &["DC", "domainComponent"]),
    ("1.2.840.113549.1.9.1", &["emailAddress", "email", "E"]),
    ("1.2.840.113549.1.9.8", &["unstructuredAddress"]),
    ("1.3.6.1.4.1.311.60.2.1.1", &["jurisdictionL", "jurisdictionLocalityName"]),
    ("1.3.6.1.4.1.311.60.2.1.2", &["jurisdictionST", "jurisdictionStateOrProvinceName"]),
    ("1.3.6.1.4.1.311.60.2.1.3", &["jurisdictionC", "jurisdictionCountryName"]),
];
