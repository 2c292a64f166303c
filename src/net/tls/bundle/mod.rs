//! A file of certificates, keys and revocation lists, in PEM or DER, whatever its name says.

use std::fs;
use std::path::{Path, PathBuf};

use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};

use super::der::{self, Item};
use super::unusable::{Encoding, Unusable, Wanted};
use super::{Error, pem};

/// The items of one file. Each reader takes those of its kind, so one file can serve several
/// settings.
pub struct Bundle {
    path: PathBuf,
    encoding: Encoding,
    items: Vec<Item>,
}

impl Bundle {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let path = path.to_owned();
        if path.to_string_lossy().contains("-----BEGIN") {
            return Err(Error::NoPath);
        }
        let bytes = match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(cause) => return Err(Error::Unreadable { path, cause }),
        };
        let is_der =
            der::is_binary(&bytes) && memchr::memmem::find(&bytes, b"-----BEGIN").is_none();
        let (encoding, items) = match is_der {
            true => (Encoding::Der, der::read(&bytes)),
            false => (Encoding::Pem, read_mixed(&bytes)),
        };
        match items {
            Ok(items) => Ok(Self { path, encoding, items }),
            Err(problem) => Err(Error::Content { path, problem }),
        }
    }

    /// One or more.
    pub fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, Error> {
        self.all(Wanted::Certificate, |item| match item {
            Item::Certificate(certificate) => Some(certificate.clone()),
            _ => None,
        })
    }

    /// One or more.
    pub fn revocation_lists(&self) -> Result<Vec<CertificateRevocationListDer<'static>>, Error> {
        self.all(Wanted::RevocationList, |item| match item {
            Item::RevocationList(list) => Some(list.clone()),
            _ => None,
        })
    }

    /// One or more.
    pub(super) fn private_keys(&self) -> Result<Vec<PrivateKeyDer<'static>>, Error> {
        self.all(Wanted::Key, |item| match item {
            Item::Key(key) => Some(key.clone_key()),
            _ => None,
        })
    }

    /// Whether it holds a private key, usable or not.
    pub(super) fn has_key(&self) -> bool {
        let is_key =
            |item: &Item| matches!(item, Item::Key(_) | Item::Unusable(Unusable::Encrypted));
        self.items.iter().any(is_key)
    }

    pub(super) fn error(&self, problem: String) -> Error {
        Error::Content { path: self.path.clone(), problem }
    }

    fn all<T>(&self, wanted: Wanted, pick: fn(&Item) -> Option<T>) -> Result<Vec<T>, Error> {
        let found: Vec<T> = self.items.iter().filter_map(pick).collect();
        let mut unusable = self.items.iter().filter_map(|item| match item {
            Item::Unusable(format) => Some(format),
            _ => None,
        });
        // One key is enough, but every certificate counts and none may be passed over.
        let is_served = wanted == Wanted::Key && !found.is_empty();
        if let Some(format) = unusable.find(|format| format.may_hide(wanted) && !is_served) {
            return Err(self.error(format.advice(wanted, &self.path, self.encoding)));
        }
        if found.is_empty() { Err(self.error(self.lack(wanted))) } else { Ok(found) }
    }

    /// Says what the file holds instead.
    fn lack(&self, wanted: Wanted) -> String {
        let mut kinds = Vec::from_iter(self.items.iter().map(Item::to_string));
        kinds.sort();
        kinds.dedup();
        if kinds.is_empty() {
            return format!("holds no {wanted}; the file must be PEM or DER");
        }
        let cure = self.items.iter().find_map(|item| match (item, wanted) {
            (Item::Unusable(Unusable::Request), Wanted::Certificate) => {
                Some("send the request to your CA, and name the certificate that it returns")
            }
            (Item::Key(_) | Item::Unusable(Unusable::Encrypted), Wanted::Certificate)
            | (Item::Certificate(_), Wanted::Key) => {
                Some("check that the certificate's and the key's file are not swapped")
            }
            _ => None,
        });
        let cure = cure.unwrap_or("name the file that does");
        format!("holds no {wanted}, only {}; {cure}", kinds.join(" and "))
    }
}

/// PEM, to which `cat` may have joined DER, as CAs publish their revocation lists.
fn read_mixed(mut bytes: &[u8]) -> Result<Vec<Item>, String> {
    let mut items = Vec::new();
    while let Some(start) = der::find_start(bytes) {
        items.extend(pem::read(&bytes[..start])?);
        let found = Item::first_in(&bytes[start..]);
        let (item, rest) =
            found.ok_or("has DER beside its PEM that is cut off or damaged; copy it again")?;
        items.push(item);
        bytes = rest;
    }
    items.extend(pem::read(bytes)?);
    Ok(items)
}

#[cfg(test)]
mod tests;
