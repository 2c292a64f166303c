//! Reads session files. `docs/replay.md` describes the format.
//!
//! Whatever can be found wrong without a server is found here, with its line, so that a broken
//! file sends nothing.

use std::collections::HashSet;

pub use super::expectation::Expectation;
use super::frame::{self, Outgoing};
use super::path::{BadPath, Path};
use super::template::BadVariable;
pub use super::template::Template;
use crate::epp::namespace::KNOWN;
use crate::epp::xml::{self, Limits, Malformed};
use crate::extension::BuiltIn;

#[derive(Debug)]
pub struct Script {
    pub name: String,
    pub sections: Vec<Section>,
}

/// Steps that run in order until one fails.
#[derive(Debug)]
pub struct Section {
    pub title: Title,
    /// The URIs that the greeting must offer.
    pub needs: Vec<String>,
    pub steps: Vec<Step>,
}

#[derive(Debug, PartialEq)]
pub enum Title {
    Given(String),
    /// An exchange outside any `case` is a case of its own, named after its command.
    OfCommand,
    /// Not a case: every step is tried, and none can fail.
    Cleanup,
}

#[derive(Debug)]
pub struct Step {
    pub line: usize,
    pub session_ref: SessionRef,
    pub action: Action,
}

/// The connection that a step uses.
#[derive(Clone, Debug, PartialEq)]
pub struct SessionRef {
    /// A registrar's id, or its position among the accounts given.
    pub account: String,
    /// A named session is a connection of its own, which only the file logs in.
    pub session: Option<String>,
}

#[derive(Debug)]
pub enum Action {
    Exchange(Exchange),
    Let(String, Template),
    /// Acknowledges messages for as long as the first in the queue mentions this text.
    Drain(Template),
}

#[derive(Debug)]
pub struct Exchange {
    pub command: Template,
    /// Without one, any success will do.
    pub response: Option<Template>,
    pub captures: Vec<(String, Path)>,
    pub lacks: Vec<Condition>,
    /// Unless these hold, the rest of the case is skipped.
    pub provided: Vec<Condition>,
    /// The reason to give for that.
    pub otherwise: Option<String>,
}

/// That a response has something at a path, or this value there.
#[derive(Debug)]
pub struct Condition {
    pub path: Path,
    pub value: Option<Template>,
}

/// Reads the files of one run, in which a variable holds from the line that sets it onwards.
#[derive(Debug, Default)]
pub struct Reader {
    variables: HashSet<String>,
}

impl Reader {
    /// Reads a session file, or a bare command.
    pub fn read(&mut self, name: &str, text: &str) -> Result<Script, Error> {
        let mut parser = Parser {
            variables: &mut self.variables,
            sections: Vec::new(),
            needs: Vec::new(),
            session_ref: SessionRef::first(),
            in_section: false,
            line: 1,
        };
        match parser.file(text) {
            Ok(()) => Ok(Script { name: name.to_owned(), sections: parser.sections }),
            Err(problem) => Err(Error { file: name.to_owned(), line: parser.line, problem }),
        }
    }
}

impl SessionRef {
    pub fn first() -> Self {
        Self { account: "1".to_owned(), session: None }
    }
}

struct Parser<'r> {
    variables: &'r mut HashSet<String>,
    sections: Vec<Section>,
    /// What every section of the file needs.
    needs: Vec<String>,
    session_ref: SessionRef,
    /// Whether a `case` or `cleanup` line has been read.
    in_section: bool,
    /// The line in hand, or the line at fault.
    line: usize,
}

impl Parser<'_> {
    fn file(&mut self, text: &str) -> Result<(), Problem> {
        if text.trim_start().starts_with('<') {
            xml::parse(text, Limits::default()).map_err(|error| self.malformed(1, error))?;
            if !frame::is_whole(text) {
                return Err(Problem::NotEpp);
            }
            self.add(Action::Exchange(Exchange::new(Template::literal(text))));
            return Ok(());
        }

        let lines: Vec<_> = (1..).zip(text.lines().map(str::trim_start)).collect();
        let blocks = lines.chunk_by(|a, b| side(a.1).is_some() && side(a.1) == side(b.1));
        let mut blocks =
            blocks.filter(|b| !b[0].1.is_empty() && !b[0].1.starts_with('#')).peekable();
        while let Some(block) = blocks.next() {
            let (number, text) = block[0];
            self.line = number;
            match side(text) {
                Some("C:") => {
                    self.exchange(block, blocks.next_if(|b| side(b[0].1) == Some("S:")))?
                }
                Some(_) => return Err(Problem::Orphan("S:")),
                None => self.directive(text)?,
            }
        }
        let is_hollow = |s: &&Section| s.steps.is_empty() && s.title != Title::Cleanup;
        match self.sections.iter().find(is_hollow) {
            Some(Section { title: Title::Given(title), .. }) => Err(Problem::Hollow(title.clone())),
            _ if self.sections.is_empty() => Err(Problem::Empty),
            _ => Ok(()),
        }
    }

    fn exchange(&mut self, command: Block<'_>, response: Option<Block<'_>>) -> Result<(), Problem> {
        let mut exchange = Exchange::new(self.frame(command)?);
        let mut is_refused = false;
        if let Some(block) = response {
            let template = self.frame(block)?;
            let expectation = Expectation::new(&template.sample());
            is_refused = expectation.map_err(|e| self.malformed(block[0].0, e))?.is_refusal();
            exchange.response = Some(template);
        }

        // A whole frame may be broken on purpose, to see it refused.
        let line = command[0].0;
        let sample = exchange.command.sample();
        let checked = match frame::is_whole(&sample) {
            true if is_refused => Ok(()),
            true => xml::parse(sample.trim_end(), Limits::default()).map(drop),
            false => Outgoing::new(&sample, "").map(drop),
        };
        checked.map_err(|error| self.malformed(line, error))?;
        self.line = line;
        self.add(Action::Exchange(exchange));
        Ok(())
    }

    fn frame(&mut self, block: Block<'_>) -> Result<Template, Problem> {
        let mut template = Template::default();
        for (number, line) in block {
            self.line = *number;
            let text = line[2..].strip_prefix(' ').unwrap_or(&line[2..]);
            template.push(&format!("{text}\n"), |name| self.is_known(name))?;
        }
        Ok(template)
    }

    fn directive(&mut self, line: &str) -> Result<(), Problem> {
        let (keyword, argument) = first_word(line);
        let (word, rest) = first_word(argument);
        match keyword {
            "case" if !argument.is_empty() => self.open(Title::Given(argument.to_owned())),
            "cleanup" if argument.is_empty() => self.open(Title::Cleanup),
            "needs" if !argument.is_empty() => {
                let section = self.sections.last_mut().filter(|_| self.in_section);
                let needs = section.map_or(&mut self.needs, |section| &mut section.needs);
                for name in argument.split_whitespace() {
                    needs.push(uri(name).ok_or_else(|| Problem::Service(name.to_owned()))?);
                }
            }
            "as" if !argument.is_empty() => {
                self.session_ref = SessionRef { account: argument.to_owned(), session: None };
            }
            "session" if !argument.is_empty() => {
                let account = match first_word(rest) {
                    ("", _) => self.session_ref.account.clone(),
                    ("as", account) if !account.is_empty() => account.to_owned(),
                    _ => return Err(Problem::Directive),
                };
                self.session_ref = SessionRef { account, session: Some(word.to_owned()) };
            }
            "let" => {
                let value = self.template(rest)?;
                let name = self.define(word)?;
                self.add(Action::Let(name, value));
            }
            "drain" if !argument.is_empty() => self.add(Action::Drain(self.template(argument)?)),
            "capture" => {
                let capture = (self.define(word)?, rest.parse()?);
                self.last_exchange("capture")?.captures.push(capture);
            }
            "lacks" => {
                let condition = self.condition(word, rest)?;
                self.last_exchange("lacks")?.lacks.push(condition);
            }
            "provided" => {
                let condition = self.condition(word, rest)?;
                self.last_exchange("provided")?.provided.push(condition);
            }
            "otherwise" if !argument.is_empty() => {
                self.last_exchange("otherwise")?.otherwise = Some(argument.to_owned());
            }
            _ => return Err(Problem::Directive),
        }
        Ok(())
    }

    fn open(&mut self, title: Title) {
        self.session_ref = SessionRef::first();
        self.in_section = true;
        self.sections.push(Section { title, needs: self.needs.clone(), steps: Vec::new() });
    }

    fn add(&mut self, action: Action) {
        let is_exchange = matches!(action, Action::Exchange(_));
        let step = Step { line: self.line, session_ref: self.session_ref.clone(), action };
        match self.sections.last_mut().filter(|_| self.in_section) {
            Some(section) => section.steps.push(step),
            None => {
                let title = if is_exchange { Title::OfCommand } else { Title::Cleanup };
                self.sections.push(Section { title, needs: self.needs.clone(), steps: vec![step] });
            }
        }
    }

    fn last_exchange(&mut self, keyword: &'static str) -> Result<&mut Exchange, Problem> {
        match self.sections.last_mut().and_then(|section| section.steps.last_mut()) {
            Some(Step { action: Action::Exchange(exchange), .. }) => Ok(exchange),
            _ => Err(Problem::Orphan(keyword)),
        }
    }

    fn condition(&self, path: &str, value: &str) -> Result<Condition, Problem> {
        let value = (!value.is_empty()).then(|| self.template(value)).transpose()?;
        Ok(Condition { path: path.parse()?, value })
    }

    fn template(&self, text: &str) -> Result<Template, Problem> {
        let mut template = Template::default();
        template.push(text, |name| self.is_known(name))?;
        Ok(template)
    }

    fn define(&mut self, name: &str) -> Result<String, Problem> {
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'));
        if name.is_empty() || !is_word || is_built_in(name) {
            return Err(Problem::Name);
        }
        self.variables.insert(name.to_owned());
        Ok(name.to_owned())
    }

    fn is_known(&self, name: &str) -> bool {
        is_built_in(name) || self.variables.contains(name)
    }

    /// Moves to the line at fault within a frame that begins at line `first`.
    fn malformed(&mut self, first: usize, error: Malformed) -> Problem {
        self.line = first + error.line - 1;
        Problem::Xml(error.problem.into_owned())
    }
}

impl Exchange {
    fn new(command: Template) -> Self {
        let (captures, lacks, provided) = Default::default();
        Self { command, response: None, captures, lacks, provided, otherwise: None }
    }
}

/// The numbered lines of one frame.
type Block<'a> = &'a [(usize, &'a str)];

fn side(line: &str) -> Option<&str> {
    line.get(..2).filter(|prefix| matches!(*prefix, "C:" | "S:"))
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (word, rest.trim())
}

fn uri(name: &str) -> Option<String> {
    let known = KNOWN.iter().find(|namespace| namespace.prefix == name);
    let built_in = BuiltIn::ALL.into_iter().find(|built_in| built_in.to_string() == name);
    let uri = known.map(|namespace| namespace.uri).or(built_in.map(BuiltIn::namespace));
    uri.or(name.contains(':').then_some(name)).map(str::to_owned)
}

fn is_built_in(name: &str) -> bool {
    let position = name.strip_prefix("account");
    matches!(name, "run" | "zone" | "password")
        || position.is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

#[derive(Debug, thiserror::Error)]
#[error("{file}:{line}: {problem}")]
pub struct Error {
    file: String,
    line: usize,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("{0}")]
    Xml(String),
    #[error("the root of a command file must be <epp>")]
    NotEpp,
    #[error(
        "expected C:, S:, # or one of: case TITLE, cleanup, needs SERVICE, as ACCOUNT, \
         session NAME [as ACCOUNT], let, capture, lacks, provided, otherwise REASON, drain TEXT"
    )]
    Directive,
    #[error("{0} must follow a command; a blank line or a comment ends a frame")]
    Orphan(&'static str),
    #[error("{0} is neither a URI nor a usual prefix, such as domain or secDNS")]
    Service(String),
    #[error(
        "expected a name for the variable, of letters, digits, - and _, and not a built-in one"
    )]
    Name,
    #[error("the case {0:?} holds no command")]
    Hollow(String),
    #[error("the file holds no command")]
    Empty,
    #[error(transparent)]
    Variable(#[from] BadVariable),
    #[error(transparent)]
    Path(#[from] BadPath),
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Script, String> {
        Reader::default().read("f", text).map_err(|error| error.to_string())
    }

    #[test]
    fn frames_read_as_the_rfcs_print_them() {
        let text = "   C:<epp>\n   C:  <hello/>\n   C:</epp>\n\n# A note\n   S:<epp/>\n\
            session 7 as Client Y\nC: <logout/>";
        let sections = read(text).unwrap().sections;
        let [first, second] = [0, 1].map(|index| &sections[index].steps[0]);
        let Action::Exchange(exchange) = &first.action else { panic!() };
        assert_eq!(exchange.command.sample(), "<epp>\n <hello/>\n</epp>\n");
        assert_eq!(exchange.response.as_ref().unwrap().sample(), "<epp/>\n");
        assert_eq!(
            second.session_ref,
            SessionRef { account: "Client Y".into(), session: Some("7".into()) }
        );
    }

    #[test]
    fn a_broken_file_gets_its_line_and_cause() {
        for (text, message) in [
            ("\nC: <epp>\nC: <a>\nC: </epp>\nS: 1000", "f:4: an end tag"),
            ("C: <hello/>\nS: 1000\nS: <a></b>", "f:3: an end tag"),
            ("C: <hello/>\nS: 100", "f:2: expected a frame, or result codes"),
            ("C: <a>\nC: ${nobody}</a>", "f:2: no earlier line sets ${nobody}"),
            ("case A\nS: 1000", "f:2: S: must follow a command"),
            ("C: <hello/>\nlacks a//b", "f:2: expected a path"),
            ("# A note\nneeds dnssec", "f:2: dnssec is neither"),
            ("C: <hello/>\nhello", "f:2: expected C:, S:"),
            ("let run 1", "f:1: expected a name"),
            ("\n<epp>\n&</epp>", "f:3: an & that"),
            ("", "f:1: the file holds no command"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.starts_with(message), "{text:?}: {error}");
        }
    }

    #[test]
    fn a_frame_may_be_broken_where_a_refusal_is_expected() {
        assert!(read("C: <epp><command>\nS: 2001").is_ok());
    }
}
