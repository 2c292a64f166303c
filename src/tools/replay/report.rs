//! The results of a replay, printed as they come.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use super::case::{Case, Event, Record, Shown, Totals, Verdict};

#[derive(Debug)]
pub struct Report {
    /// Only those that failed keep their exchanges.
    pub cases: Vec<Case>,
    shows_exchanges: bool,
    is_coloured: bool,
    /// The file whose name was printed last.
    file: String,
}

impl Report {
    /// A report on standard output, in colour if that is a terminal and `NO_COLOR` is not set.
    pub fn new(shows_exchanges: bool) -> Self {
        let is_declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_coloured = io::stdout().is_terminal() && !is_declined;
        Self { cases: Vec::new(), shows_exchanges, is_coloured, file: String::new() }
    }

    pub fn add(&mut self, event: Event) {
        match event {
            Event::Case(case) => self.add_case(case),
            Event::Cleanup { file, exchanges } if self.shows_exchanges && !exchanges.is_empty() => {
                self.enter(&file);
                print("  cleanup");
                exchanges.iter().for_each(print_exchange);
            }
            Event::Cleanup { .. } => {}
        }
    }

    fn add_case(&mut self, mut case: Case) {
        self.enter(&case.file);
        let Case { file, title, .. } = &case;
        match &case.verdict {
            Verdict::Passed => print(&format!("  {}  {title}", self.paint(GREEN, "pass"))),
            Verdict::Skipped(why) => {
                print(&format!("  {}  {title}: {why}", self.paint(YELLOW, "skip")))
            }
            Verdict::Failed { line, findings } => {
                print(&format!("  {}  {title}", self.paint(RED, "FAIL")));
                print(&format!("{MARGIN}at {file}:{line}"));
                findings.iter().for_each(|finding| print(&format!("{MARGIN}{finding}")));
            }
        }
        for note in &case.notes {
            print(&format!("{MARGIN}{} {note}", self.paint(YELLOW, "note:")));
        }
        if self.shows_exchanges {
            case.exchanges.iter().for_each(print_exchange);
        }
        if !matches!(case.verdict, Verdict::Failed { .. }) {
            case.exchanges = Vec::new();
        }
        self.cases.push(case);
    }

    /// Prints the summary.
    pub fn conclude(&self) -> Totals {
        let totals = Totals::of(&self.cases);
        let seconds = self.cases.iter().map(|case| case.duration).sum::<Duration>().as_secs_f64();
        let colour = if totals.failed == 0 { GREEN } else { RED };
        print(&format!("\n{} in {seconds:.1} s", self.paint(colour, &totals.to_string())));
        totals
    }

    fn enter(&mut self, file: &str) {
        if self.file != file {
            print(&self.paint(BOLD, file));
            file.clone_into(&mut self.file);
        }
    }

    fn paint(&self, colour: u8, text: &str) -> String {
        if self.is_coloured { format!("\x1B[{colour}m{text}\x1B[0m") } else { text.to_owned() }
    }
}

fn print_exchange(record: &Record) {
    let Shown { command, response, .. } = record.show();
    print(&format!("{MARGIN}# line {}, as {}", record.line, record.account));
    command.lines().for_each(|line| print(&format!("{MARGIN}C: {line}")));
    response.iter().flat_map(|r| r.lines()).for_each(|line| print(&format!("{MARGIN}S: {line}")));
    print("");
}

/// A closed pipe must not stop the run before it has cleaned up.
fn print(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

const MARGIN: &str = "        ";
const BOLD: u8 = 1;
const RED: u8 = 31;
const GREEN: u8 = 32;
const YELLOW: u8 = 33;
