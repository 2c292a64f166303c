//! PEM files.

use std::path::{Path, PathBuf};
use std::{fs, io};

use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls_pemfile::Item;
use x509_parser::prelude::{CertificateRevocationList, FromDer};

use super::Error;

/// The sections of one file, which may mix certificates, keys and revocation lists.
pub struct Pem {
    path: PathBuf,
    items: Vec<Item>,
}

impl Pem {
    /// The only use of rustls-pemfile, which is no longer maintained (RUSTSEC-2025-0134).
    pub fn read(path: &Path) -> Result<Self, Error> {
        let read = || {
            let bytes = fs::read(path)?;
            // CAs publish revocation lists as DER.
            if CertificateRevocationList::from_der(&bytes).is_ok() {
                return Ok(vec![Item::Crl(bytes.into())]);
            }
            let mut text = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes);
            rustls_pemfile::read_all(&mut text).collect::<io::Result<_>>()
        };
        match read() {
            Ok(items) => Ok(Self { path: path.to_owned(), items }),
            Err(cause) => Err(Error::Unreadable { path: path.to_owned(), cause }),
        }
    }

    /// One or more.
    pub fn certificates(self) -> Result<Vec<CertificateDer<'static>>, Error> {
        self.all("certificate", |item| match item {
            Item::X509Certificate(certificate) => Some(certificate),
            _ => None,
        })
    }

    /// One or more.
    pub fn revocation_lists(self) -> Result<Vec<CertificateRevocationListDer<'static>>, Error> {
        self.all("revocation list", |item| match item {
            Item::Crl(list) => Some(list),
            _ => None,
        })
    }

    pub fn private_key(self) -> Result<PrivateKeyDer<'static>, Error> {
        let mut keys = self.all("private key", |item| match item {
            Item::Pkcs1Key(key) => Some(key.into()),
            Item::Pkcs8Key(key) => Some(key.into()),
            Item::Sec1Key(key) => Some(key.into()),
            _ => None,
        })?;
        Ok(keys.swap_remove(0))
    }

    fn all<T>(self, wanted: &'static str, pick: fn(Item) -> Option<T>) -> Result<Vec<T>, Error> {
        let found: Vec<T> = self.items.into_iter().filter_map(pick).collect();
        if found.is_empty() { Err(Error::Missing { path: self.path, wanted }) } else { Ok(found) }
    }
}
