//! The formats that are recognised but not read, and the command that converts each.

use std::fmt;
use std::path::Path;

#[derive(Debug, PartialEq)]
pub enum Unusable {
    Pkcs12,
    Pkcs7,
    JavaKeyStore,
    /// A private key under a passphrase, as PKCS#8 or in OpenSSL's traditional form.
    Encrypted,
    Request,
    PublicKey,
    /// A PEM block with this label, such as `EC PARAMETERS`.
    Other(String),
}

/// What a setting looks for in its file.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
pub enum Wanted {
    #[strum(to_string = "certificate")]
    Certificate,
    #[strum(to_string = "private key")]
    Key,
    #[strum(to_string = "revocation list")]
    RevocationList,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Pem,
    Der,
}

impl Unusable {
    /// Whether a conversion could bring out what is wanted.
    pub fn may_hide(&self, wanted: Wanted) -> bool {
        match self {
            Self::Pkcs12 | Self::JavaKeyStore => wanted != Wanted::RevocationList,
            Self::Pkcs7 => wanted != Wanted::Key,
            Self::Encrypted => wanted == Wanted::Key,
            Self::Request | Self::PublicKey | Self::Other(_) => false,
        }
    }

    /// Continues a sentence that begins with the file's name.
    pub fn advice(&self, wanted: Wanted, path: &Path, encoding: Encoding) -> String {
        let input = quoted(path);
        // A name of its own, so that the command does not overwrite a file that is in use.
        let output =
            |extension: &str| quoted(&path.with_extension(format!("converted.{extension}")));
        let pem = output("pem");
        let form = if encoding == Encoding::Der { " -inform der" } else { "" };
        let (command, note) = match self {
            // -nodes is the spelling that every version of OpenSSL takes.
            Self::Pkcs12 => (
                format!("openssl pkcs12 -in {input} -nodes -out {pem}"),
                " (add -legacy if OpenSSL 3 calls its algorithm unsupported)",
            ),
            Self::Pkcs7 => (format!("openssl pkcs7{form} -in {input} -print_certs -out {pem}"), ""),
            Self::JavaKeyStore => (
                format!(
                    "keytool -importkeystore -srckeystore {input} -deststoretype pkcs12 \
                     -destkeystore {p12} && openssl pkcs12 -in {p12} -nodes -out {pem}",
                    p12 = output("p12")
                ),
                "",
            ),
            _ => (format!("openssl pkey{form} -in {input} -out {}", output("key")), ""),
        };
        format!("holds {self}; convert it with `{command}`{note}, and take the {wanted} from there")
    }
}

impl fmt::Display for Unusable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Pkcs12 => "a PKCS#12 (PFX) archive",
            Self::Pkcs7 => "a PKCS#7 (P7B) bundle",
            Self::JavaKeyStore => "a Java key store (JKS)",
            Self::Encrypted => "an encrypted private key",
            Self::Request => "a certificate signing request (CSR)",
            Self::PublicKey => "a public key",
            Self::Other(label) => return write!(f, "a PEM block of the type {label}"),
        })
    }
}

/// As one word of a shell command.
fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    shlex::try_quote(&text).map_or_else(|_| text.to_string(), String::from)
}
