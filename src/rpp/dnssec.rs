//! DS and DNSKEY records, and how one follows from the other (RFC 4034).

use aws_lc_rs::digest;
use foldhash::HashSet;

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
            SHA_256 => &digest::SHA256,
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
        DIGEST_TYPES.into_iter().filter_map(|digest_type| Some(self.ds(owner, digest_type)?.digest))
    }

    fn rdata(&self) -> Vec<u8> {
        [&self.flags.to_be_bytes(), &[self.protocol, self.algorithm], &self.public_key[..]].concat()
    }
}

/// A zone's DS records, to look up which keys they cover.
pub struct DsSet<'a> {
    owner: &'a str,
    digests: HashSet<&'a [u8]>,
    /// The key tag and algorithm of each record whose digest we cannot compute.
    opaque: HashSet<(u16, u8)>,
}

impl<'a> DsSet<'a> {
    pub fn new(owner: &'a str, records: impl Iterator<Item = &'a Ds>) -> Self {
        let mut set = Self { owner, digests: HashSet::default(), opaque: HashSet::default() };
        for ds in records {
            set.digests.insert(&ds.digest);
            if !DIGEST_TYPES.contains(&ds.digest_type) {
                set.opaque.insert((ds.key_tag, ds.algorithm));
            }
        }
        set
    }

    pub fn is_empty(&self) -> bool {
        self.digests.is_empty()
    }

    pub fn covers(&self, key: &Key) -> bool {
        !self.is_empty()
            && (key.digests(self.owner).any(|digest| self.digests.contains(&digest[..]))
                || self.opaque.contains(&(key_tag(&key.rdata()), key.algorithm)))
    }
}

/// A zone's keys, to look up which DS records are theirs.
pub struct KeySet {
    digests: HashSet<Vec<u8>>,
    /// The key tags and algorithms, which match a record whose digest we cannot compute.
    tags: HashSet<(u16, u8)>,
}

impl KeySet {
    pub fn new<'a>(owner: &str, keys: impl Iterator<Item = &'a Key>) -> Self {
        let mut set = Self { digests: HashSet::default(), tags: HashSet::default() };
        for key in keys {
            set.digests.extend(key.digests(owner));
            set.tags.insert((key_tag(&key.rdata()), key.algorithm));
        }
        set
    }

    pub fn owns(&self, ds: &Ds) -> bool {
        if DIGEST_TYPES.contains(&ds.digest_type) {
            self.digests.contains(&ds.digest)
        } else {
            self.tags.contains(&(ds.key_tag, ds.algorithm))
        }
    }
}

/// The key tag, as RFC 4034 Appendix B computes it.
fn key_tag(rdata: &[u8]) -> u16 {
    let word = |pair: &[u8]| u64::from(pair[0]) << 8 | u64::from(pair.get(1).copied().unwrap_or(0));
    let sum: u64 = rdata.chunks(2).map(word).sum();
    (sum + (sum >> 16 & 0xFFFF)) as u16
}

/// The digest type that every validator knows (RFC 8624 §3.3), and that servers derive.
pub const SHA_256: u8 = 2;
const DIGEST_TYPES: [u8; 3] = [1, SHA_256, 4];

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
