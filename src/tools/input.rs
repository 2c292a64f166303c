//! What `replay`, `send` and `translate` read: files, folders and standard input.

use std::cmp::Ordering;
use std::ffi::OsStr;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use alphanumeric_sort::compare_os_str;
use walkdir::WalkDir;

use crate::config::text_file;
use crate::epp::frame::Decoder;
use crate::epp::xml::Malformed;
use crate::tools::script::Purpose;
pub use crate::tools::script::reader::NamedText;
use crate::tools::script::reader::{self, ParsedInput};

/// The texts of one run, in the order in which they are played.
#[derive(Debug, Default)]
pub struct ScriptInput {
    pub texts: Vec<NamedText>,
    notices: Vec<String>,
}

impl ScriptInput {
    /// Reads files and folders. `-` is standard input.
    pub fn open(paths: &[PathBuf]) -> Result<Self, InputError> {
        let mut input = Self::default();
        paths.iter().try_for_each(|path| input.add(path))?;
        Ok(input)
    }

    pub fn add(&mut self, path: &Path) -> Result<(), InputError> {
        if path == "-" {
            let mut bytes = Vec::new();
            let read = io::stdin().read_to_end(&mut bytes).map(|_| bytes);
            self.texts.push(decode("standard input".to_owned(), read)?);
        } else if path.is_dir() {
            self.add_folder(path)?;
        } else {
            self.texts.push(read(path)?);
        }
        Ok(())
    }

    /// `accounts` are the ids that captured logins yield to.
    pub fn parse(self, accounts: &[&str], purpose: Purpose) -> Result<ParsedInput, InputError> {
        let ParsedInput { scripts, notices } = reader::read(self.texts, accounts, purpose)?;
        if scripts.is_empty() {
            return Err(InputError::NoCommand);
        }
        Ok(ParsedInput { scripts, notices: [self.notices, notices].concat() })
    }

    fn add_folder(&mut self, folder: &Path) -> Result<(), InputError> {
        let is_hidden = |name: &OsStr| name.as_encoded_bytes().starts_with(b".");
        let entries = WalkDir::new(folder)
            .min_depth(1)
            .follow_links(true)
            .sort_by(|a, b| natural_order(a.path(), b.path()))
            .into_iter()
            .filter_entry(|entry| !is_hidden(entry.file_name()));

        let before = self.texts.len();
        let mut others = Vec::new();
        for entry in entries {
            let entry = entry?;
            if !entry.file_type().is_file() {
                continue;
            }
            let extension = entry.path().extension().unwrap_or_default().to_ascii_lowercase();
            let text = match extension.to_str() {
                Some("epp" | "xml") => Some(read(entry.path())?),
                // Not every log, note or table in a folder is about EPP.
                Some("log" | "txt" | "csv") => match read(entry.path()) {
                    Err(InputError::Undecodable { has_traffic: false, .. }) => None,
                    text => Some(text?).filter(NamedText::has_traffic),
                },
                _ => None,
            };
            match text {
                Some(text) => self.texts.push(text),
                None => others.push(entry.into_path()),
            }
        }

        if self.texts.len() == before {
            return Err(InputError::EmptyFolder(folder.into()));
        }
        if let [first, rest @ ..] = &others[..] {
            let more =
                if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
            self.notices.push(format!("left out {}{more}: {FOLDER_RULE}", first.display()));
        }
        Ok(())
    }
}

fn read(path: &Path) -> Result<NamedText, InputError> {
    decode(path.display().to_string(), fs::read(path))
}

fn decode(name: String, bytes: io::Result<Vec<u8>>) -> Result<NamedText, InputError> {
    let bytes = bytes.map_err(|cause| InputError::Unreadable { name: name.clone(), cause })?;
    match unframe(&bytes).unwrap_or_else(|| text_file::decode(&bytes)) {
        Ok(content) => Ok(NamedText { name, content }),
        Err(cause) => {
            let lossy = NamedText { name, content: String::from_utf8_lossy(&bytes).into() };
            Err(InputError::Undecodable {
                has_traffic: lossy.has_traffic(),
                name: lossy.name,
                cause,
            })
        }
    }
}

/// The text of frames that were captured from the wire, each with its length in front.
fn unframe(bytes: &[u8]) -> Option<Result<String, Malformed>> {
    let mut decoder = Decoder::default();
    let mut texts = Vec::new();
    // After a large frame the decoder copies what it holds, so it is never given the whole file.
    for piece in bytes.chunks(4096) {
        decoder.buffer().extend_from_slice(piece);
        while let Some(frame) = decoder.next(bytes.len()).ok()? {
            texts.push(text_file::decode(&frame));
        }
    }
    let texts: Result<Vec<_>, _> = texts.into_iter().collect();
    decoder.is_empty().then(|| texts.map(|texts| texts.join("\n")))
}

/// Orders files so that 2 comes before 10, and `check.xml` before `check-response.xml`.
fn natural_order(a: &Path, b: &Path) -> Ordering {
    let stems =
        compare_os_str(a.file_stem().unwrap_or_default(), b.file_stem().unwrap_or_default());
    stems.then_with(|| a.cmp(b))
}

const FOLDER_RULE: &str =
    "a folder's .epp and .xml files are read, and its .log, .txt and .csv files that hold frames";

#[derive(Debug, thiserror::Error)]
pub enum InputError {
    #[error("cannot read {name}: {cause}")]
    Unreadable { name: String, cause: io::Error },
    #[error("cannot read {name}: {cause}")]
    Undecodable { name: String, cause: Malformed, has_traffic: bool },
    #[error(transparent)]
    Folder(#[from] walkdir::Error),
    #[error("{0} has nothing to read: {FOLDER_RULE}")]
    EmptyFolder(PathBuf),
    #[error("the input holds no command to send, only responses, greetings or refused logins")]
    NoCommand,
    #[error(transparent)]
    Broken(#[from] reader::ScriptError),
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::epp::frame;

    fn folder(files: Vec<(&str, &[u8])>) -> (tempfile::TempDir, ScriptInput) {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
        let input = ScriptInput::open(&[folder.path().into()]).unwrap();
        (folder, input)
    }

    #[test]
    fn a_file_reads_the_same_however_it_was_saved() {
        let text = "case Grüße\nC: <hello/>\nS: <greeting/>";
        let windows = format!("\u{FEFF}{}\r\n", text.replace('\n', "\r\n"));
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let wire: Vec<_> = text.lines().flat_map(|line| frame::encode(line.as_bytes())).collect();
        let names = ["a.epp", "b.EPP", "c.xml", "d.log"];
        let contents = [text.as_bytes(), windows.as_bytes(), &utf16, &wire];
        let (_folder, input) = folder(names.into_iter().zip(contents).collect());
        assert_eq!(Vec::from_iter(input.texts.iter().map(|text| &*text.content)), [text; 4]);
    }

    #[test]
    fn a_folder_is_read_to_its_depth_in_natural_order_and_says_what_it_leaves_out() {
        let played =
            ["1.xml", "1-response.xml", "2/9.epp", "2/10.log", "10.txt", "a9.xml", "a10.xml"];
        let mut files = played.map(|name| (name, b"C: <hello/>".as_slice())).to_vec();
        files.extend([(".git/1.xml", &b"x"[..]), ("README", b"x"), ("notes.txt", b"Caf\xE9")]);
        let (folder, input) = folder(files);
        let names = played.map(|name| folder.path().join(name).display().to_string());
        assert_eq!(Vec::from_iter(input.texts.into_iter().map(|text| text.name)), names);
        assert!(matches!(&input.notices[..], [one] if one.contains("README and 1 more")));
    }
}
