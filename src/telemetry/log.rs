//! The log on standard error.
//!
//! Only this crate's events get through, whatever `RUST_LOG` says: a dependency's trace of a
//! request could hold a password.
//!
//! One thread does the writing, so a reader that stalls or a full disk costs lines, which are
//! counted, and never holds up a command.

use std::io::{self, Write};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tracing::level_filters::LevelFilter;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::{EnvFilter, filter_fn};
use tracing_subscriber::fmt::{self, MakeWriter};
use tracing_subscriber::prelude::*;

use super::metrics::METRICS;
use crate::config::LogFormat;
use crate::epp::printable::{TextFormat, printable};

/// Starts logging. Dropping the guard writes out what is still buffered.
pub fn start(format: LogFormat, default: LevelFilter) -> Guard {
    let lines = fmt::layer().with_writer(Buffered).with_target(false).with_ansi(false);
    let lines = match format {
        LogFormat::Text => lines.boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry()
        .with(lines)
        .with(EnvFilter::builder().with_default_directive(default.into()).from_env_lossy())
        .with(filter_fn(|event| event.target().starts_with(env!("CARGO_CRATE_NAME"))))
        .init();
    std::thread::spawn(write_out);
    Guard
}

#[must_use]
pub struct Guard;

impl Drop for Guard {
    fn drop(&mut self) {
        DUE.notify_one();
        WRITTEN.wait_while_for(&mut QUEUE.lock(), |queue| queue.unwritten > 0, EXIT_TIMEOUT);
    }
}

struct LogQueue {
    lines: Vec<u8>,
    /// The bytes in `lines`, and those that are being written.
    unwritten: usize,
    dropped: u64,
}

/// Gathers the per-command lines into few system calls. Warnings and errors are due at once.
struct Buffered;

impl MakeWriter<'_> for Buffered {
    type Writer = LineWriter;

    fn make_writer(&self) -> LineWriter {
        LineWriter { is_urgent: true }
    }

    fn make_writer_for(&self, event: &Metadata<'_>) -> LineWriter {
        LineWriter { is_urgent: *event.level() <= Level::WARN }
    }
}

struct LineWriter {
    is_urgent: bool,
}

impl Write for LineWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // Half of the room is kept for warnings and errors, such as an unknown outcome.
        let room = if self.is_urgent { BACKLOG } else { BACKLOG / 2 };
        let mut queue = QUEUE.lock();
        if queue.unwritten + line.len() > room {
            queue.dropped += 1;
            METRICS.dropped_log_lines.inc();
        } else {
            queue.lines.extend_from_slice(line);
            queue.unwritten += line.len();
        }
        if self.is_urgent {
            DUE.notify_one();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_out() {
    let mut batch = Vec::new();
    loop {
        DUE.wait_for(&mut QUEUE.lock(), INTERVAL);
        std::mem::swap(&mut batch, &mut QUEUE.lock().lines);
        // The formatters escape ASCII's controls, but JSON's leaves those beyond ASCII as they are.
        let escaped = (!batch.is_ascii())
            .then(|| printable(&String::from_utf8_lossy(&batch), TextFormat::Json));
        let lines = escaped.as_ref().map_or(&batch[..], String::as_bytes);
        let unwritten = write_some(&mut io::stderr(), lines);
        let lost = memchr::memchr_iter(b'\n', unwritten).count() as u64;
        METRICS.dropped_log_lines.inc_by(lost);

        let mut queue = QUEUE.lock();
        queue.unwritten -= batch.len();
        queue.dropped += lost;
        // The loss is told once the log works again, or the notice would be lost in its turn.
        let works = lost == 0 && !batch.is_empty();
        let lines = if works { std::mem::take(&mut queue.dropped) } else { 0 };
        drop(queue);
        batch.clear();
        if lines > 0 {
            tracing::error!(lines, "log lines were dropped: standard error did not take them");
        }
        WRITTEN.notify_all();
    }
}

/// Writes until an error, and gives what is left.
fn write_some<'b>(output: &mut impl Write, mut bytes: &'b [u8]) -> &'b [u8] {
    while !bytes.is_empty() {
        match output.write(bytes) {
            Ok(count @ 1..) => bytes = &bytes[count..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            // A pipe that the parent process made non-blocking is only full for now.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => std::thread::sleep(INTERVAL),
            _ => break,
        }
    }
    bytes
}

static QUEUE: Mutex<LogQueue> =
    Mutex::new(LogQueue { lines: Vec::new(), unwritten: 0, dropped: 0 });
static DUE: Condvar = Condvar::new();
static WRITTEN: Condvar = Condvar::new();

const BACKLOG: usize = 16 << 20;
const INTERVAL: Duration = Duration::from_millis(50);
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);
