//! Appends lines to one file, each time in one write, so that several processes can share it.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::FileError;
use super::line::Line;
use crate::epp::printable::{TextFormat, printable};

pub struct Output {
    pub path: PathBuf,
    pub file: Arc<File>,
}

impl Output {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let file = OpenOptions::new().read(true).append(true).create(true).mode(0o600).open(path);
        let file = file.map_err(FileError::of("write", path))?.into();
        Ok(Self { path: path.to_owned(), file })
    }

    pub fn append<'l>(&self, lines: impl IntoIterator<Item = &'l Line>) -> Result<(), FileError> {
        self.write(lines).map_err(FileError::of("write", &self.path))
    }

    /// Appends the open entries of an earlier file. A new file gets all of them or stays empty, for
    /// only then are they still looked for in the earlier one.
    pub fn carry_over<'l>(
        &self,
        lines: impl IntoIterator<Item = &'l Line>,
    ) -> Result<(), FileError> {
        let was_empty = matches!(self.last_byte(), Ok(None));
        self.append(lines).inspect_err(|_| drop(was_empty.then(|| self.file.set_len(0))))
    }

    /// Whether `path` leads to this very file.
    pub fn is_at(&self, path: &Path) -> bool {
        let identity = |file: io::Result<Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        identity(path.metadata()) == identity(self.file.metadata())
    }

    fn write<'l>(&self, lines: impl IntoIterator<Item = &'l Line>) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(512);
        // A full disk may have cut the last line off, in this process or in another.
        if self.last_byte()?.is_some_and(|byte| byte != b'\n') {
            bytes.push(b'\n');
        }
        for line in lines {
            let mut json = serde_json::to_string(line)?;
            // serde_json escapes only ASCII's controls, and people read this file in a terminal.
            if json.bytes().any(|byte| byte >= 0x7F) {
                json = printable(&json, TextFormat::Json);
            }
            writeln!(bytes, "{json}")?;
        }
        (&*self.file).write_all(&bytes)
    }

    fn last_byte(&self) -> io::Result<Option<u8>> {
        let Some(offset) = self.file.metadata()?.len().checked_sub(1) else { return Ok(None) };
        let mut byte = [0];
        self.file.read_exact_at(&mut byte, offset)?;
        Ok(Some(byte[0]))
    }
}
