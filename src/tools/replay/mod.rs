//! Plays session files against any EPP server, and holds the built-in suite.

mod account;
mod connections;
mod junit;
mod player;
mod report;

use std::path::{Path, PathBuf};
use std::{fs, io};

pub use account::{Account, LoginError};
pub use junit::junit;
pub use player::Player;
pub use report::Report;

use crate::config::text_file;
use crate::transcript::script::{self, Reader, Script};

/// The built-in suite. Later files use the objects and variables of earlier ones.
pub fn suite() -> Result<Vec<Script>, LoadError> {
    macro_rules! embedded {
        ($($name:literal),+) => { [$(($name, include_str!(concat!("suite/", $name)))),+] };
    }
    let files = embedded![
        "session.epp",
        "contact.epp",
        "domain.epp",
        "host.epp",
        "extension.epp",
        "fee.epp",
        "launch.epp",
        "token.epp",
        "idn.epp",
        "change.epp",
        "transfer.epp",
        "delete.epp"
    ];
    let mut reader = Reader::default();
    files.iter().map(|(name, text)| Ok(reader.read(name, text)?)).collect()
}

/// Reads files, and the `.epp` and `.xml` files of folders in the order of their names.
pub fn load(paths: &[PathBuf]) -> Result<Vec<Script>, LoadError> {
    let mut reader = Reader::default();
    let mut scripts = Vec::new();
    for path in paths {
        let files = if path.is_dir() { files_in(path)? } else { vec![path.clone()] };
        for file in files {
            scripts.push(reader.read(&file.display().to_string(), &text_file::read(&file)?)?);
        }
    }
    Ok(scripts)
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>, LoadError> {
    let listing = fs::read_dir(folder).and_then(|entries| entries.map(|e| Ok(e?.path())).collect());
    let mut files: Vec<PathBuf> = listing.map_err(|e| LoadError::Folder(folder.into(), e))?;
    files.retain(|file| {
        let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        !name.starts_with('.') && (name.ends_with(".epp") || name.ends_with(".xml"))
    });
    files.sort();
    if files.is_empty() { Err(LoadError::EmptyFolder(folder.into())) } else { Ok(files) }
}

/// Eight letters and digits that make the names of one run its own.
pub fn run_id() -> String {
    let symbols = b"abcdefghijkmnpqrstuvwxyz23456789";
    (0..8).map(|_| char::from(symbols[fastrand::usize(..symbols.len())])).collect()
}

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot list {0}: {1}")]
    Folder(PathBuf, io::Error),
    #[error("{0} holds no .epp or .xml file")]
    EmptyFolder(PathBuf),
    #[error(transparent)]
    Unreadable(#[from] text_file::Unreadable),
    #[error(transparent)]
    Broken(#[from] script::Error),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_suite_is_well_formed() {
        suite().unwrap();
    }

    #[test]
    fn a_file_reads_the_same_however_it_was_saved() {
        let folder = tempfile::tempdir().unwrap();
        let text = "case Grüße\nC: <hello/>\nS: <greeting/>\n";
        let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (name, bytes) in
            [("a.epp", text.as_bytes()), ("b.EPP", windows.as_bytes()), ("c.xml", &utf16)]
        {
            fs::write(folder.path().join(name), bytes).unwrap();
        }
        fs::write(folder.path().join("README"), "Not a session").unwrap();

        let scripts = load(&[folder.path().into()]).unwrap();
        let read: Vec<_> = scripts.iter().map(|script| format!("{:?}", script.sections)).collect();
        assert_eq!(read, [&*read[0]; 3]);
    }
}
