//! Captured traffic: the frames in a client's log, a table, an RFC or a folder of frames.
//!
//! Its commands are played, and its responses are what they are expected to get. Its logins yield
//! to the accounts given, because a captured password is masked, or for another server.

mod accounts;
mod convert;
mod escape;
mod find;
mod pair;
mod prefix;
mod table;
mod unmask;

pub use convert::convert;
use escape::EscapeForm;
use pair::FrameSummary;
use regex::Regex;

use crate::diff::has_masked_secret;
use crate::epp::xml::{self, Element, Malformed, TreeLimits};

/// The frames of one text.
#[derive(Debug, Default)]
pub struct Capture {
    frames: Vec<CapturedFrame>,
    /// The lines with XML that is in no whole frame.
    strays: Vec<usize>,
    /// The lines that begin a frame which is commented out.
    commented: Vec<usize>,
}

/// What captured commands are read for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// They are sent. One that is not well-formed is an error, unless its refusal was captured.
    Play,
    /// They are looked at offline, where no command can do harm, so all are kept.
    Inspect,
}

impl Capture {
    /// A text that is one frame, which is sent as it is written.
    pub fn of_document(text: &str) -> Self {
        let lines = (1..=text.lines().count()).collect();
        let escaping = EscapeForm::of_markup(text);
        let frame = CapturedFrame { xml: text.to_owned(), lines, process: None, escaping };
        Self { frames: vec![frame], ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// Whether it has frames, and no parts of others.
    pub fn is_tidy(&self) -> bool {
        !self.is_empty() && self.strays.is_empty()
    }

    /// Whether a program wrote these frames, though they would also do as a session file. A log
    /// escapes frames and masks passwords, whereas a person writes comments and tests refusals.
    pub fn is_from_log(&self, has_comments: bool) -> bool {
        let frames = Vec::from_iter(self.frames.iter().map(|frame| FrameSummary::new(frame, 0)));
        let mut logins = (0..frames.len()).filter(|&index| frames[index].registrar.is_some());
        let is_masked =
            |login: usize| self.frames[login].root().is_ok_and(|r| has_masked_secret(&r));
        let is_refused = |login: usize| frames.get(login + 1).is_some_and(FrameSummary::is_refusal);
        self.frames.iter().any(|frame| frame.escaping.is_some())
            || logins.clone().any(is_masked)
            || (!has_comments && logins.clone().next().is_some() && !logins.any(is_refused))
    }
}

/// A frame as it was sent, as far as the text tells.
#[derive(Debug)]
struct CapturedFrame {
    xml: String,
    /// The number in the text of each of its lines.
    lines: Vec<usize>,
    /// The process or the registrar that it belongs to, in a text that several share.
    process: Option<String>,
    /// How the text has escaped it, if in a form that is not read.
    escaping: Option<EscapeForm>,
}

impl CapturedFrame {
    /// A tree takes many times the memory of its text, so it is built for each use and not kept.
    fn root(&self) -> Result<Element<'_>, Malformed> {
        xml::parse(&self.xml, TreeLimits::default()).map_err(|fault| {
            let line = self.lines.get(fault.line - 1).or(self.lines.last());
            Malformed { line: line.copied().unwrap_or(1), ..fault }
        })
    }

    fn line(&self) -> usize {
        self.lines.first().copied().unwrap_or(1)
    }

    fn looks_like_response(&self) -> bool {
        ["response>", "greeting>"].iter().any(|tag| self.xml.contains(tag))
    }
}

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is valid")
}
