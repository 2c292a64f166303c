use proptest::prelude::*;
use rcgen::string::BmpString;
use rcgen::{CertificateParams, DistinguishedName, DnType, DnValue, KeyPair};

use super::*;
use crate::net::tls::x509;

fn subject(attributes: &[(&str, &str)]) -> Subject {
    let attribute = |(name, value): &(&str, &str)| DnAttribute {
        oid: attribute::oid_of(name).unwrap(),
        value: (*value).to_owned(),
    };
    Subject(attributes.iter().map(attribute).collect())
}

#[track_caller]
fn assert_reads(texts: &[&str], attributes: &[(&str, &str)]) {
    let expected = subject(attributes);
    for text in texts {
        let read: Subject = text.parse().unwrap();
        assert!(read.includes(&expected) && expected.includes(&read), "{text} was read as {read}");
    }
}

#[test]
fn a_subject_is_read_as_each_version_of_openssl_prints_it() {
    let texts = [
        "subject= /O=A, Inc./CN=epp/emailAddress=a@b.example",
        "subject=O = \"A, Inc.\", CN = epp, emailAddress = a@b.example\n",
        "subject=O=A, Inc., CN=epp, emailAddress=a@b.example",
        "subject=emailAddress=a@b.example,CN=epp,O=A\\, Inc.",
        "        Subject: O=A, Inc., CN=epp/emailAddress=a@b.example",
        "subject=\r\n  organizationName = A, Inc.\r\n  commonName = epp\r\n  email = a@b.example",
        "O=A, Inc.; CN=epp + E=a@b.example",
        "O = UTF8STRING:\"A, Inc.\", OID.2.5.4.3=#0C03657070, EMAILADDRESS=a@b.example",
    ];
    assert_reads(&texts, &[("O", "A, Inc."), ("CN", "epp"), ("email", "a@b.example")]);
}

#[test]
fn the_lines_that_openssl_prints_after_the_subject_are_not_part_of_it() {
    assert_reads(&["subject=CN = epp\nissuer=CN = ca\nnotAfter=May  1 2030\n"], &[("CN", "epp")]);
}

#[test]
fn a_bare_name_is_a_common_name() {
    assert_reads(&["Example, Inc.", " CN=Example, Inc. "], &[("CN", "Example, Inc.")]);
    assert_reads(&["subject.example"], &[("CN", "subject.example")]);
    assert_reads(&["epp, O=A", "CN=epp,\n  O=A"], &[("CN", "epp"), ("O", "A")]);
}

#[test]
fn escapes_and_quotation_marks_are_undone() {
    let texts =
        ["O=Mü", r#"O = "M\C3\BC""#, r"/O=M\xC3\xBC", r"O=M\FC", r"/O=\x00M\x00\xFC", r"O=M\U00FC"];
    assert_reads(&texts, &[("O", "Mü")]);
    assert_reads(&[r#"O=OOO "A""#, r#"O=OOO \"A\""#], &[("O", "OOO \"A\"")]);
    assert_reads(&[r"O=\ a\ ", r#"O = " a ""#], &[("O", " a ")]);
    assert_reads(&[r"O=a\\y", r"/O=a\y"], &[("O", r"a\y")]);
    assert_reads(&["O=A + B", r"O=A \+ B"], &[("O", "A + B")]);
    assert_reads(&["O=#1"], &[("O", "#1")]);
}

#[test]
fn a_separator_inside_a_value_separates_nothing() {
    assert_reads(&[r#"O = "A, CN=epp""#, r"O=A\, CN=epp"], &[("O", "A, CN=epp")]);
    assert_reads(&[r"/O=A\/CN=epp", "O=A/CN=epp"], &[("O", "A/CN=epp")]);
    assert_reads(&[r"O=A\+CN=epp"], &[("O", "A+CN=epp")]);
}

#[test]
fn every_attribute_must_be_there_with_exactly_its_value() {
    let wanted = "O=A, CN=epp".parse().unwrap();
    assert!(subject(&[("C", "DE"), ("CN", "epp"), ("O", "A")]).includes(&wanted));
    for other in [
        &[("O", "A, CN=epp")][..],
        &[("O", "A")],
        &[("O", "A"), ("CN", "epp2")],
        &[("O", "a"), ("CN", "epp")],
        &[("OU", "A"), ("CN", "epp")],
    ] {
        assert!(!subject(other).includes(&wanted), "{other:?}");
    }
}

#[test]
fn what_would_match_nobody_is_an_error() {
    for text in ["", " ", "subject=", "/", "issuer=CN = ca", "CN=epp, Org=A", "Common Name=epp"] {
        assert!(text.parse::<Subject>().is_err(), "{text}");
    }
}

#[test]
fn a_certificate_may_hold_a_value_in_any_type_of_string() {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name = DistinguishedName::new();
    let wide = DnValue::BmpString(BmpString::try_from("Müller").unwrap());
    parameters.distinguished_name.push(DnType::OrganizationName, wide);
    parameters.distinguished_name.push(DnType::CustomDnType(vec![2, 5, 4, 97]), "VAT, 1");
    let certificate = parameters.self_signed(&KeyPair::generate().unwrap()).unwrap();
    let subject = x509::subject(certificate.der()).unwrap();
    assert_eq!(subject, "O=Müller, organizationIdentifier=\"VAT, 1\"");
}

proptest! {
    #[test]
    fn a_subject_reads_back_as_it_is_logged(first in VALUE, second in VALUE) {
        let subject = subject(&[("O", &first), ("CN", &second)]);
        prop_assert_eq!(subject.to_string().parse(), Ok(subject));
    }
}

const VALUE: &str = "(O=|CN=|[ ,+;/=#\"\\\\\nUx0Cü]){0,8}";
