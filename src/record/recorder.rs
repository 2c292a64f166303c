//! Writes exchanges to a session file, off the command path and within a bound on disk.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use jiff::Timestamp;
use parking_lot::Mutex;
use tracing::warn;

use super::writer::{RecordedExchange, RecordingWriter};

/// Records the exchanges of one run in one file, in the order in which they are handed in.
#[derive(Debug)]
pub struct Recorder {
    /// `None` tells the writer to finish.
    queue: Sender<Option<RecordedExchange>>,
    backlog: Arc<Backlog>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

#[derive(Debug, Default)]
struct Backlog {
    bytes: AtomicUsize,
    /// How many exchanges were turned away since the writer last looked.
    dropped: AtomicU64,
}

impl Recorder {
    /// `max_bytes` bounds this recording and those already in `directory` together.
    pub fn start(directory: &Path, max_bytes: u64) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        let limit = max_bytes.saturating_sub(recorded_bytes(directory)?);
        let writer = RecordingWriter::new()?;
        let now = Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
        let path = directory.join(format!("{now}-{:08x}.{EXTENSION}", fastrand::u32(..)));
        let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&path)?;
        let output = RecordingFile { file, path, length: 0, limit, lost: 0, is_full: false };

        let (queue, exchanges) = mpsc::channel();
        let backlog = Arc::<Backlog>::default();
        let shared = backlog.clone();
        let thread = thread::Builder::new()
            .name("recorder".into())
            .spawn(move || output.drain(&exchanges, &shared, writer))?;
        Ok(Self { queue, backlog, thread: Mutex::new(Some(thread)) })
    }

    /// Never waits and never fails: what the writer cannot keep up with is dropped and counted.
    pub fn record(&self, exchange: RecordedExchange) {
        let weight = weight_of(&exchange);
        let has_room = self.backlog.bytes.fetch_add(weight, Relaxed) < MAX_BACKLOG;
        if !has_room || self.queue.send(Some(exchange)).is_err() {
            self.backlog.bytes.fetch_sub(weight, Relaxed);
            if self.backlog.dropped.fetch_add(1, Relaxed) == 0 {
                warn!("the recorder is behind or has finished; exchanges are being dropped");
            }
        }
    }

    /// Waits until everything handed in so far is written.
    pub fn finish(&self) {
        let _ = self.queue.send(None);
        let thread = self.thread.lock().take();
        let _ = thread.map(JoinHandle::join);
    }
}

struct RecordingFile {
    file: File,
    path: PathBuf,
    length: u64,
    limit: u64,
    /// How many exchanges are missing and not yet noted in the file.
    lost: u64,
    is_full: bool,
}

impl RecordingFile {
    fn drain(
        mut self,
        queue: &Receiver<Option<RecordedExchange>>,
        backlog: &Backlog,
        mut writer: RecordingWriter,
    ) {
        while let Ok(Some(exchange)) = queue.recv() {
            if !self.is_full && !self.append(&writer.write(&exchange)) {
                self.lost += 1;
            }
            // Whatever was dropped came after all that is queued, so note it once that is written.
            let weight = weight_of(&exchange);
            if backlog.bytes.fetch_sub(weight, Relaxed) == weight {
                self.lost += backlog.dropped.swap(0, Relaxed);
            }
        }
        self.lost += backlog.dropped.swap(0, Relaxed);
        if self.lost > 0 && !self.is_full {
            self.append("");
        }
        if self.length == 0 {
            let _ = fs::remove_file(&self.path);
        }
    }

    /// Writes all of `text` or none of it, so that the file stays readable.
    fn append(&mut self, text: &str) -> bool {
        let text = match self.lost {
            0 => text.to_owned(),
            lost => {
                format!("\n# Missing up to here: {lost} exchanges could not be written.\n{text}")
            }
        };
        if self.length + (text.len() + FULL.len()) as u64 > self.limit {
            warn!(file = %self.path.display(), "recording stops: the directory is at its size limit");
            self.is_full = true;
            if self.length > 0 {
                let _ = self.write(FULL);
            }
            return false;
        }
        if let Err(error) = self.write(&text) {
            if self.lost == 0 {
                warn!(file = %self.path.display(), %error, "exchanges are not being recorded");
            }
            return false;
        }
        self.lost = 0;
        true
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        self.file.write_all_at(text.as_bytes(), self.length).inspect_err(|_| {
            let _ = self.file.set_len(self.length);
        })?;
        self.length += text.len() as u64;
        Ok(())
    }
}

/// About the memory that an exchange holds; even a small frame keeps its read buffer alive.
fn weight_of(exchange: &RecordedExchange) -> usize {
    exchange.command.len() + exchange.response.len() + 2048
}

fn recorded_bytes(directory: &Path) -> io::Result<u64> {
    let mut total = 0;
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if entry.path().extension().is_some_and(|extension| extension == EXTENSION) {
            total += entry.metadata()?.len();
        }
    }
    Ok(total)
}

const EXTENSION: &str = "epp";
const MAX_BACKLOG: usize = 32 << 20;
const FULL: &str = "\n# The recording stops here: the directory is at its size limit.\n";

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    fn record(directory: &Path, max_bytes: u64, exchanges: u64) {
        let recorder = Recorder::start(directory, max_bytes).unwrap();
        for session in 0..exchanges {
            let [command, response] = ["<epp/>"; 2].map(Into::into);
            let registrar = "ClientX".into();
            let calls = Vec::new();
            recorder.record(RecordedExchange { session, registrar, command, response, calls });
        }
        recorder.finish();
    }

    fn files(directory: &Path) -> Vec<PathBuf> {
        fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()).collect()
    }

    #[test]
    fn a_run_is_one_file_in_order_that_only_its_owner_can_read() {
        let parent = tempfile::tempdir().unwrap();
        let directory = parent.path().join("recordings");
        record(&directory, 1 << 20, 3);

        let [file] = &files(&directory)[..] else { panic!("not one file") };
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!((mode(&directory), mode(file)), (0o700, 0o600));
        let text = fs::read_to_string(file).unwrap();
        let sessions: Vec<_> = text.lines().filter(|line| line.starts_with("session")).collect();
        assert_eq!(sessions, [0, 1, 2].map(|number| format!("session {number} as ClientX")));
    }

    #[test]
    fn the_bound_covers_earlier_runs_and_is_noted() {
        let directory = tempfile::tempdir().unwrap();
        for exchanges in [5, 100, 100] {
            record(directory.path(), 2000, exchanges);
        }
        let texts = files(directory.path()).into_iter().map(|f| fs::read_to_string(f).unwrap());
        let all: String = texts.collect();
        assert!((1500..=2000).contains(&all.len()), "{}", all.len());
        assert_eq!(all.matches(FULL).count(), 1);
    }

    #[test]
    fn a_failed_write_is_noted_once_the_disk_takes_writes_again() {
        let recording = tempfile::NamedTempFile::new().unwrap();
        let path = recording.path().to_owned();
        let file = File::open(&path).unwrap();
        let mut output =
            RecordingFile { file, path, length: 0, limit: 1000, lost: 0, is_full: false };
        assert!(!output.append("first\n"));

        output.file = recording.reopen().unwrap();
        output.lost = 1;
        assert!(output.append("second\n"));
        let text = fs::read_to_string(&output.path).unwrap();
        assert!(text.contains("# Missing up to here: 1 ") && text.ends_with("\nsecond\n"));
    }
}
