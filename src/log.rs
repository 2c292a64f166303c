//! The log on standard error.
//!
//! Only this crate's events get through, whatever `RUST_LOG` says: a dependency's trace of a
//! request could hold a password.

use std::io::{self, BufWriter, Stderr, Write};
use std::sync::{LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::{EnvFilter, filter_fn};
use tracing_subscriber::fmt::{self, MakeWriter};
use tracing_subscriber::prelude::*;

use crate::config::LogFormat;
use crate::sync::lock;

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
    std::thread::spawn(|| {
        loop {
            std::thread::sleep(FLUSH_INTERVAL);
            flush();
        }
    });
    Guard
}

#[must_use]
pub struct Guard;

impl Drop for Guard {
    fn drop(&mut self) {
        flush();
    }
}

/// Gathers the per-command lines into few system calls. Warnings and errors go out at once.
struct Buffered;

impl<'a> MakeWriter<'a> for Buffered {
    type Writer = Line;

    fn make_writer(&self) -> Line {
        Line { output: lock(&OUTPUT), is_urgent: true }
    }

    fn make_writer_for(&self, event: &Metadata<'_>) -> Line {
        Line { output: lock(&OUTPUT), is_urgent: *event.level() <= Level::WARN }
    }
}

struct Line {
    output: MutexGuard<'static, BufWriter<Stderr>>,
    is_urgent: bool,
}

impl Write for Line {
    /// A log that cannot be written has nowhere to say so, and must not fail a command.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.output.write_all(line);
        if self.is_urgent {
            let _ = self.output.flush();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

fn flush() {
    let _ = lock(&OUTPUT).flush();
}

static OUTPUT: LazyLock<Mutex<BufWriter<Stderr>>> =
    LazyLock::new(|| Mutex::new(BufWriter::with_capacity(64 << 10, io::stderr())));

const FLUSH_INTERVAL: Duration = Duration::from_millis(50);
