//! The journal: a line before each change is sent, and one when its outcome is known.
//!
//! The file is the only record of which entries are open. The gateway reads it as it grows, and so
//! learns of the entries of earlier runs, and of those that `epp2rpp outcomes close` has closed.

mod entry;
mod line;
mod output;
mod reader;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

pub use entry::{Entry, Outcome};
pub use line::{Event, Line};
pub use reader::Reader;

use crate::config;
use output::Output;

pub struct Journal {
    /// The start of this run's ids. It is random, so that no other run or node has it.
    run: String,
    serial: AtomicU64,
    /// Whoever needs both locks takes this one first. A change needs only the other.
    reader: Mutex<Reader>,
    writer: Mutex<Writer>,
}

struct Writer {
    settings: config::Journal,
    output: Output,
    /// Whether the file has gone from its place, and no new one could be begun there.
    is_displaced: bool,
    /// The outcomes that could not be written yet.
    backlog: Vec<Line>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {path}: {cause}")]
pub struct FileError {
    action: &'static str,
    path: PathBuf,
    cause: io::Error,
}

impl Journal {
    pub fn open(settings: &config::Journal) -> Result<Self, FileError> {
        let path = current_file(&settings.file);
        let (output, reader) = open_file(&path)?;
        let journal = Self {
            run: format!("{:08x}-", fastrand::u32(..)),
            serial: AtomicU64::new(1),
            reader: reader.into(),
            writer: Writer {
                settings: settings.clone(),
                output,
                is_displaced: false,
                backlog: Vec::new(),
            }
            .into(),
        };
        if path != settings.file {
            journal.switch(&mut journal.reader.lock(), settings)?;
        }
        Ok(journal)
    }

    /// Applies new settings. If they name another file, the open entries move there.
    pub fn configure(&self, settings: &config::Journal) -> Result<(), FileError> {
        if self.writer.lock().settings == *settings {
            return Ok(());
        }
        self.switch(&mut self.reader.lock(), settings)
    }

    /// Begins a new file if the old one has been moved, deleted or emptied. Gives the number of
    /// open entries, apart from this run's changes in flight. It may block for long.
    pub fn follow(&self) -> Result<usize, FileError> {
        let mut reader = self.reader.lock();
        let (settings, is_in_place) = {
            let Writer { settings, output, .. } = &*self.writer.lock();
            (settings.clone(), output.is_at(&settings.file) && !reader.is_truncated())
        };
        let followed = if is_in_place { Ok(()) } else { self.switch(&mut reader, &settings) };
        self.writer.lock().is_displaced = followed.is_err();
        followed?;
        self.write_backlog()?;
        reader.catch_up()?;
        let is_in_flight =
            |line: &Line| line.event == Event::Sent && line.id.starts_with(&self.run);
        Ok(reader.entries().into_iter().filter(|line| !is_in_flight(line)).count())
    }

    /// Goes on in the file that `settings` name, and copies the open entries that it lacks.
    fn switch(&self, old: &mut Reader, settings: &config::Journal) -> Result<(), FileError> {
        old.catch_up()?;
        let (output, mut new) = open_file(&settings.file)?;
        new.catch_up()?;
        // Changes wait only while the last few lines are read.
        let mut writer = self.writer.lock();
        old.catch_up()?;
        if !writer.output.is_at(&settings.file) || old.is_truncated() {
            output.carry_over(
                old.entries().into_iter().filter(|line| new.entry(&line.id).is_none()),
            )?;
        }
        (writer.settings, writer.output, writer.is_displaced) = (settings.clone(), output, false);
        if let Some((line, _)) = std::mem::replace(old, new).first_fault {
            tracing::warn!(line, "the journal's last file has a line that cannot be read");
        }
        Ok(())
    }

    fn new_id(&self) -> String {
        format!("{}{}", self.run, self.serial.fetch_add(1, Relaxed))
    }

    fn append(&self, line: &Line) -> Result<(), FileError> {
        let Writer { settings, output, is_displaced, backlog } = &mut *self.writer.lock();
        // After a kill, nobody would find the line. An outcome still goes where its entry is.
        if *is_displaced && line.event == Event::Sent {
            let cause = io::Error::other("the file has gone, and no new one can be begun");
            return Err(FileError::of("write", &settings.file)(cause));
        }
        backlog.retain(|earlier| earlier.id != line.id);
        let written = output.append([line]);
        backlog.extend((written.is_err() && line.event != Event::Sent).then(|| line.clone()));
        written
    }

    fn write_backlog(&self) -> Result<(), FileError> {
        let Writer { output, backlog, .. } = &mut *self.writer.lock();
        if !backlog.is_empty() {
            output.append(&*backlog)?;
            backlog.clear();
        }
        Ok(())
    }

    /// Waits for the disk, if the settings ask for that. The other sessions go on meanwhile.
    async fn sync(&self) -> Result<(), FileError> {
        let (file, path) = match &*self.writer.lock() {
            Writer { settings, .. } if !settings.fsync => return Ok(()),
            Writer { output, .. } => (output.file.clone(), output.path.clone()),
        };
        let synced = tokio::task::spawn_blocking(move || file.sync_data()).await;
        synced.map_err(io::Error::from).flatten().map_err(FileError::of("write", &path))
    }
}

impl FileError {
    fn of(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self { action, path: path.to_owned(), cause }
    }
}

/// Tests that a journal can be kept at `path`. It leaves no file, which might have the wrong owner.
pub fn probe(path: &Path) -> Result<(), FileError> {
    let probed = match path.metadata() {
        Ok(metadata) if !metadata.is_file() => Err(io::Error::other("it is not a regular file")),
        Ok(_) => File::options().read(true).append(true).open(path),
        Err(_) => tempfile::tempfile_in(folder_of(path)),
    };
    probed.map(drop).map_err(FileError::of("write", path))
}

fn open_file(path: &Path) -> Result<(Output, Reader), FileError> {
    let output = Output::open(path)?;
    // A new file outlasts a loss of power only with its folder. Not every file system can do this.
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
    Ok((output, Reader::open(path)?))
}

/// The file that has the open entries. Once logrotate has moved the journal, that is the moved
/// file, until a gateway has written to a new one.
fn current_file(path: &Path) -> PathBuf {
    let rotated = path.with_added_extension("1");
    let is_unwritten = !path.metadata().is_ok_and(|file| file.len() > 0);
    if is_unwritten && rotated.exists() { rotated } else { path.to_owned() }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests;
