use rcgen::{CertificateParams, CertifiedKey, KeyPair};
use tempfile::NamedTempFile;

use super::*;
use crate::net::tls::Identity;

fn generate() -> CertifiedKey<KeyPair> {
    rcgen::generate_simple_self_signed(["epp.example".to_owned()]).unwrap()
}

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

fn certificates(bytes: impl AsRef<[u8]>) -> Result<Vec<CertificateDer<'static>>, String> {
    let found = Bundle::read(file(bytes).path()).and_then(|bundle| bundle.certificates());
    found.map_err(|error| error.to_string())
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn both_certificates_are_read_however_the_file_was_saved() {
    let [first, second] = [generate().cert, generate().cert];
    let [a, b] = [first.pem(), second.pem()];
    let both = format!("{a}{b}");
    let variants: [Vec<u8>; _] = [
        format!("{}{b}", a.trim_end()).into(),
        format!("\u{FEFF}{a}\u{FEFF}{b}").into(),
        both.replace('\n', "\r\n").into(),
        both.replace('\n', "\r").into(),
        both.replace('\n', " ").into(),
        both.replace('\n', "\n\n").into(),
        both.replace('\n', "\n  \u{A0}").into(),
        both.replace("CERTIFICATE", "TRUSTED CERTIFICATE").into(),
        format!("0 s:CN = a\n{a}Bag Attributes\n    friendlyName: b\n{b}---\n").into(),
        [&b"M\xFCller\n"[..], both.as_bytes()].concat(),
        format!(
            "{both}-----BEGIN PGP SIGNATURE-----\n\niQEz\n=Ab1c\n-----END PGP SIGNATURE-----\n"
        )
        .into(),
        utf16(&both),
        [&utf16(&a)[..], second.der()].concat(),
        [&first.der()[..], second.der(), b"\n"].concat(),
        [a.as_bytes(), second.der()].concat(),
        [first.der(), b.as_bytes()].concat(),
    ];
    for bytes in variants {
        let text = String::from_utf8_lossy(&bytes);
        assert_eq!(
            certificates(&bytes),
            Ok(vec![first.der().clone(), second.der().clone()]),
            "{text}"
        );
    }
}

#[test]
fn a_block_that_another_program_has_altered_is_an_error_that_says_so() {
    let [a, b] = [generate().cert.pem(), generate().cert.pem()];
    let bare: String = b.split_inclusive('\n').filter(|line| !line.starts_with('-')).collect();
    assert!(certificates(bare).unwrap_err().contains("lacks its BEGIN line"));
    for (altered, cause) in [
        (b.replace('\n', "\\n"), "an escaped line end"),
        (b.replace('\n', "\n> "), "an e-mail's"),
        (b.replace("-----", "\u{2014}\u{2013}"), "a word processor's dashes"),
        (b.replace("-----", "---"), "was altered"),
        (b.replace("N C", "N\u{A0}C"), "was altered"),
        (b.replace("N C", "N\nC"), "was altered"),
        (b.replace("BEGIN CERTIFICATE", "begin certificate"), "was altered"),
        (b.replace("CERTIFICATE", "certificate"), "of an unknown type"),
    ] {
        let error = certificates(a.clone() + &altered).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    for mixed in [
        [a.as_bytes(), &utf16(&b)].concat(),
        [&utf16(&a), b.as_bytes()].concat(),
        [&utf16(&a)[..], b"\n", &utf16(&b)].concat(),
    ] {
        assert!(certificates(mixed).unwrap_err().contains("save each part as UTF-8"));
    }
}

#[test]
fn a_block_that_is_commented_out_stays_out() {
    let kept = generate().cert;
    let removed: String = generate().cert.pem().lines().map(|line| format!("# {line}\n")).collect();
    assert_eq!(certificates(removed + &kept.pem()), Ok(vec![kept.der().clone()]));
    let on_one_line = format!("//{}\n", generate().cert.pem().replace('\n', " "));
    assert_eq!(certificates(on_one_line + &kept.pem()), Ok(vec![kept.der().clone()]));
}

#[test]
fn a_damaged_block_is_an_error_with_its_line_though_another_is_whole() {
    let whole = generate().cert.pem();
    let lines: Vec<_> = whole.split_inclusive('\n').collect();
    let without = |lost: usize| [&lines[..lost], &lines[lost + 1..]].concat().concat();
    let second = lines.len() + 1;
    for (text, expected) in [
        (whole.clone() + &without(lines.len() - 1), format!("line {second} that is cut off")),
        (without(lines.len() - 1) + &whole, "line 1 that is cut off".to_owned()),
        (whole.clone() + "-----BEGIN CERTI", format!("line {second} that is cut off")),
        (whole.clone() + &without(0), "lacks its BEGIN line".to_owned()),
        (whole.clone() + &without(2), format!("line {second} that is damaged")),
        (whole.clone() + &lines[1..lines.len() - 1].concat(), format!("Base64 at line {second}")),
        (whole.replacen("MI", "M*", 1) + &whole, "line 1 that is damaged".to_owned()),
        (whole.replace("CERTIFICATE", "CERT") + &whole, "of an unknown type".to_owned()),
    ] {
        let error = certificates(text).unwrap_err();
        assert!(error.contains(&expected), "{error}");
    }
}

#[test]
fn a_second_certificate_within_one_block_is_not_dropped() {
    let both = [&generate().cert.der()[..], generate().cert.der()].concat();
    let block = ::pem::Pem::new("CERTIFICATE", both).to_string();
    assert!(certificates(block).unwrap_err().contains("line 1 that is damaged"));
}

#[test]
fn der_that_is_cut_off_anywhere_is_an_error() {
    let der = generate().cert.der().to_vec();
    for length in 1..der.len() {
        let error = certificates([&der, &der[..length]].concat()).unwrap_err();
        assert!(error.contains(&format!("at byte {}", der.len())), "{error}");
        assert!(certificates(&der[..length]).is_err());
    }
    assert!(certificates([generate().cert.pem().as_bytes(), &der[..99]].concat()).is_err());
}

#[test]
fn a_key_that_is_given_in_place_of_its_path_is_not_quoted() {
    let key = generate().signing_key.serialize_pem();
    let error = Bundle::read(Path::new(&key)).err().unwrap().to_string();
    assert_eq!(error, "must be the path of a file, not the content of one");
}

#[test]
fn one_file_holds_the_key_and_the_chain_in_any_order() {
    let CertifiedKey { cert, signing_key } = generate();
    let other = generate().cert;
    for bytes in [
        (cert.pem() + &other.pem() + &signing_key.serialize_pem()).into_bytes(),
        (signing_key.serialize_pem() + &other.pem() + &cert.pem()).into_bytes(),
        [&signing_key.serialize_der()[..], cert.der(), other.der()].concat(),
        (cert.pem() + &signing_key.serialize_pem() + &other.pem()).replace('\n', "").into_bytes(),
    ] {
        let file = file(bytes);
        let identity = Identity::load(file.path(), file.path()).unwrap();
        assert_eq!(identity.chain(), [cert.der().clone(), other.der().clone()]);
    }
}

#[test]
fn the_wrong_file_is_named_with_what_it_holds_and_its_setting_is_blamed() {
    let CertifiedKey { cert, signing_key } = generate();
    let request = CertificateParams::default().serialize_request(&signing_key).unwrap();
    let [certificate, key] = [cert.pem(), signing_key.serialize_pem()].map(file);
    let other_key = file(generate().signing_key.serialize_der());
    let public_key = file(signing_key.public_key_pem());
    let request = file(request.der());
    let empty = file("");
    for (cert, key, blamed, expected) in [
        (&key, &certificate, "cert", "only a private key; check that"),
        (&request, &key, "cert", "only a certificate signing request"),
        (&empty, &key, "cert", "holds no certificate; the file must be PEM or DER"),
        (&certificate, &certificate, "cert", "a certificate but no private key"),
        (&certificate, &public_key, "key", "only a public key"),
        (&certificate, &other_key, "key", "belongs to no certificate in"),
    ] {
        let error = Identity::load(cert.path(), key.path()).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(error.blames("cert", "key"), blamed, "{error}");
    }
}
