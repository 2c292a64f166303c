//! The results of a replay, printed as they come.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use super::case::{Case, CaseResult, CaseTotals, MaskedExchange, Played, PlayedExchange};
use crate::epp::printable::{TextFormat, printable};
use crate::tools::display;

#[derive(Debug)]
pub struct ConsoleReport {
    /// The cases so far, of which only the failed ones keep their exchanges.
    pub cases: Vec<Case>,
    shows_exchanges: bool,
    is_coloured: bool,
    /// The file whose name was printed last.
    file: String,
}

impl ConsoleReport {
    /// A report on standard output, in colour if that is a terminal and `NO_COLOR` is not set.
    pub fn new(shows_exchanges: bool) -> Self {
        let is_declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_coloured = io::stdout().is_terminal() && !is_declined;
        Self { cases: Vec::new(), shows_exchanges, is_coloured, file: String::new() }
    }

    pub fn add(&mut self, played: Played) {
        match played {
            Played::Case(case) => self.add_case(case),
            Played::Cleanup { exchanges, .. } if !self.shows_exchanges || exchanges.is_empty() => {}
            Played::Cleanup { file, exchanges } => {
                self.enter(&file);
                print("  cleanup");
                exchanges.iter().for_each(print_exchange);
            }
        }
    }

    fn add_case(&mut self, mut case: Case) {
        self.enter(&case.file);
        let Case { file, title, .. } = &case;
        let (colour, verdict, rest) = match &case.result {
            CaseResult::Passed => (GREEN, "pass", format!("  {title}")),
            CaseResult::Skipped(why) => (YELLOW, "skip", format!("  {title}: {why}")),
            CaseResult::Failed { .. } => (RED, "FAIL", format!("  {title}")),
        };
        self.highlight("  ", colour, verdict, &rest);
        if let CaseResult::Failed { line, findings } = &case.result {
            print(&format!("{MARGIN}at {file}:{line}"));
            findings.iter().for_each(|finding| print(&format!("{MARGIN}{finding}")));
        }
        for note in &case.notes {
            self.highlight(MARGIN, YELLOW, "note:", &format!(" {note}"));
        }
        if self.shows_exchanges {
            case.exchanges.iter().for_each(print_exchange);
        }
        if !matches!(case.result, CaseResult::Failed { .. }) {
            case.exchanges = Vec::new();
        }
        self.cases.push(case);
    }

    /// Prints the summary.
    pub fn conclude(&self) -> CaseTotals {
        let totals = CaseTotals::of(&self.cases);
        let seconds = self.cases.iter().map(|case| case.duration).sum::<Duration>().as_secs_f64();
        let colour = if totals.failed == 0 { GREEN } else { RED };
        self.highlight("\n", colour, &totals.to_string(), &format!(" in {seconds:.1} s"));
        totals
    }

    fn enter(&mut self, file: &str) {
        if self.file != file {
            self.highlight("", BOLD, file, "");
            file.clone_into(&mut self.file);
        }
    }

    /// Prints a line with one part in colour.
    fn highlight(&self, margin: &str, colour: u8, part: &str, rest: &str) {
        let part = printable(part, TextFormat::Line);
        let part = if self.is_coloured { format!("\x1B[{colour}m{part}\x1B[0m") } else { part };
        let _ = write!(io::stdout(), "{margin}{part}");
        print(rest);
    }
}

fn print_exchange(exchange: &PlayedExchange) {
    let MaskedExchange { command, response, .. } = exchange.masked();
    print(&format!("{MARGIN}# line {}, as {}", exchange.line, exchange.account));
    command.lines().for_each(|line| print(&format!("{MARGIN}C: {line}")));
    response.iter().flat_map(|r| r.lines()).for_each(|line| print(&format!("{MARGIN}S: {line}")));
    print("");
}

fn print(line: &str) {
    display::print(TextFormat::Line, line);
}

const MARGIN: &str = "        ";
const BOLD: u8 = 1;
const RED: u8 = 31;
const GREEN: u8 = 32;
const YELLOW: u8 = 33;
