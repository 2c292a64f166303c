//! Prints the findings of a check, each under the setting or the server that it is about.

use std::fmt::Display;

use crate::epp::printable::TextFormat;
use crate::tools::display::print;

pub struct Checklist {
    pub failures: usize,
    /// Whether any route leads to the server that is being tested.
    pub is_needed: bool,
}

impl Checklist {
    pub fn pass(&self, subject: &str, text: impl Display) {
        print(TextFormat::Line, &format!("ok    {subject}: {text}"));
    }

    pub fn warn(&self, subject: &str, text: impl Display) {
        print(TextFormat::Line, &format!("warn  {subject}: {text}"));
    }

    pub fn fail(&mut self, subject: &str, text: impl Display) {
        self.failures += 1;
        print(TextFormat::Line, &format!("FAIL  {subject}: {text}"));
    }

    /// A side that no route reaches may be down, but not set up wrongly.
    pub fn fail_to_reach(&mut self, subject: &str, is_down: bool, text: impl Display) {
        if is_down && !self.is_needed {
            self.warn(subject, format!("{text}; no route needs it now"));
        } else {
            self.fail(subject, text);
        }
    }
}
