//! What `compare` prints. Each finding is written at once and not kept, in JSON too.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::{Value, json};

use crate::config::ElementPath;
use crate::diff::Difference;
use crate::epp::{Kind, Target};
use crate::tools::compare::{Event, Outcome};

pub struct Output {
    pub totals: Totals,
    is_json: bool,
    is_verbose: bool,
    has_findings: bool,
    /// It shows only on a terminal.
    bar: ProgressBar,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Totals {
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

impl Output {
    /// `size` is that of the input, if it is known.
    pub fn start(is_json: bool, is_verbose: bool, size: Option<u64>) -> Self {
        let (bar, template) = match size {
            Some(size) => (ProgressBar::new(size), "{wide_bar} {percent}%, {msg}, {eta} left"),
            None => (ProgressBar::new_spinner(), "{spinner} {msg}, {elapsed}"),
        };
        bar.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
        bar.set_message("logging in");
        bar.enable_steady_tick(Duration::from_millis(200));
        if is_json {
            bar.suspend(|| say!("{{\"findings\": ["));
        }
        Self { totals: Totals::default(), is_json, is_verbose, has_findings: false, bar }
    }

    pub fn show(&mut self, event: Event<'_>) {
        match event {
            Event::Compared(target, outcome) => {
                self.totals.count(target.kind(), outcome);
                self.show_object(target, outcome);
            }
            Event::BadLine(bad) => {
                self.totals.bad_lines += 1;
                let mut finding = json!(bad);
                finding["outcome"] = "bad_line".into();
                self.print(&finding, &bad.to_string());
            }
            Event::Progress(position) => {
                let Totals { objects, differed, .. } = self.totals;
                self.bar.set_message(format!("{objects} objects, {differed} differ"));
                self.bar.set_position(position.max(self.bar.position()));
            }
        }
    }

    /// `failure` is why the exit status is not 0.
    pub fn finish(self, ignored: &[ElementPath], failure: Option<&str>) {
        self.bar.finish_and_clear();
        let ignored = Vec::from_iter(ignored.iter().map(ToString::to_string));
        if self.is_json {
            let totals = json!(self.totals);
            say!(
                "], \"totals\": {totals}, \"ignore\": {}, \"error\": {}}}",
                json!(ignored),
                json!(failure)
            );
        } else if self.totals.objects > 0 {
            self.print_totals(&ignored);
        }
    }

    fn show_object(&mut self, target: &Target, outcome: &Outcome) {
        let object = target.kind().to_string();
        let mut finding = json!({"object": object, "name": target.id()});
        let mut text = format!("{object} {}", target.id());
        match outcome {
            Outcome::NotFound if self.is_verbose => {
                finding["outcome"] = "not_found".into();
                text += " exists on neither side";
            }
            Outcome::Refused if self.is_verbose => {
                finding["outcome"] = "refused".into();
                text += " is refused to this account on both sides";
            }
            Outcome::Agreed | Outcome::NotFound | Outcome::Refused => return,
            Outcome::Failed { cause, .. } => {
                finding["outcome"] = "failed".into();
                finding["cause"] = cause.as_str().into();
                text += &format!(" could not be compared: {cause}");
            }
            Outcome::Differed(differences) => {
                let mut entries = Vec::new();
                text += " differs";
                for Difference { element, expected, actual, .. } in differences {
                    entries.push(json!({"element": element, "legacy": expected, "rpp": actual}));
                    text +=
                        &format!("\n  {element}: {expected} on the old server, {actual} on RPP");
                }
                finding["outcome"] = "differed".into();
                finding["differences"] = entries.into();
            }
        }
        self.print(&finding, &text);
    }

    fn print(&mut self, finding: &Value, text: &str) {
        let comma = if std::mem::replace(&mut self.has_findings, true) { "," } else { " " };
        let is_json = self.is_json;
        self.bar.suspend(|| if is_json { say!("{comma}{finding}") } else { say!("{text}") });
    }

    fn print_totals(&self, ignored: &[String]) {
        let Totals {
            domains, hosts, contacts, agreed, differed, failed, not_found, refused, ..
        } = self.totals;
        if self.has_findings {
            say!();
        }
        say!("Read on both sides: domains {domains}, hosts {hosts}, contacts {contacts}");
        say!("{agreed:>9} agree");
        say!("{differed:>9} differ");
        for (count, meaning) in [
            (failed, "could not be compared"),
            (not_found, "exist on neither side"),
            (refused, "are refused to this account on both sides; compare them as their sponsor"),
        ] {
            if count > 0 {
                say!("{count:>9} {meaning}");
            }
        }
        if agreed + differed == 0 && not_found > 0 {
            say!("No object was found, so this proves nothing; --verbose shows what was asked for");
        }
        if !ignored.is_empty() {
            say!("Ignored, by legacy.ignore: {}", ignored.join(", "));
        }
    }
}

impl Totals {
    fn count(&mut self, kind: Kind, outcome: &Outcome) {
        self.objects += 1;
        *match kind {
            Kind::Domain => &mut self.domains,
            Kind::Host => &mut self.hosts,
            Kind::Contact => &mut self.contacts,
        } += 1;
        *match outcome {
            Outcome::Agreed => &mut self.agreed,
            Outcome::NotFound => &mut self.not_found,
            Outcome::Refused => &mut self.refused,
            Outcome::Differed(_) => &mut self.differed,
            Outcome::Failed { .. } => &mut self.failed,
        } += 1;
    }
}
