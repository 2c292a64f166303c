//! The findings of a check.

use std::fmt::Display;

pub struct Checklist {
    observe: fn(Diagnosis<'_>),
    failures: usize,
    /// Whether any route leads to the server that is being tested.
    is_needed: bool,
}

pub struct Diagnosis<'a> {
    pub level: Level,
    /// The setting or the server that it is about.
    pub subject: &'a str,
    pub text: &'a dyn Display,
}

pub enum Level {
    Pass,
    Warn,
    Fail,
}

impl Checklist {
    pub fn new(observe: fn(Diagnosis<'_>)) -> Self {
        Self { observe, failures: 0, is_needed: true }
    }

    pub fn pass(&self, subject: &str, text: impl Display) {
        (self.observe)(Diagnosis { level: Level::Pass, subject, text: &text });
    }

    pub fn warn(&self, subject: &str, text: impl Display) {
        (self.observe)(Diagnosis { level: Level::Warn, subject, text: &text });
    }

    pub fn fail(&mut self, subject: &str, text: impl Display) {
        self.failures += 1;
        (self.observe)(Diagnosis { level: Level::Fail, subject, text: &text });
    }

    /// Begins the findings on one of the two sides.
    pub fn turn_to_side(&mut self, is_needed: bool) {
        self.is_needed = is_needed;
    }

    /// A side that no route reaches may be down, but not set up wrongly.
    pub fn fail_to_reach(&mut self, subject: &str, is_down: bool, text: impl Display) {
        if is_down && !self.is_needed {
            self.warn(subject, format!("{text}; no route needs it now"));
        } else {
            self.fail(subject, text);
        }
    }

    pub fn failures(&self) -> usize {
        self.failures
    }
}
