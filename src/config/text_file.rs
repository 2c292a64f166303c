//! Text files as people save them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::epp::xml;

/// Reads UTF-8 or UTF-16, with or without a byte order mark, and gives every line end as `\n`.
pub fn read(path: &Path) -> Result<String, Unreadable> {
    let unreadable = |cause| Unreadable { path: path.to_owned(), cause };
    let bytes = fs::read(path).map_err(unreadable)?;
    decode(&bytes).map_err(|error| unreadable(io::Error::other(error)))
}

/// The same for text that has been read already.
pub fn decode(bytes: &[u8]) -> Result<String, xml::Malformed> {
    Ok(xml::decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read {path}: {cause}")]
pub struct Unreadable {
    path: PathBuf,
    cause: io::Error,
}
