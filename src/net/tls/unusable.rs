//! The formats that are recognised but not read, and the command that converts each.

use std::path::Path;

#[derive(Debug, PartialEq, strum::Display)]
pub enum Unusable {
    #[strum(to_string = "a PKCS#12 (PFX) archive")]
    Pkcs12,
    #[strum(to_string = "a PKCS#7 (P7B) bundle")]
    Pkcs7,
    #[strum(to_string = "a Java key store (JKS)")]
    JavaKeyStore,
    #[strum(to_string = "an encrypted private key")]
    Encrypted,
    #[strum(to_string = "a certificate signing request (CSR)")]
    Request,
    #[strum(to_string = "a public key")]
    PublicKey,
    #[strum(to_string = "a PEM block of the type {0}")]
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

    /// Says how to convert the file, continuing a sentence that begins with the file's name.
    pub fn advice(&self, wanted: Wanted, path: &Path, is_der: bool) -> String {
        let input = quoted(path);
        // A name of its own, so that the command does not overwrite a file that is in use.
        let output =
            |extension: &str| quoted(&path.with_extension(format!("converted.{extension}")));
        let pem = output("pem");
        let form = if is_der { " -inform der" } else { "" };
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

/// Quotes a path as one word of a shell command.
fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    shlex::try_quote(&text).map_or_else(|_| text.to_string(), String::from)
}
