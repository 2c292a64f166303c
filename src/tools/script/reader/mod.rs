//! Reads the texts of one run, whatever each of them is: a session file, a command alone, or
//! traffic in a log or an RFC.

mod genre;

use genre::Genre;

use super::frame;
use super::lines;
use super::model::{Script, Section};
use super::session_file::{self, Defined};
use super::traffic::{self, Capture, Logins, Purpose};
use crate::epp::xml::{self, Limits, Malformed};

/// A variable holds from the line that sets it onwards, and a captured response may stand in
/// another file than its command. So one reader takes all the texts, in their order.
#[derive(Default)]
pub struct Reader {
    purpose: Purpose,
    defined: Defined,
    texts: Vec<(String, Text)>,
}

enum Text {
    Session(Vec<Section>),
    Traffic(Capture),
}

#[derive(Debug)]
pub struct Reading {
    pub scripts: Vec<Script>,
    /// What was left out or changed, in words.
    pub notices: Vec<String>,
}

impl Reader {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, ..Self::default() }
    }

    pub fn read(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let is_markup = text.trim_start().starts_with('<');
        let read = if is_markup { self.markup(text) } else { self.plain_text(text) };
        let text = read.map_err(|fault| Error { file: name.to_owned(), fault })?;
        self.texts.push((name.to_owned(), text));
        Ok(())
    }

    /// `accounts` are the ids that captured logins yield to.
    pub fn finish(self, accounts: &[&str]) -> Result<Reading, Error> {
        let captures: Vec<_> = (self.texts.iter())
            .filter_map(|(name, text)| match text {
                Text::Traffic(capture) => Some((name.as_str(), capture)),
                Text::Session(_) => None,
            })
            .collect();
        let converted = traffic::convert(&captures, accounts, self.purpose);
        let converted =
            converted.map_err(|(file, fault)| Error { file: file.to_owned(), fault })?;

        let mut captured = converted.sections.into_iter();
        let scripts = self.texts.into_iter().map(|(name, text)| match text {
            Text::Session(sections) => Script { name, sections },
            Text::Traffic(_) => Script { name, sections: captured.next().unwrap_or_default() },
        });
        let scripts = scripts.filter(|script| !script.sections.is_empty()).collect();
        Ok(Reading { scripts, notices: converted.notices })
    }

    /// One frame, several in a row, a document that quotes some, or the short form.
    fn markup(&mut self, text: &str) -> Result<Text, Malformed> {
        let parsed = xml::parse(text, Limits::default());
        if parsed.as_ref().is_ok_and(|root| root.name == "epp") {
            return Ok(Text::Traffic(Capture::of_document(text)));
        }
        // The first frame of a session file may have lost its `C:`.
        if Genre::of(&lines::numbered(text)) == Genre::Session {
            return self.plain_text(text);
        }
        let has_root = ["<epp", ":epp"].iter().any(|tag| text.contains(tag));
        match Capture::find(text) {
            Ok(capture) if !capture.is_empty() => Ok(Text::Traffic(capture)),
            Err(unclosed) if text.contains("</epp>") => Err(unclosed),
            _ if frame::is_short_command(text) => {
                session_file::read_short_form(text, &mut self.defined).map(Text::Session)
            }
            // A single frame with a fault, which may be meant to be refused.
            _ if parsed.is_err() && has_root && frame::is_whole(text) => {
                Ok(Text::Traffic(Capture::of_document(text)))
            }
            _ => Err(Malformed { problem: NOT_EPP.into(), line: 1 }),
        }
    }

    fn plain_text(&mut self, text: &str) -> Result<Text, Malformed> {
        let lines = lines::numbered(text);
        let genre = Genre::of(&lines);
        let fault = match session_file::read(text, &mut self.defined) {
            Ok(sections) => {
                // Only a login tells the two readings apart in a way that matters. A file with
                // comments was written by hand, and means its password unless that is a mask.
                let has_comments = lines.iter().any(lines::Line::is_comment);
                let is_captured = |capture: &Capture| match capture.logins() {
                    Logins::Masked => true,
                    Logins::Accepted => !has_comments,
                    Logins::NoneOrRefused => false,
                };
                let capture = (genre == Genre::Frames).then(|| Capture::find(text).ok()).flatten();
                let capture = capture.filter(|capture| capture.is_tidy() && is_captured(capture));
                return Ok(capture.map_or(Text::Session(sections), Text::Traffic));
            }
            Err(fault) => fault,
        };
        match genre {
            Genre::Session => Err(fault),
            Genre::Frames => {
                Capture::find(text).ok().filter(Capture::is_tidy).map(Text::Traffic).ok_or(fault)
            }
            Genre::Other => match Capture::find(text)? {
                capture if !capture.is_empty() => Ok(Text::Traffic(capture)),
                _ if text.trim().is_empty() => Err(fault),
                _ => {
                    let problem = format!("{NO_FRAME}: {}", fault.problem);
                    Err(Malformed { problem: problem.into(), ..fault })
                }
            },
        }
    }
}

/// Whether a text is worth reading for frames. It may still turn out to have none.
pub fn mentions_frames(text: &str) -> bool {
    let has_sender = |line: &lines::Line<'_>| line.sender().is_some() && line.text.contains('<');
    lines::numbered(text).iter().any(has_sender) || !Capture::find(text).is_ok_and(|c| c.is_empty())
}

const NO_FRAME: &str = "the text holds no <epp> frame, and is no session file either";
const NOT_EPP: &str = "expected a frame whose root is <epp>, or a command in the short form, \
    such as <domain:check><name>a.example</name></domain:check>";

#[derive(Debug, thiserror::Error)]
#[error("{file}:{}: {}", .fault.line, .fault.problem)]
pub struct Error {
    file: String,
    fault: Malformed,
}

#[cfg(test)]
mod tests;
