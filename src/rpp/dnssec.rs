//! DS and DNSKEY records, and how one follows from the other (RFC 4034).

use aws_lc_rs::digest;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ds {
    pub key_tag: u16,
    pub algorithm: u8,
    pub digest_type: u8,
    pub digest: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub flags: u16,
    pub protocol: u8,
    pub algorithm: u8,
    pub public_key: Vec<u8>,
}

impl Key {
    /// The DS record for this key of the zone `owner` (§5.1.4), if the digest type is known.
    pub fn ds(&self, owner: &str, digest_type: u8) -> Option<Ds> {
        let mut context = digest::Context::new(match digest_type {
            1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            2 => &digest::SHA256,
            4 => &digest::SHA384,
            _ => return None,
        });
        for label in owner.split('.').chain([""]) {
            context.update(&[u8::try_from(label.len()).ok()?]);
            context.update(label.as_bytes());
        }
        let rdata = self.rdata();
        context.update(&rdata);
        let digest = context.finish().as_ref().to_vec();
        Some(Ds { key_tag: key_tag(&rdata), algorithm: self.algorithm, digest_type, digest })
    }

    /// Every digest that a DS record for this key can have.
    pub fn digests(&self, owner: &str) -> impl Iterator<Item = Vec<u8>> {
        [1, 2, 4].into_iter().filter_map(|digest_type| Some(self.ds(owner, digest_type)?.digest))
    }

    fn rdata(&self) -> Vec<u8> {
        [&self.flags.to_be_bytes(), &[self.protocol, self.algorithm], &self.public_key[..]].concat()
    }
}

/// Appendix B.
fn key_tag(rdata: &[u8]) -> u16 {
    let word = |pair: &[u8]| u64::from(pair[0]) << 8 | u64::from(pair.get(1).copied().unwrap_or(0));
    let sum: u64 = rdata.chunks(2).map(word).sum();
    (sum + (sum >> 16 & 0xFFFF)) as u16
}

#[cfg(test)]
mod tests {
    use base64::Engine;
    use base64::prelude::BASE64_STANDARD;

    use super::*;

    /// The known answer of RFC 8080 §6.1.
    #[test]
    fn a_ds_is_derived_from_its_key() {
        let public_key =
            BASE64_STANDARD.decode("l02Woi0iS8Aa25FQkUd9RMzZHJpBoRQwAQEX1SxZJA4=").unwrap();
        let key = Key { flags: 257, protocol: 3, algorithm: 15, public_key };
        let ds = key.ds("example.com", 2).unwrap();
        assert_eq!(ds.key_tag, 3613);
        assert_eq!(
            data_encoding::HEXLOWER.encode(&ds.digest),
            "3aa5ab37efce57f737fc1627013fee07bdf241bd10f3b1964ab55c78e79a304b"
        );
    }
}
