//! The files that a configuration names: its certificates, and the directory for recordings.

use std::path::Path;

use jiff::{SignedDuration, Timestamp};

use super::report::Checklist;
use crate::net::tls::x509::Validity;

pub fn certificate(report: &mut Checklist, key: &str, Validity { from, until }: Validity) {
    let now = Timestamp::now();
    if now < from {
        report.fail(key, format!("not valid before {from}; check the clock, or install another"));
    } else if now > until {
        report.fail(key, format!("expired at {until}; renew it, or remove it from the file"));
    } else if until.duration_since(now) < EXPIRY_NOTICE.min(until.duration_since(from) / 4) {
        report.warn(key, format!("expires at {until}; renew it soon"));
    } else {
        report.pass(key, format!("valid until {until}"));
    }
}

/// Tests that `serve` can create the directory for recordings, or write to it.
pub fn recording(report: &mut Checklist, directory: &Path) {
    let existing = directory.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    match tempfile::tempfile_in(existing) {
        Ok(_) => report.pass("record", format!("{} can be written", directory.display())),
        Err(error) => {
            let finding = format!("{}: {error}; check record.directory", existing.display());
            report.fail("record", finding);
        }
    }
}

/// A warning comes this long before the expiry, or in the last quarter of a shorter life.
const EXPIRY_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);
