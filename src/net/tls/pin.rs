//! SHA-256 digests of a certificate and of its public key, in the forms that tools print.

use std::str::FromStr;

use aws_lc_rs::digest;
use data_encoding::{BASE64, BASE64_NOPAD, HEXLOWER, HEXLOWER_PERMISSIVE};
use rustls::pki_types::CertificateDer;

use super::x509;

/// The digest of a certificate's DER.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, derive_more::Display)]
#[display("sha256:{}", HEXLOWER.encode(_0))]
pub struct Fingerprint(Digest);

impl Fingerprint {
    pub fn of(der: &[u8]) -> Self {
        Self(sha256(der))
    }
}

impl FromStr for Fingerprint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match read(text) {
            Ok((_, Some(DigestOf::Key))) => Err("pins a public key; list it in public_keys".into()),
            Ok((digest, _)) => Ok(Self(digest)),
            Err(problem) => Err(format!(
                "{problem}; use what `openssl x509 -in FILE -noout -fingerprint -sha256` prints"
            )),
        }
    }
}

/// The digest of a certificate's SubjectPublicKeyInfo, as in RFC 7469 §2.4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, derive_more::Display)]
#[display("sha256//{}", BASE64.encode(_0))]
pub struct KeyPin(Digest);

impl KeyPin {
    /// The pin of the very key that the handshake's signature is verified with.
    pub fn of(certificate: &CertificateDer<'_>) -> Option<Self> {
        Some(Self(sha256(&x509::public_key(certificate).ok()?)))
    }
}

impl FromStr for KeyPin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const CURE: &str = "use what `openssl x509 -in FILE -noout -pubkey | \
                            openssl pkey -pubin -outform der | openssl dgst -sha256` prints";
        match read(text) {
            Ok((_, Some(DigestOf::Certificate))) => Err(format!(
                "is the fingerprint of a whole certificate; list it in certificates, or {CURE}"
            )),
            Ok((digest, _)) => Ok(Self(digest)),
            Err(problem) => Err(format!("{problem}; {CURE}")),
        }
    }
}

/// Writes curl's form, which cannot be taken for a fingerprint.
type Digest = [u8; 32];

/// What a digest was taken of, where its form tells.
enum DigestOf {
    Certificate,
    Key,
}

fn sha256(bytes: &[u8]) -> Digest {
    let digest = digest::digest(&digest::SHA256, bytes);
    digest.as_ref().try_into().expect("SHA-256 has 32 bytes")
}

fn read(text: &str) -> Result<(Digest, Option<DigestOf>), &'static str> {
    // Windows' certificate dialog puts an invisible mark before what is copied from it.
    let text = text.replace('\u{200E}', "");
    let (label, value) = split_label(text.trim());
    let label = label.to_ascii_lowercase();
    let source = if label.contains("fingerprint") {
        Some(DigestOf::Certificate)
    } else {
        matches!(&*label, "pin-sha256" | "sha256/").then_some(DigestOf::Key)
    };
    // `openssl dgst` puts the file's name in brackets.
    let algorithm = label.split('(').next().unwrap_or_default().replace("fingerprint", "");
    let algorithm = algorithm.replace(|c: char| !c.is_ascii_alphanumeric(), "");
    let bytes = decode(value).ok_or(NO_DIGEST)?;
    match (bytes.len(), &*algorithm) {
        _ if bytes == sha256(b"") => Err("is the digest of nothing, so its command has failed"),
        (20, _) => Err("is a SHA-1 digest, which is too weak"),
        (_, "" | "sha256" | "sha2256" | "pinsha256") => {
            Ok((bytes.try_into().map_err(|_| NO_DIGEST)?, source))
        }
        _ => Err(NO_DIGEST),
    }
}

fn split_label(text: &str) -> (&str, &str) {
    // curl writes two slashes and OkHttp one, and Base64 may begin with a further one.
    if let Some(rest) = text.strip_prefix("sha256/") {
        let is_curls = rest.trim_end_matches('=').len() > 43;
        return ("sha256/", rest.strip_prefix('/').filter(|_| is_curls).unwrap_or(rest));
    }
    let unpadded = text.trim_end_matches(['=', '"', ';']);
    let is_named = text.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("sha"));
    let end = unpadded.rfind('=').or_else(|| text.find(':').filter(|_| is_named));
    end.map_or(("", text), |end| (&text[..end], &text[end + 1..]))
}

fn decode(value: &str) -> Option<Vec<u8>> {
    let value = value.trim().trim_matches(['"', ';']);
    // `sha256sum` prints the file's name after the digest.
    let value = value.split(' ').next().filter(|word| word.len() >= 40).unwrap_or(value);
    let digits = value.replace(|c: char| c == ':' || c.is_whitespace(), "");
    let hex = HEXLOWER_PERMISSIVE.decode(digits.as_bytes());
    hex.or_else(|_| BASE64_NOPAD.decode(value.trim_end_matches('=').as_bytes())).ok()
}

const NO_DIGEST: &str = "is not a SHA-256 digest of 64 hexadecimal digits or 44 of Base64";

#[cfg(test)]
mod tests {
    use super::*;

    /// The Base64 of this digest begins with a slash.
    const DIGEST: Digest = [0xFC; 32];

    #[test]
    fn a_digest_is_read_as_tools_print_it() {
        let hex = "fc".repeat(32);
        let pairs = ["FC"; 32].join(":");
        let base64 = BASE64.encode(&DIGEST);
        for text in [
            format!("sha256:{hex}"),
            format!(" SHA256:{pairs}\n"),
            format!("SHA256: {pairs}"),
            format!("\u{200E}{}", ["fc"; 32].join(" ")),
            format!("SHA2-256(stdin)= {hex}"),
            format!("SHA256(key.der)= {pairs}"),
            format!("(stdin)= {hex}"),
            format!("{hex}  -"),
            format!("{hex} *key.der"),
            format!("sha256:{base64}"),
            hex.clone(),
            pairs.clone(),
            base64.clone(),
        ] {
            assert_eq!(text.parse(), Ok(Fingerprint(DIGEST)), "{text}");
            assert_eq!(text.parse(), Ok(KeyPin(DIGEST)), "{text}");
        }
        for text in [format!("sha256 Fingerprint={pairs}"), format!("SHA256 Fingerprint={pairs}")] {
            assert_eq!(text.parse(), Ok(Fingerprint(DIGEST)), "{text}");
            assert!(text.parse::<KeyPin>().unwrap_err().contains("list it in certificates"));
        }
        for text in [
            KeyPin(DIGEST).to_string(),
            format!("sha256//{base64}"),
            format!("sha256/{base64}"),
            format!("pin-sha256=\"{base64}\";"),
        ] {
            assert_eq!(text.parse(), Ok(KeyPin(DIGEST)), "{text}");
            assert!(text.parse::<Fingerprint>().unwrap_err().contains("list it in public_keys"));
        }
    }

    #[test]
    fn another_digest_is_refused_with_the_command_for_the_right_one() {
        let pairs = |count| vec!["AB"; count].join(":");
        for (text, problem) in [
            (format!("SHA1 Fingerprint={}", pairs(20)), "is a SHA-1 digest"),
            ("ab".repeat(20), "is a SHA-1 digest"),
            (format!("MD5 Fingerprint={}", pairs(16)), NO_DIGEST),
            (format!("sha3-256 Fingerprint={}", pairs(32)), NO_DIGEST),
            (HEXLOWER.encode(&sha256(b"")), "is the digest of nothing"),
            (pairs(31), NO_DIGEST),
            ("a".repeat(63), NO_DIGEST),
            ("client.pem".to_owned(), NO_DIGEST),
            ("é=".to_owned(), NO_DIGEST),
            (String::new(), NO_DIGEST),
        ] {
            let error = text.parse::<Fingerprint>().unwrap_err();
            assert!(error.contains(problem) && error.contains("-fingerprint -sha256"), "{error}");
        }
    }
}
