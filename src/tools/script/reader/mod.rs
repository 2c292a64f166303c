//! Reads the texts of one run, whatever each of them is: a session file, a command alone, or
//! traffic in a log, a table or an RFC.

mod text_kind;

use text_kind::TextKind;

use super::frame;
use super::lines::{self, NumberedLine};
use super::model::{Script, Section};
use super::session_file::{self, Defined};
use super::traffic::{self, Capture, Purpose};
use crate::epp::xml::{self, Limits, Malformed};

/// A variable holds from the line that sets it onwards, and a captured response may stand in
/// another file than its command. So one reader takes all the texts, in their order.
#[derive(Default)]
pub struct ScriptReader {
    purpose: Purpose,
    defined: Defined,
    texts: Vec<(String, ParsedText)>,
}

enum ParsedText {
    Session(Vec<Section>),
    Traffic(Capture),
}

/// The scripts of one run.
#[derive(Debug)]
pub struct ParsedInput {
    pub scripts: Vec<Script>,
    /// What was left out or changed, in words.
    pub notices: Vec<String>,
}

impl ScriptReader {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, ..Self::default() }
    }

    pub fn read(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let parsed = match text.trim_start().starts_with('<') {
            _ if is_table(name) => table(text),
            true => self.markup(text),
            false => self.plain_text(text),
        };
        let parsed = parsed.map_err(|fault| Error { file: name.to_owned(), fault })?;
        self.texts.push((name.to_owned(), parsed));
        Ok(())
    }

    /// `accounts` are the ids that captured logins yield to.
    pub fn finish(self, accounts: &[&str]) -> Result<ParsedInput, Error> {
        let captures: Vec<_> = (self.texts.iter())
            .filter_map(|(name, text)| match text {
                ParsedText::Traffic(capture) => Some((name.as_str(), capture)),
                ParsedText::Session(_) => None,
            })
            .collect();
        let converted = traffic::convert(&captures, accounts, self.purpose)
            .map_err(|(file, fault)| Error { file: captures[file].0.to_owned(), fault })?;

        let mut captured = converted.sections.into_iter();
        let scripts = self.texts.into_iter().map(|(name, text)| match text {
            ParsedText::Session(sections) => Script { name, sections },
            ParsedText::Traffic(_) => {
                Script { name, sections: captured.next().unwrap_or_default() }
            }
        });
        let scripts = scripts.filter(|script| !script.sections.is_empty()).collect();
        Ok(ParsedInput { scripts, notices: converted.notices })
    }

    /// Reads one frame, several in a row, a document that quotes some, or the short form.
    fn markup(&mut self, text: &str) -> Result<ParsedText, Malformed> {
        let is_epp = xml::parse(text, Limits::default()).map(|root| root.name == "epp");
        if is_epp == Ok(true) {
            return Ok(ParsedText::Traffic(Capture::of_document(text)));
        }
        // The first frame of a session file may have lost its `C:`.
        let lines = lines::numbered(text);
        if TextKind::of(&lines) == TextKind::Session {
            return self.plain_text(text);
        }
        let has_root = ["<epp", ":epp"].iter().any(|tag| text.contains(tag));
        match Capture::of_lines(lines) {
            Ok(capture) if !capture.is_empty() => Ok(ParsedText::Traffic(capture)),
            Err(fault) if text.contains("</epp>") => Err(fault),
            _ if frame::is_short_command(text) => {
                session_file::read_short_form(text, &mut self.defined).map(ParsedText::Session)
            }
            // A single frame with a fault may be meant to be refused.
            _ if is_epp.is_err() && has_root && frame::is_whole(text) => {
                Ok(ParsedText::Traffic(Capture::of_document(text)))
            }
            Err(fault) => Err(fault),
            Ok(_) => Err(Malformed { problem: NOT_EPP.into(), line: 1 }),
        }
    }

    fn plain_text(&mut self, text: &str) -> Result<ParsedText, Malformed> {
        let lines = lines::numbered(text);
        let has_comments = lines.iter().any(NumberedLine::is_comment);
        match (TextKind::of(&lines), session_file::read(&lines, &mut self.defined)) {
            (TextKind::Frames, Ok(sections)) => {
                let capture = Capture::of_lines(lines).ok().filter(Capture::is_tidy);
                let capture = capture.filter(|capture| capture.is_from_log(has_comments));
                Ok(capture.map_or(ParsedText::Session(sections), ParsedText::Traffic))
            }
            (TextKind::Frames, Err(fault)) => {
                let capture = Capture::of_lines(lines)?;
                if capture.is_tidy() { Ok(ParsedText::Traffic(capture)) } else { Err(fault) }
            }
            (TextKind::Other, Err(fault)) if !text.trim().is_empty() => {
                let problem = format!("{NO_FRAME}: {}", fault.problem).into();
                traffic_or(Capture::of_lines(lines)?, Malformed { problem, ..fault })
            }
            (_, sections) => sections.map(ParsedText::Session),
        }
    }
}

/// Whether a text is worth reading for frames. It may still turn out to have none.
pub fn mentions_frames(name: &str, text: &str) -> bool {
    if is_table(name) {
        return !Capture::of_table(text).is_ok_and(|capture| capture.is_empty());
    }
    let lines = lines::numbered(text);
    lines.iter().any(|line| line.sender().is_some() && line.text.contains('<'))
        || !Capture::of_lines(lines).is_ok_and(|capture| capture.is_empty())
}

fn is_table(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".csv")
}

fn table(text: &str) -> Result<ParsedText, Malformed> {
    let problem = "no cell of the table holds an <epp> frame".into();
    traffic_or(Capture::of_table(text)?, Malformed { problem, line: 1 })
}

fn traffic_or(capture: Capture, if_empty: Malformed) -> Result<ParsedText, Malformed> {
    if capture.is_empty() { Err(if_empty) } else { Ok(ParsedText::Traffic(capture)) }
}

const NO_FRAME: &str = "the text holds no <epp> frame, and is no session file either";
const NOT_EPP: &str = "expected a frame whose root is <epp>, or a command in the short form, \
    such as <domain:check><name>a.example</name></domain:check>";

/// A mistake in a text, with its file and line.
#[derive(Debug, thiserror::Error)]
#[error("{file}:{}: {}", .fault.line, .fault.problem)]
pub struct Error {
    file: String,
    fault: Malformed,
}

#[cfg(test)]
mod tests;
