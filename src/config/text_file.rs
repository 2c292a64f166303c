//! Text files as people save them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::epp::xml;

/// Reads a file in UTF-8, or in UTF-16 with a byte order mark, and gives every line end as `\n`.
pub fn read(path: &Path) -> Result<String, UnreadableFile> {
    let unreadable = |cause| UnreadableFile { path: path.to_owned(), cause };
    let bytes = fs::read(path).map_err(unreadable)?;
    decode(&bytes).map_err(|error| unreadable(io::Error::other(error)))
}

/// Does what [`read`] does, for bytes that have been read already.
pub fn decode(bytes: &[u8]) -> Result<String, xml::Malformed> {
    Ok(xml::decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read {path}: {cause}")]
pub struct UnreadableFile {
    path: PathBuf,
    cause: io::Error,
}
