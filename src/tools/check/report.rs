//! The findings of a check.

use std::fmt::Display;

pub struct Report {
    observe: fn(Finding<'_>),
    failures: usize,
}

pub struct Finding<'a> {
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

impl Report {
    pub fn new(observe: fn(Finding<'_>)) -> Self {
        Self { observe, failures: 0 }
    }

    pub fn pass(&self, subject: &str, text: impl Display) {
        (self.observe)(Finding { level: Level::Pass, subject, text: &text });
    }

    pub fn warn(&self, subject: &str, text: impl Display) {
        (self.observe)(Finding { level: Level::Warn, subject, text: &text });
    }

    pub fn fail(&mut self, subject: &str, text: impl Display) {
        self.failures += 1;
        (self.observe)(Finding { level: Level::Fail, subject, text: &text });
    }

    pub fn failures(&self) -> usize {
        self.failures
    }
}
