//! The PEM blocks of a file. One that cannot be read is an error, since to leave it out would drop
//! a CA or a revocation in silence.

use std::sync::LazyLock;

use encoding_rs::UTF_8;
use pem::Pem;
use regex::Regex;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::der::{self, PkiObject};
use super::unusable::Unusable;

/// Reads every block. The error continues a sentence that begins with the file's name.
pub fn read(bytes: &[u8]) -> Result<Vec<PkiObject>, String> {
    // A byte that is not UTF-8 does no harm between the blocks, and spoils the Base64 within one.
    let text = without_comments(&UTF_8.decode(bytes).0);
    let objects = BLOCK_OR_REMNANT.captures_iter(&text).map(|found| {
        let whole = found.get_match();
        let line = || text[..whole.start()].matches('\n').count() + 1;
        match (found.name("begin"), found.name("end")) {
            (Some(label), Some(end)) if label.as_str() == end.as_str() => {
                let label = label.as_str();
                read_block(label, whole.as_str())
                    .map_err(|fault| format!("has a {label} block at line {} that {fault}", line()))
            }
            _ => Err(describe_remnant(whole.as_str(), line())),
        }
    });
    objects.collect()
}

pub fn write_certificates(certificates: &[CertificateDer<'_>]) -> String {
    certificates.iter().map(|der| Pem::new("CERTIFICATE", der.to_vec()).to_string()).collect()
}

pub fn write_key(key: &PrivateKeyDer<'_>) -> String {
    let label = match key {
        PrivateKeyDer::Pkcs1(_) => "RSA PRIVATE KEY",
        PrivateKeyDer::Sec1(_) => "EC PRIVATE KEY",
        _ => "PRIVATE KEY",
    };
    Pem::new(label, key.secret_der()).to_string()
}

/// Empties the lines that are commented out, so that the others keep their numbers. A line of
/// Base64 may begin with `//` too, but has no space or hyphen after that.
fn without_comments(text: &str) -> String {
    let is_comment =
        |line: &str| ["#", ";", "// ", "//-"].iter().any(|sign| line.starts_with(sign));
    let lines = text.lines().flat_map(|line| line.split('\r')).map(str::trim);
    Vec::from_iter(lines.map(|line| if is_comment(line) { "" } else { line })).join("\n")
}

fn read_block(label: &str, block: &str) -> Result<PkiObject, &'static str> {
    // The pem crate would take an empty line for the end of a header.
    let block = block.replace('\n', " ");
    let contents = match label {
        _ if label.ends_with("KEY") && block.contains("Proc-Type:") => {
            return Ok(PkiObject::Unusable(Unusable::Encrypted));
        }
        "PRIVATE KEY" | "RSA PRIVATE KEY" | "EC PRIVATE KEY" => decode_key(&block),
        _ => pem::parse(block).ok().map(Pem::into_contents),
    };
    let upper_case = label.to_uppercase();
    // The label is not trusted: Microsoft's CA calls its PKCS#7 bundles CERTIFICATE.
    match contents.as_deref().and_then(PkiObject::first_in) {
        Some((_, [_, ..])) if label != "TRUSTED CERTIFICATE" => Err(DAMAGED),
        Some((_, trust_settings)) if der::rejects_a_use(trust_settings) => Err(REJECTED),
        Some((object @ PkiObject::Unusable(_), _)) => Ok(object),
        Some((object, _)) if LABELS.contains(&label) => Ok(object),
        Some(_) => Err("is of an unknown type; label it CERTIFICATE, X509 CRL or PRIVATE KEY"),
        None if LABELS.contains(&label) => Err(DAMAGED),
        None if ["CERT", "CRL", "PKCS"].iter().any(|part| upper_case.contains(part)) => {
            Err(DAMAGED)
        }
        None => Ok(PkiObject::Unusable(Unusable::Other(label.to_owned()))),
    }
}

/// The only use of rustls-pemfile (RUSTSEC-2025-0134). Unlike the pem crate, it decodes a secret in
/// constant time, and wants each marker on a line of its own.
fn decode_key(block: &str) -> Option<Vec<u8>> {
    let block = block.replace("KEY-----", "KEY-----\n").replace("-----END", "\n-----END");
    Some(rustls_pemfile::private_key(&mut block.as_bytes()).ok()??.secret_der().to_vec())
}

fn describe_remnant(remnant: &str, line: usize) -> String {
    match remnant {
        "-\0-" | "\u{2D2D}" | "\u{2D00}\u{2D00}\u{2D00}\u{2D00}" => format!(
            "has text at line {line} that is in another encoding than the file's start, or is \
             UTF-16 without a byte order mark; save each part as UTF-8"
        ),
        _ if remnant.starts_with("-----BEGIN") => format!(
            "has a block at line {line} that is cut off, or whose BEGIN or END line was altered; \
             copy it again"
        ),
        _ => format!(
            "has Base64 at line {line} that lacks its BEGIN line, or whose BEGIN line was altered, \
             as by a word processor's dashes; copy the whole block again, as plain text"
        ),
    }
}

/// Finds each whole block, and each remnant of one, which both crates would skip without a word.
static BLOCK_OR_REMNANT: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x)
        -----BEGIN\ (?<begin>[^-\n]+)----- (?:-?[^-])* -----END\ (?<end>[^-\n]+)-----
        | -----BEGIN | -----END
        | (?-u:\b) M[A-Za-z0-9+/]{59}      # DER in Base64
        | -\x00- | \u{2D2D} | \u{2D00}{4}  # hyphens read in the wrong encoding or byte order";
    Regex::new(pattern).expect("the pattern is valid")
});

/// The labels under which an object is used.
#[rustfmt::skip]
const LABELS: [&str; 7] = [
    "CERTIFICATE", "X509 CERTIFICATE", "TRUSTED CERTIFICATE", "X509 CRL",
    "PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY",
];
const DAMAGED: &str = "is damaged, as by a lost line, a changed character, an e-mail's \">\" or \
                       an escaped line end; copy it again, as plain text";
const REJECTED: &str = "is marked as rejected for some uses; remove the block, \
                        or lift the mark with `openssl x509 -clrreject`";
