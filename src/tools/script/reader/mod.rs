//! Reads the texts of one run, whatever each of them is: a session file, a command alone, or
//! traffic in a log, a table or an RFC.

mod text_kind;

use text_kind::TextKind;

use super::frame;
use super::lines::{self, NumberedLine};
use super::model::{Script, Section};
use super::session_file::{Defined, SessionParser};
use super::traffic::{self, Capture, Purpose};
use crate::epp::xml::{self, Malformed, TreeLimits};

/// A decoded file, standard input or argument, with the name that messages give it.
#[derive(Debug)]
pub struct NamedText {
    pub name: String,
    pub content: String,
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

/// A variable holds from the line that sets it onwards, and a captured response may stand in
/// another file than its command. So all the texts are read together, in their order.
///
/// `ids` are those of the accounts that captured logins yield to.
pub fn read(
    texts: Vec<NamedText>,
    ids: &[&str],
    purpose: Purpose,
) -> Result<ParsedInput, ScriptError> {
    let mut defined = Defined::new();
    let (mut scripts, mut captures) = (Vec::new(), Vec::new());
    for text in texts {
        let (sections, capture) = match text.parse(SessionParser::new(&mut defined)) {
            Ok(ParsedText::Session(sections)) => (sections, Capture::default()),
            Ok(ParsedText::Traffic(capture)) => (Vec::new(), capture),
            Err(fault) => return Err(ScriptError { file: text.name, fault }),
        };
        scripts.push(Script { name: text.name, sections });
        captures.push(capture);
    }

    let notices = traffic::convert(&captures, &mut scripts, ids, purpose)
        .map_err(|(file, fault)| ScriptError { file: scripts[file].name.clone(), fault })?;
    scripts.retain(|script| !script.sections.is_empty());
    Ok(ParsedInput { scripts, notices })
}

impl NamedText {
    /// Whether the text is worth reading for frames. It may still turn out to have none.
    pub fn has_traffic(&self) -> bool {
        if self.is_table() {
            return !Capture::of_table(&self.content).is_ok_and(|capture| capture.is_empty());
        }
        let lines = lines::numbered(&self.content);
        lines.iter().any(|line| line.sender().is_some() && line.text.contains('<'))
            || !Capture::of_lines(lines).is_ok_and(|capture| capture.is_empty())
    }

    fn is_table(&self) -> bool {
        self.name.to_ascii_lowercase().ends_with(".csv")
    }

    fn parse(&self, parser: SessionParser<'_>) -> Result<ParsedText, Malformed> {
        match &self.content {
            text if self.is_table() => traffic_or(Capture::of_table(text)?, NO_CELL, 1),
            text if text.trim_start().starts_with('<') => markup(text, parser),
            text => plain_text(text, parser),
        }
    }
}

/// Reads one frame, several in a row, a document that quotes some, or the short form.
fn markup(text: &str, parser: SessionParser<'_>) -> Result<ParsedText, Malformed> {
    let is_epp = xml::parse(text, TreeLimits::default()).map(|root| root.name == "epp");
    if is_epp == Ok(true) {
        return Ok(ParsedText::Traffic(Capture::of_document(text)));
    }
    // The first frame of a session file may have lost its `C:`.
    let lines = lines::numbered(text);
    if TextKind::of(&lines) == TextKind::Session {
        return plain_text(text, parser);
    }
    let has_root = ["<epp", ":epp"].iter().any(|tag| text.contains(tag));
    match Capture::of_lines(lines) {
        Ok(capture) if !capture.is_empty() => Ok(ParsedText::Traffic(capture)),
        Err(fault) if text.contains("</epp>") => Err(fault),
        _ if frame::is_short_command(text) => parser.read_short_form(text).map(ParsedText::Session),
        // A single frame with a fault may be meant to be refused.
        _ if is_epp.is_err() && has_root && frame::is_whole(text) => {
            Ok(ParsedText::Traffic(Capture::of_document(text)))
        }
        capture => traffic_or(capture?, NOT_EPP, 1),
    }
}

fn plain_text(text: &str, parser: SessionParser<'_>) -> Result<ParsedText, Malformed> {
    let lines = lines::numbered(text);
    let has_comments = lines.iter().any(NumberedLine::is_comment);
    match (TextKind::of(&lines), parser.read(&lines)) {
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
            let problem = format!("{NO_FRAME}: {}", fault.problem);
            traffic_or(Capture::of_lines(lines)?, &problem, fault.line)
        }
        (_, sections) => sections.map(ParsedText::Session),
    }
}

fn traffic_or(capture: Capture, problem: &str, line: usize) -> Result<ParsedText, Malformed> {
    let fault = Malformed { problem: problem.to_owned().into(), line };
    if capture.is_empty() { Err(fault) } else { Ok(ParsedText::Traffic(capture)) }
}

const NO_CELL: &str = "no cell of the table holds an <epp> frame";
const NO_FRAME: &str = "the text holds no <epp> frame, and is no session file either";
const NOT_EPP: &str = "expected a frame whose root is <epp>, or a command in the short form, \
    such as <domain:check><name>a.example</name></domain:check>";

/// A mistake in a text, with its file and line.
#[derive(Debug, thiserror::Error)]
#[error("{file}:{}: {}", .fault.line, .fault.problem)]
pub struct ScriptError {
    file: String,
    fault: Malformed,
}

#[cfg(test)]
mod tests;
