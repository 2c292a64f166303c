//! PEM as people save it. A block is found wherever it stands, and one that cannot be read is an
//! error: leaving it out would drop a CA or a revocation in silence.

use std::iter;
use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use regex::{Captures, Regex};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::der::{self, Item};
use super::unusable::Unusable;

/// The error continues a sentence about the file.
pub fn read(bytes: &[u8]) -> Result<Vec<Item>, String> {
    let text = with_plain_markers(&ascii(bytes));
    let mut markers = markers(&text);
    let mut items = Vec::new();
    // The text around the blocks, with its lines where they were.
    let mut outside = String::new();
    let mut position = 0;
    while let Some(begin) = markers.next() {
        let label = begin.label;
        let fault = |problem: &str| {
            let line = text[..begin.start].matches('\n').count() + 1;
            format!("has a {label} block at line {line} that {problem}")
        };
        if !begin.is_begin {
            return Err(fault("lacks its BEGIN line; copy the block again"));
        }
        let end = markers.next().filter(|end| !end.is_begin && end.label == label);
        let end = end.ok_or_else(|| fault("is cut off before its END line; copy it again"))?;
        items.push(block(label, &text[begin.end..end.start]).map_err(fault)?);
        outside += &text[position..begin.start];
        outside.extend(text[begin.start..end.end].matches('\n'));
        position = end.end;
    }
    outside += &text[position..];

    match (items.is_empty(), bare_line(&outside)) {
        (true, _) => read_bare(&text),
        (false, None) => Ok(items),
        (false, Some(line)) => Err(format!(
            "has Base64 at line {line} that is in no block; put its BEGIN and END lines around it"
        )),
    }
}

/// Some portals hand out the Base64 without the lines around it.
fn read_bare(text: &str) -> Result<Vec<Item>, String> {
    let der = BASE64_STANDARD.decode(base64_of(text)).ok().filter(|der| der::is_binary(der));
    let items = der.and_then(|der| der::read(&der).ok()).unwrap_or_default();
    match items.iter().find(|item| matches!(item, Item::Unusable(_))) {
        Some(format) => Err(format!("holds {format} in Base64; decode it with `base64 -d` first")),
        None => Ok(items),
    }
}

/// The number of a line that begins a certificate or a list in Base64.
fn bare_line(text: &str) -> Option<usize> {
    let is_base64 = |line: &str| {
        let length = line.bytes().take_while(|b| b.is_ascii_alphanumeric() || b"+/".contains(b));
        line.starts_with("MI") && length.count() >= 60
    };
    text.lines().position(|line| is_base64(line.trim_start())).map(|index| index + 1)
}

pub fn write_certificates(certificates: &[CertificateDer<'_>]) -> String {
    certificates.iter().map(|der| armour(CERTIFICATE, &BASE64_STANDARD.encode(der))).collect()
}

pub fn write_key(key: &PrivateKeyDer<'_>) -> String {
    let label = match key {
        PrivateKeyDer::Pkcs1(_) => "RSA PRIVATE KEY",
        PrivateKeyDer::Sec1(_) => "EC PRIVATE KEY",
        _ => "PRIVATE KEY",
    };
    armour(label, &BASE64_STANDARD.encode(key.secret_der()))
}

/// PEM is ASCII, so leaving out all else undoes UTF-16 and byte order marks, even in a file that
/// was joined from several. A word processor's dashes become hyphens again.
fn ascii(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes).replace('\u{2014}', "---").replace('\u{2013}', "--");
    let text = text.replace('\u{A0}', " ");
    let text: String = text.chars().filter(|c| c.is_ascii() && *c != '\0').collect();
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Mends markers that were retyped, or wrapped by a mail program.
fn with_plain_markers(text: &str) -> String {
    static WORN: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = "(?i-u)-+ *(BEGIN|END)[ \n]+([A-Z0-9 ]*(?:CERTIFICATE|KEY|CRL)) *-";
        Regex::new(pattern).expect("the pattern is valid")
    });
    let plain = |found: &Captures<'_>| format!("-----{} {}-", &found[1], &found[2]).to_uppercase();
    WORN.replace_all(text, plain).into_owned()
}

/// A `BEGIN` or `END` line, and its place in the text.
struct Marker<'a> {
    is_begin: bool,
    label: &'a str,
    start: usize,
    end: usize,
}

fn markers(text: &str) -> impl Iterator<Item = Marker<'_>> {
    static MARKER: LazyLock<Regex> =
        LazyLock::new(|| Regex::new("----(BEGIN|END) ([A-Z0-9 ]*)").expect("the pattern is valid"));
    // A CA that was commented out must stay out.
    let is_comment = |start: usize| {
        let line = text[..start].rsplit('\n').next().unwrap_or_default().trim_start();
        ["#", ";", "//"].iter().any(|sign| line.starts_with(sign))
    };
    let all = MARKER.captures_iter(text).map(|found| {
        let (_, [kind, label]) = found.extract();
        let range = found.get_match().range();
        Marker {
            is_begin: kind == "BEGIN",
            label: label.trim(),
            start: range.start,
            end: range.end,
        }
    });
    all.filter(move |marker| !is_comment(marker.start))
}

fn block(label: &str, body: &str) -> Result<Item, &'static str> {
    let unusable = match label {
        CERTIFICATE | "X509 CERTIFICATE" | "TRUSTED CERTIFICATE" => return certificate(body),
        "ENCRYPTED PRIVATE KEY" => Unusable::Encrypted,
        _ if label.ends_with("PRIVATE KEY") && body.contains("Proc-Type:") => Unusable::Encrypted,
        "PRIVATE KEY" | "RSA PRIVATE KEY" | "EC PRIVATE KEY" | "X509 CRL" => {
            let der = decode(label, body).ok_or(DAMAGED)?;
            return Item::first_in(&der).map(|(item, _)| item).ok_or(DAMAGED);
        }
        "PKCS7" | "PKCS" | "CMS" => Unusable::Pkcs7,
        "CERTIFICATE REQUEST" | "NEW CERTIFICATE REQUEST" => Unusable::Request,
        "PUBLIC KEY" | "RSA PUBLIC KEY" => Unusable::PublicKey,
        _ if label.contains("CERT") || label.contains("CRL") => {
            return Err("is of an unknown type; its label must be CERTIFICATE or X509 CRL");
        }
        _ => Unusable::Other(label.to_owned()),
    };
    Ok(Item::Unusable(unusable))
}

fn certificate(body: &str) -> Result<Item, &'static str> {
    let bytes = decode(CERTIFICATE, body).ok_or(DAMAGED)?;
    // Microsoft's CA labels its PKCS#7 bundles so.
    if let Some(container) = der::container(&bytes) {
        return Ok(Item::Unusable(container));
    }
    let (certificate, trust_settings) = der::split_first(&bytes).ok_or(DAMAGED)?;
    if rejects_a_use(trust_settings) {
        return Err("is marked as rejected for some uses; remove the block, \
                    or lift the mark with `openssl x509 -clrreject`");
    }
    Item::identify(certificate).ok_or(DAMAGED)
}

/// OpenSSL's `X509_CERT_AUX` lists the rejected uses under the tag `[0]`.
fn rejects_a_use(trust_settings: &[u8]) -> bool {
    let first = der::content(trust_settings).and_then(der::split_first);
    iter::successors(first, |(_, rest)| der::split_first(rest)).any(|(field, _)| field[0] == 0xA0)
}

/// The only use of rustls-pemfile, which is no longer maintained (RUSTSEC-2025-0134).
fn decode(label: &str, body: &str) -> Option<Vec<u8>> {
    use rustls_pemfile::Item::{Crl, Pkcs1Key, Pkcs8Key, Sec1Key, X509Certificate};
    let clean = armour(label, &base64_of(body));
    let der = match &rustls_pemfile::read_one_from_slice(clean.as_bytes()).ok()??.0 {
        X509Certificate(certificate) => certificate.to_vec(),
        Crl(list) => list.to_vec(),
        Pkcs1Key(key) => key.secret_pkcs1_der().to_vec(),
        Pkcs8Key(key) => key.secret_pkcs8_der().to_vec(),
        Sec1Key(key) => key.secret_sec1_der().to_vec(),
        _ => return None,
    };
    Some(der)
}

/// Without white space, the line ends of a JSON string and the quote marks of an e-mail.
fn base64_of(body: &str) -> String {
    let body = body.trim_matches('-').replace("\\n", "").replace("\\r", "");
    body.chars().filter(|c| !c.is_whitespace() && *c != '>').collect()
}

fn armour(label: &str, base64: &str) -> String {
    format!("-----BEGIN {label}-----\n{base64}\n-----END {label}-----\n")
}

const CERTIFICATE: &str = "CERTIFICATE";
const DAMAGED: &str = "is damaged, as by a lost line or a changed character; copy it again";
