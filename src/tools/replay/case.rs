//! What came of playing a case.

use std::fmt;
use std::time::Duration;

use crate::tools::display::Masker;
use crate::tools::script::Expectation;

pub enum Event {
    Case(Case),
    /// Steps that are no case, and cannot fail.
    Cleanup {
        file: String,
        exchanges: Vec<Record>,
    },
}

#[derive(Debug)]
pub struct Case {
    pub file: String,
    pub title: String,
    pub verdict: Verdict,
    /// Where the server departs from a recommendation, or applies a policy of its own.
    pub notes: Vec<String>,
    pub exchanges: Vec<Record>,
    pub duration: Duration,
}

#[derive(Debug)]
pub enum Verdict {
    Passed,
    Skipped(String),
    Failed { line: usize, findings: Vec<String> },
}

/// One exchange, with its passwords.
#[derive(Debug)]
pub struct Record {
    pub line: usize,
    pub account: String,
    pub command: String,
    pub expected: Option<Expectation>,
    pub response: Option<String>,
}

/// An exchange as a report shows it: indented, and without passwords.
pub struct Shown {
    pub command: String,
    pub expected: Option<String>,
    pub response: Option<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    pub notes: usize,
}

impl Record {
    pub fn show(&self) -> Shown {
        let mut masker = Masker::default();
        let command = masker.show(&self.command);
        let expected = self.expected.as_ref().map(|expected| match expected {
            Expectation::Whole(frame) => masker.show(frame),
            Expectation::Short { codes, pattern } => {
                let codes =
                    codes.as_ref().map(|c| format!("Result code {}", c.replace('|', " or ")));
                let pattern = pattern.as_ref().map(|p| format!("At least:\n{}", masker.show(p)));
                Vec::from_iter(codes.into_iter().chain(pattern)).join("\n")
            }
        });
        let response = self.response.as_ref().map(|frame| masker.show(frame));
        Shown { command, expected, response }
    }
}

impl Totals {
    pub fn of(cases: &[Case]) -> Self {
        let mut totals = Self::default();
        for case in cases {
            totals.notes += case.notes.len();
            match case.verdict {
                Verdict::Passed => totals.passed += 1,
                Verdict::Skipped(_) => totals.skipped += 1,
                Verdict::Failed { .. } => totals.failed += 1,
            }
        }
        totals
    }

    /// Why the run is no success, if it is none.
    pub fn failure(self) -> Option<String> {
        match (self.passed, self.failed) {
            (0, 0) => Some("no case could run".to_owned()),
            (_, 0) => None,
            (passed, failed) => Some(format!("{failed} of {} failed", passed + failed)),
        }
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { passed, failed, skipped, notes } = self;
        write!(f, "{passed} passed, {failed} failed, {skipped} skipped")?;
        match notes {
            0 => Ok(()),
            1 => write!(f, ", 1 note"),
            _ => write!(f, ", {notes} notes"),
        }
    }
}
