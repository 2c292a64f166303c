//! The domain names in a list, a CSV export or a zone file, read as a stream.

mod lines;
mod table;
mod zone;

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::thread;

use serde::Serialize;
use tokio::sync::mpsc;

use crate::epp::Name;
use lines::Lines;
use table::FirstColumn;
use zone::Zone;

/// The files that hold the names to compare.
pub struct Inputs {
    pub files: Vec<Input>,
    /// The origin of a zone file that names none.
    pub origin: Option<Name>,
}

pub struct Input {
    name: String,
    /// The size in bytes, which a pipe does not have.
    size: Option<u64>,
    reader: Box<dyn BufRead + Send>,
}

pub struct Entry {
    pub name: Result<Name, BadLine>,
    /// About how many bytes of all the inputs have been read.
    pub position: u64,
}

/// A line that may hold a name, and cannot be read.
#[derive(Debug, Serialize, derive_more::Display)]
#[display("{file}, line {line}: {problem}")]
pub struct BadLine {
    file: String,
    line: usize,
    problem: String,
}

impl Inputs {
    pub fn size(&self) -> Option<u64> {
        self.files.iter().map(|input| input.size).sum()
    }

    /// Reads on a thread of its own, a little ahead of the receiver.
    pub(super) fn read(self) -> mpsc::Receiver<Entry> {
        let (sender, receiver) = mpsc::channel(READ_AHEAD);
        thread::spawn(move || {
            let mut start = 0;
            self.files.into_iter().try_for_each(|input| {
                let size = input.size.unwrap_or(0);
                input.read(self.origin.clone(), |name, offset| {
                    sender.blocking_send(Entry { name, position: start + offset }).ok()
                })?;
                start += size;
                Some(())
            })
        });
        receiver
    }
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self, String> {
        if path == Path::new("-") {
            let reader = Box::new(BufReader::new(io::stdin()));
            return Ok(Self { name: "standard input".to_owned(), size: None, reader });
        }
        let name = path.display().to_string();
        let open = || {
            let file = File::open(path)?;
            let size = Some(file.metadata()?).filter(|m| m.is_file()).map(|m| m.len());
            let mut reader = BufReader::new(file);
            // A folder can be opened, but not read.
            reader.fill_buf()?;
            Ok(Self { name: name.clone(), size, reader: Box::new(reader) })
        };
        open().map_err(|error: io::Error| format!("cannot read {name}: {error}"))
    }

    /// Hands each name to `take` with its offset, until that gives `None`.
    fn read(
        self,
        origin: Option<Name>,
        mut take: impl FnMut(Result<Name, BadLine>, u64) -> Option<()>,
    ) -> Option<()> {
        let bad = |line, problem| BadLine { file: self.name.clone(), line, problem };
        let mut lines = match Lines::new(self.reader) {
            Ok(lines) => lines,
            Err(error) => return take(Err(bad(1, error.to_string())), 0),
        };
        let mut format = Format::Unknown { origin };
        for number in 1.. {
            let found = match lines.next() {
                Some(Ok(line)) => format.read(&line, number),
                Some(Err(error)) => {
                    return take(Err(bad(number, error.to_string())), lines.offset());
                }
                None => break,
            };
            if let Some(name) = found.transpose() {
                take(name.map_err(|problem| bad(number, problem)), lines.offset())?;
            }
        }
        match format.unclosed() {
            Some((line, problem)) => take(Err(bad(line, problem.to_owned())), lines.offset()),
            None => Some(()),
        }
    }
}

enum Format {
    /// The format is unknown until the first line that is no comment.
    Unknown {
        origin: Option<Name>,
    },
    Table(FirstColumn),
    Zone(Zone),
}

impl Format {
    /// The name on this line, if it has one.
    fn read(&mut self, line: &str, number: usize) -> Result<Option<Name>, String> {
        match self {
            Self::Table(table) => table.read(line, number),
            Self::Zone(zone) => zone.read(line, number),
            Self::Unknown { .. } if is_remark(line) => Ok(None),
            Self::Unknown { origin } => {
                *self = match Zone::begins_with(line) {
                    true => Self::Zone(Zone::new(origin.take())),
                    false => Self::Table(FirstColumn::default()),
                };
                self.read(line, number)
            }
        }
    }

    /// The line on which something began that has swallowed the rest of the input.
    fn unclosed(&self) -> Option<(usize, &'static str)> {
        match self {
            Self::Unknown { .. } => None,
            Self::Table(table) => Some((table.open_quote?, "this quotation mark is never closed")),
            Self::Zone(zone) => Some((zone.open_parenthesis?, "this parenthesis is never closed")),
        }
    }
}

/// Whether a line is empty, a comment, or the `sep=;` that Excel puts before a table.
fn is_remark(line: &str) -> bool {
    let line = line.trim().trim_start_matches('"');
    line.is_empty() || line.starts_with(['#', ';']) || line.starts_with("sep=")
}

fn parse_domain(text: &str) -> Result<Name, String> {
    let shown = &text[..text.floor_char_boundary(80)];
    match text.parse::<Name>() {
        Ok(name) if name.zone().is_none() => {
            Err(format!("{shown:?} is no domain name: it has no dot"))
        }
        // Such as a price or a date, in a table whose names are in another column.
        Ok(_) if text.chars().all(|c| c.is_ascii_digit() || c == '.') => {
            Err(format!("{shown:?} is no domain name: it is a number"))
        }
        Ok(name) => Ok(name),
        Err(invalid) => Err(format!("{shown:?} is no domain name: it {invalid}")),
    }
}

const READ_AHEAD: usize = 256;

#[cfg(test)]
mod tests;
