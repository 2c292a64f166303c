//! Finds the open entries of a journal that may still be growing. It keeps nothing else in memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::line::{Event, Line, LineFault};
use super::output::Output;
use super::{FileError, current_file};

pub struct Reader {
    pub path: PathBuf,
    /// The number of the first line that could not be read, and why.
    pub first_fault: Option<(u64, LineFault)>,
    file: File,
    /// The bytes and the number of the whole lines that have been read.
    offset: u64,
    lines: u64,
    open: HashMap<String, Line>,
}

impl Reader {
    /// Reads the journal that `path` names. Gives `None` if no gateway has begun it yet.
    pub fn load(path: &Path) -> Result<Option<Self>, FileError> {
        let path = current_file(path);
        if matches!(path.try_exists(), Ok(false)) && super::folder_of(&path).is_dir() {
            return Ok(None);
        }
        let mut reader = Self::open(&path)?;
        reader.catch_up()?;
        Ok(Some(reader))
    }

    pub(super) fn open(path: &Path) -> Result<Self, FileError> {
        let file = File::open(path).map_err(FileError::of("read", path))?;
        let (path, open) = (path.to_owned(), HashMap::new());
        Ok(Self { path, first_fault: None, file, offset: 0, lines: 0, open })
    }

    /// Reads what has been appended since the last time.
    pub fn catch_up(&mut self) -> Result<(), FileError> {
        self.read_on().map_err(FileError::of("read", &self.path))
    }

    /// The last line of each open entry, the oldest change first.
    pub fn entries(&self) -> Vec<&Line> {
        let mut entries = Vec::from_iter(self.open.values());
        entries.sort_by_key(|line| (line.sent_at, &line.id));
        entries
    }

    pub fn entry(&self, id: &str) -> Option<&Line> {
        self.open.get(id)
    }

    /// Records that a person has settled these entries. A running gateway reads that too.
    pub fn close(&self, entries: &[&Line]) -> Result<Vec<Line>, FileError> {
        let mut lines = Vec::from_iter(entries.iter().copied().cloned());
        lines.iter_mut().for_each(|line| line.stamp(Event::Closed));
        Output::open(&self.path)?.append(&lines)?;
        Ok(lines)
    }

    pub(super) fn is_truncated(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.len() < self.offset)
    }

    fn read_on(&mut self) -> std::io::Result<()> {
        let unread = self.file.metadata()?.len().saturating_sub(self.offset);
        if unread == 0 {
            return Ok(());
        }
        self.file.seek(SeekFrom::Start(self.offset))?;
        let mut input = BufReader::new((&self.file).take(unread));
        let mut bytes = Vec::new();
        while input.read_until(b'\n', &mut bytes)? > 0 {
            match Line::parse(&bytes) {
                Ok(Some(line)) if line.event.leaves_open() => {
                    self.open.insert(line.id.clone(), line);
                }
                Ok(Some(line)) => drop(self.open.remove(&line.id)),
                Err(fault) if self.first_fault.is_none() => {
                    self.first_fault = Some((self.lines + 1, fault));
                }
                Ok(None) | Err(_) => {}
            }
            // A line without its end may still grow, so it is read again the next time.
            if bytes.ends_with(b"\n") {
                self.offset += bytes.len() as u64;
                self.lines += 1;
            }
            bytes.clear();
        }
        Ok(())
    }
}
