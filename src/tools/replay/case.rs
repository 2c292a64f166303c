//! What came of playing a case.

use std::fmt;
use std::time::Duration;

use crate::epp::secret::Secrets;
use crate::record::{Audience, MASK};
use crate::tools::display::lay_out;
use crate::tools::script::Expectation;

/// A section of a script, once it has been played. A clean-up is no case, and cannot fail.
pub enum Played {
    Case(Case),
    Cleanup { file: String, exchanges: Vec<PlayedExchange> },
}

#[derive(Debug)]
pub struct Case {
    pub file: String,
    pub title: String,
    pub result: CaseResult,
    /// Where the server departs from a recommendation, or applies a policy of its own.
    pub notes: Vec<String>,
    pub exchanges: Vec<PlayedExchange>,
    pub duration: Duration,
}

#[derive(Debug)]
pub enum CaseResult {
    Passed,
    Skipped(String),
    Failed { line: usize, findings: Vec<String> },
}

/// One exchange as it was sent and answered, with its passwords.
#[derive(Debug)]
pub struct PlayedExchange {
    pub line: usize,
    pub account: String,
    pub command: String,
    pub expected: Option<Expectation>,
    pub response: Option<String>,
    /// The secrets in variables, which a script may put into any element.
    pub captured: Secrets,
}

/// An exchange as a report shows it: indented, and without passwords.
pub struct MaskedExchange {
    pub command: String,
    pub expected: Option<String>,
    pub response: Option<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CaseTotals {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    pub notes: usize,
}

impl PlayedExchange {
    pub fn masked(&self) -> MaskedExchange {
        let none = Expectation::default();
        let Expectation { codes, document, is_whole } = self.expected.as_ref().unwrap_or(&none);
        let frames = [Some(&*self.command), document.as_deref(), self.response.as_deref()];
        let secrets = Secrets::of(frames.into_iter().flatten());
        let show = |frame| self.captured.hide(&lay_out(frame, Audience::Report(&secrets)), MASK);

        let codes = codes.iter().map(|codes| format!("Result code {}", codes.replace('|', " or ")));
        let heading = if *is_whole { "" } else { "At least:\n" };
        let document = document.as_deref().map(|document| format!("{heading}{}", show(document)));
        let expected =
            self.expected.as_ref().map(|_| Vec::from_iter(codes.chain(document)).join("\n"));
        let response = self.response.as_deref().map(show);
        MaskedExchange { command: show(&self.command), expected, response }
    }
}

impl CaseTotals {
    pub fn of(cases: &[Case]) -> Self {
        let mut totals = Self::default();
        for case in cases {
            totals.notes += case.notes.len();
            match case.result {
                CaseResult::Passed => totals.passed += 1,
                CaseResult::Skipped(_) => totals.skipped += 1,
                CaseResult::Failed { .. } => totals.failed += 1,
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

impl fmt::Display for CaseTotals {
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
