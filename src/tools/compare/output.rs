//! What `compare` prints. Each finding is written at once and not kept, in JSON too.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::{Value, json};

use super::names::BadLine;
use super::session::ObjectOutcome;
use crate::config::ElementPath;
use crate::diff::Difference;
use crate::epp::printable::TextFormat;
use crate::epp::{Kind, Target};
use crate::tools::display::print;

pub struct FindingPrinter {
    pub totals: ObjectTotals,
    is_json: bool,
    is_verbose: bool,
    has_findings: bool,
    /// The progress bar, which shows only on a terminal.
    bar: ProgressBar,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct ObjectTotals {
    pub objects: u64,
    domains: u64,
    hosts: u64,
    contacts: u64,
    pub agreed: u64,
    pub differed: u64,
    pub failed: u64,
    not_found: u64,
    pub refused: u64,
    pub bad_lines: u64,
}

impl FindingPrinter {
    /// Starts the progress bar, which needs the input's size to show how much is left.
    pub fn start(is_json: bool, is_verbose: bool, size: Option<u64>) -> Self {
        let (bar, template) = match size {
            Some(size) => (ProgressBar::new(size), "{wide_bar} {percent}%, {msg}, {eta} left"),
            None => (ProgressBar::new_spinner(), "{spinner} {msg}, {elapsed}"),
        };
        bar.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
        bar.set_message("logging in");
        bar.enable_steady_tick(Duration::from_millis(200));
        if is_json {
            bar.suspend(|| print(TextFormat::Json, r#"{"findings": ["#));
        }
        Self { totals: ObjectTotals::default(), is_json, is_verbose, has_findings: false, bar }
    }

    pub(super) fn show_object(&mut self, target: &Target, outcome: &ObjectOutcome) {
        self.totals.count(target.kind(), outcome);
        let (object, name) = (target.kind().to_string(), target.id());
        let mut finding = json!({"object": object, "name": name, "outcome": <&str>::from(outcome)});
        let mut lines = vec![format!("{object} {name}")];
        match outcome {
            ObjectOutcome::Agreed => return,
            ObjectOutcome::NotFound | ObjectOutcome::Refused if !self.is_verbose => return,
            ObjectOutcome::NotFound => lines[0] += " exists on neither side",
            ObjectOutcome::Refused => lines[0] += " is refused to this account on both sides",
            ObjectOutcome::Failed(cause) | ObjectOutcome::Outage(cause) => {
                finding["cause"] = cause.as_str().into();
                lines[0] += &format!(" could not be compared: {cause}");
            }
            ObjectOutcome::Differed(differences) => {
                let mut entries = Vec::new();
                lines[0] += " differs";
                for Difference { element, expected, actual, .. } in differences {
                    entries.push(json!({"element": element, "legacy": expected, "rpp": actual}));
                    let values = format!("{expected} on the old server, {actual} on RPP");
                    lines.push(format!("  {element}: {values}"));
                }
                finding["differences"] = entries.into();
            }
        }
        self.print(&finding, &lines);
    }

    pub(super) fn show_bad_line(&mut self, bad: &BadLine) {
        self.totals.bad_lines += 1;
        let mut finding = json!(bad);
        finding["outcome"] = "bad_line".into();
        self.print(&finding, &[bad.to_string()]);
    }

    /// Moves the bar to where `position` bytes of the input are done.
    pub(super) fn show_progress(&self, position: u64) {
        let ObjectTotals { objects, differed, .. } = self.totals;
        self.bar.set_message(format!("{objects} objects, {differed} differ"));
        self.bar.set_position(position.max(self.bar.position()));
    }

    /// Prints the totals. `failure` is why the exit status is not 0.
    pub fn finish(self, ignored: &[ElementPath], failure: Option<&str>) {
        self.bar.finish_and_clear();
        let ignored = Vec::from_iter(ignored.iter().map(ToString::to_string));
        if self.is_json {
            let [totals, ignored, error] = [json!(self.totals), json!(ignored), json!(failure)];
            let end = format!(r#"], "totals": {totals}, "ignore": {ignored}, "error": {error}}}"#);
            print(TextFormat::Json, &end);
        } else if self.totals.objects > 0 {
            self.print_totals(&ignored);
        }
    }

    fn print(&mut self, finding: &Value, lines: &[String]) {
        let comma = if std::mem::replace(&mut self.has_findings, true) { "," } else { " " };
        self.bar.suspend(|| match self.is_json {
            true => print(TextFormat::Json, &format!("{comma}{finding}")),
            false => lines.iter().for_each(|line| print(TextFormat::Line, line)),
        });
    }

    fn print_totals(&self, ignored: &[String]) {
        let say = |line: &str| print(TextFormat::Line, line);
        let ObjectTotals { domains, hosts, contacts, .. } = self.totals;
        let ObjectTotals { agreed, differed, failed, not_found, refused, .. } = self.totals;
        if self.has_findings {
            say("");
        }
        say(&format!("Read on both sides: domains {domains}, hosts {hosts}, contacts {contacts}"));
        say(&format!("{agreed:>9} agree"));
        say(&format!("{differed:>9} differ"));
        for (count, meaning) in [
            (failed, "could not be compared"),
            (not_found, "exist on neither side"),
            (refused, "are refused to this account on both sides; compare them as their sponsor"),
        ] {
            if count > 0 {
                say(&format!("{count:>9} {meaning}"));
            }
        }
        if agreed + differed == 0 && not_found > 0 {
            say("No object was found, so this proves nothing; --verbose shows what was asked for");
        }
        if !ignored.is_empty() {
            say(&format!("Ignored, by legacy.ignore: {}", ignored.join(", ")));
        }
    }
}

impl ObjectTotals {
    fn count(&mut self, kind: Kind, outcome: &ObjectOutcome) {
        self.objects += 1;
        *match kind {
            Kind::Domain => &mut self.domains,
            Kind::Host => &mut self.hosts,
            Kind::Contact => &mut self.contacts,
        } += 1;
        *match outcome {
            ObjectOutcome::Agreed => &mut self.agreed,
            ObjectOutcome::NotFound => &mut self.not_found,
            ObjectOutcome::Refused => &mut self.refused,
            ObjectOutcome::Differed(_) => &mut self.differed,
            ObjectOutcome::Failed(_) | ObjectOutcome::Outage(_) => &mut self.failed,
        } += 1;
    }
}
