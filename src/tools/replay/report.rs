//! The results of a replay, printed as they come.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

#[derive(Debug)]
pub struct Report {
    pub cases: Vec<Case>,
    is_coloured: bool,
}

#[derive(Debug)]
pub struct Case {
    pub file: String,
    pub title: String,
    pub verdict: Verdict,
    pub duration: Duration,
}

#[derive(Debug)]
pub enum Verdict {
    Passed,
    Skipped(String),
    Failed { line: usize, findings: Vec<String> },
}

#[derive(Debug, Default)]
pub struct Totals {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
}

impl Report {
    /// A report on standard output, in colour if that is a terminal and `NO_COLOR` is not set.
    pub fn new() -> Self {
        let is_declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self { cases: Vec::new(), is_coloured: io::stdout().is_terminal() && !is_declined }
    }

    pub fn add(&mut self, case: Case) {
        if self.cases.last().is_none_or(|last| last.file != case.file) {
            print(&self.paint(BOLD, &case.file));
        }
        let Case { file, title, .. } = &case;
        match &case.verdict {
            Verdict::Passed => print(&format!("  {}  {title}", self.paint(GREEN, "pass"))),
            Verdict::Skipped(why) => {
                print(&format!("  {}  {title}: {why}", self.paint(YELLOW, "skip")))
            }
            Verdict::Failed { line, findings } => {
                print(&format!("  {}  {title}", self.paint(RED, "FAIL")));
                print(&format!("        at {file}:{line}"));
                for finding in findings {
                    print(&format!("        {}", finding.replace(char::is_control, " ")));
                }
            }
        }
        self.cases.push(case);
    }

    /// Prints the summary.
    pub fn conclude(&self) -> Totals {
        let totals = Totals::of(&self.cases);
        let Totals { passed, failed, skipped } = totals;
        let seconds = self.cases.iter().map(|case| case.duration).sum::<Duration>().as_secs_f64();
        let summary = format!("{passed} passed, {failed} failed, {skipped} skipped");
        let colour = if failed == 0 { GREEN } else { RED };
        print(&format!("\n{} in {seconds:.1} s", self.paint(colour, &summary)));
        totals
    }

    fn paint(&self, colour: u8, text: &str) -> String {
        if self.is_coloured { format!("\x1B[{colour}m{text}\x1B[0m") } else { text.to_owned() }
    }
}

impl Totals {
    pub fn of(cases: &[Case]) -> Self {
        let mut totals = Self::default();
        for case in cases {
            match case.verdict {
                Verdict::Passed => totals.passed += 1,
                Verdict::Skipped(_) => totals.skipped += 1,
                Verdict::Failed { .. } => totals.failed += 1,
            }
        }
        totals
    }
}

/// A closed pipe must not stop the run before it has cleaned up.
fn print(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

const BOLD: u8 = 1;
const RED: u8 = 31;
const GREEN: u8 = 32;
const YELLOW: u8 = 33;
