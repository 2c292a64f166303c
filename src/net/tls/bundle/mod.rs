//! A file of certificates, keys and revocation lists, in PEM or DER, whatever its name says.

use std::fs;
use std::path::{Path, PathBuf};

use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};

use super::der::{self, PkiObject};
use super::unusable::{Unusable, Wanted};
use super::{TlsFileError, pem};

/// The objects of one file. Each setting takes those of its kind, so one file can serve several,
/// and it is an error if there is none of that kind.
pub struct Bundle {
    path: PathBuf,
    is_der: bool,
    objects: Vec<PkiObject>,
}

impl Bundle {
    pub fn read(path: &Path) -> Result<Self, TlsFileError> {
        let path = path.to_owned();
        if path.to_string_lossy().contains("-----BEGIN") {
            return Err(TlsFileError::NoPath);
        }
        let bytes =
            fs::read(&path).map_err(|cause| TlsFileError::Unreadable(path.clone(), cause))?;
        match objects_in(&bytes) {
            Ok(objects) => Ok(Self { path, is_der: der::find_start(&bytes) == Some(0), objects }),
            Err(problem) => Err(TlsFileError::Content { path, problem }),
        }
    }

    pub fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, TlsFileError> {
        self.all(Wanted::Certificate, |object| match object {
            PkiObject::Certificate(certificate) => Some(certificate.clone()),
            _ => None,
        })
    }

    pub fn revocation_lists(
        &self,
    ) -> Result<Vec<CertificateRevocationListDer<'static>>, TlsFileError> {
        self.all(Wanted::RevocationList, |object| match object {
            PkiObject::RevocationList(list) => Some(list.clone()),
            _ => None,
        })
    }

    pub(super) fn private_keys(&self) -> Result<Vec<PrivateKeyDer<'static>>, TlsFileError> {
        self.all(Wanted::Key, |object| match object {
            PkiObject::Key(key) => Some(key.clone_key()),
            _ => None,
        })
    }

    /// Whether the file holds a private key, usable or not.
    pub(super) fn has_key(&self) -> bool {
        let is_key = |object: &PkiObject| {
            matches!(object, PkiObject::Key(_) | PkiObject::Unusable(Unusable::Encrypted))
        };
        self.objects.iter().any(is_key)
    }

    pub(super) fn error(&self, problem: String) -> TlsFileError {
        TlsFileError::Content { path: self.path.clone(), problem }
    }

    fn all<T>(
        &self,
        wanted: Wanted,
        pick: fn(&PkiObject) -> Option<T>,
    ) -> Result<Vec<T>, TlsFileError> {
        let found: Vec<T> = self.objects.iter().filter_map(pick).collect();
        let mut unusable = self.objects.iter().filter_map(|object| match object {
            PkiObject::Unusable(format) => Some(format),
            _ => None,
        });
        // One key is enough, but every certificate counts and none may be passed over.
        let is_served = wanted == Wanted::Key && !found.is_empty();
        if let Some(format) = unusable.find(|format| format.may_hide(wanted) && !is_served) {
            return Err(self.error(format.advice(wanted, &self.path, self.is_der)));
        }
        if found.is_empty() { Err(self.error(self.describe_absence(wanted))) } else { Ok(found) }
    }

    /// Says what the file holds instead of what is wanted.
    fn describe_absence(&self, wanted: Wanted) -> String {
        let mut kinds = Vec::from_iter(self.objects.iter().map(PkiObject::to_string));
        kinds.sort();
        kinds.dedup();
        if kinds.is_empty() {
            return format!("holds no {wanted}; the file must be PEM or DER");
        }
        let cure = self.objects.iter().find_map(|object| match (object, wanted) {
            (PkiObject::Unusable(Unusable::Request), Wanted::Certificate) => {
                Some("send the request to your CA, and name the certificate that it returns")
            }
            (PkiObject::Key(_) | PkiObject::Unusable(Unusable::Encrypted), Wanted::Certificate)
            | (PkiObject::Certificate(_), Wanted::Key) => {
                Some("check that the certificate's and the key's file are not swapped")
            }
            _ => None,
        });
        let cure = cure.unwrap_or("name the file that does");
        format!("holds no {wanted}, only {}; {cure}", kinds.join(" and "))
    }
}

/// Reads PEM and DER in any order: CAs publish revocation lists in DER, and `cat` joins anything.
fn objects_in(bytes: &[u8]) -> Result<Vec<PkiObject>, String> {
    if let [0xFE, 0xED, 0xFE, 0xED, ..] | [0xCE, 0xCE, 0xCE, 0xCE, ..] = bytes {
        return Ok(vec![PkiObject::Unusable(Unusable::JavaKeyStore)]);
    }
    let mut objects = Vec::new();
    let mut rest = bytes;
    while let Some(start) = der::find_start(rest) {
        objects.extend(pem::read(&rest[..start])?);
        let offset = bytes.len() - rest.len() + start;
        let (object, after) = PkiObject::first_in(&rest[start..]).ok_or_else(|| {
            format!("has DER at byte {offset} that is cut off or damaged; copy the file again")
        })?;
        objects.push(object);
        rest = after;
    }
    objects.extend(pem::read(rest)?);
    Ok(objects)
}

#[cfg(test)]
mod tests;
