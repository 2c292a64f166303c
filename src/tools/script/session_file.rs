//! Reads session files. `docs/replay.md` describes the format.
//!
//! Whatever can be found wrong without a server is found here, with its line, so that a broken
//! file sends nothing.

use std::collections::HashMap;

use super::expectation::Expectation;
use super::frame::{self, Outgoing};
use super::lines::{self, NumberedLine, Sender};
use super::model::{
    Condition, Exchange, Preconditions, Prerequisite, Recommendation, ResponseCheck, Section,
    SessionRef, Step, StepAction, Title,
};
use super::template::{BadVariable, GLUE, Template};
use crate::diff::BadPath;
use crate::epp::namespace::KNOWN;
use crate::epp::xml::{self, Limits, Malformed};
use crate::extension::BuiltIn;

/// The variables that the files of a run have set so far, each with the title of its case.
pub type Defined = HashMap<String, Option<String>>;

pub fn read(lines: &[NumberedLine<'_>], defined: &mut Defined) -> Result<Vec<Section>, Malformed> {
    Parser::run(defined, |parser| parser.file(lines))
}

/// Reads one command in the short form, without `C:` before its lines.
pub fn read_short_form(text: &str, defined: &mut Defined) -> Result<Vec<Section>, Malformed> {
    let lines = lines::numbered(text);
    let start = lines.iter().position(|line| !line.is_blank()).unwrap_or_default();
    Parser::run(defined, |parser| parser.exchange(&lines[start..], None))
}

struct Parser<'r> {
    defined: &'r mut Defined,
    sections: Vec<Section>,
    /// The terms that hold for every section of the file.
    terms: Preconditions,
    session_ref: SessionRef,
    /// Whether a `case` or `cleanup` line has been read.
    in_section: bool,
    /// The number of the line being read, or of the line at fault.
    line: usize,
}

impl<'r> Parser<'r> {
    fn run(
        defined: &'r mut Defined,
        read: impl FnOnce(&mut Self) -> Result<(), Mistake>,
    ) -> Result<Vec<Section>, Malformed> {
        let mut parser = Self {
            defined,
            sections: Vec::new(),
            terms: Preconditions::default(),
            session_ref: SessionRef::first(),
            in_section: false,
            line: 1,
        };
        let outcome = read(&mut parser);
        outcome.map_err(|e| Malformed { problem: e.to_string().into(), line: parser.line })?;
        Ok(parser.sections)
    }

    fn file(&mut self, lines: &[NumberedLine<'_>]) -> Result<(), Mistake> {
        let blocks = lines.chunk_by(|a, b| a.sender().is_some() && a.sender() == b.sender());
        let mut blocks = blocks.filter(|b| !b[0].is_blank() && !b[0].is_comment()).peekable();
        while let Some(block) = blocks.next() {
            self.line = block[0].number;
            match block[0].sender() {
                Some(Sender::Client) => {
                    let response = blocks.next_if(|b| b[0].sender() == Some(Sender::Server));
                    self.exchange(block, response)?;
                }
                Some(Sender::Server) => return Err(Mistake::WithoutCommand("S:")),
                None => self.directive(block[0].text.trim_start())?,
            }
        }
        let is_empty_case = |s: &&Section| s.steps.is_empty() && s.title != Title::Cleanup;
        match self.sections.iter().find(is_empty_case) {
            Some(Section { title: Title::Given(title), .. }) => {
                Err(Mistake::EmptyCase(title.clone()))
            }
            _ if self.sections.is_empty() => Err(Mistake::Empty),
            _ => Ok(()),
        }
    }

    fn exchange(&mut self, command: Block<'_>, response: Option<Block<'_>>) -> Result<(), Mistake> {
        let mut exchange = Exchange::new(self.frame(command)?);
        let mut is_refused = false;
        if let Some(block) = response {
            let template = self.frame(block)?;
            let expectation = Expectation::new(&template.sample());
            is_refused = expectation.map_err(|e| self.malformed(block, e))?.is_refusal();
            exchange.response = Some(template);
        }

        // A whole frame may be broken on purpose, to see it refused.
        let sample = exchange.command.sample();
        let checked = match frame::is_whole(&sample) {
            true if is_refused => Ok(()),
            true => xml::parse(sample.trim_end(), Limits::default()).map(drop),
            false => Outgoing::new(&sample, "").map(drop),
        };
        checked.map_err(|error| self.malformed(command, error))?;
        self.line = command[0].number;
        self.add(StepAction::Exchange(exchange));
        Ok(())
    }

    fn frame(&mut self, block: Block<'_>) -> Result<Template, Mistake> {
        let mut template = Template::default();
        for line in block {
            self.line = line.number;
            template.push(&format!("{}\n", line.content()), |name| self.is_known(name))?;
        }
        Ok(template)
    }

    fn directive(&mut self, line: &str) -> Result<(), Mistake> {
        let (keyword, argument) = first_word(line);
        let (word, rest) = first_word(argument);
        match keyword {
            "case" if !argument.is_empty() => self.open(Title::Given(argument.to_owned())),
            "cleanup" if argument.is_empty() => self.open(Title::Cleanup),
            "needs" if !argument.is_empty() => {
                for name in argument.split_whitespace() {
                    let uri = uri(name).ok_or_else(|| Mistake::Service(name.to_owned()))?;
                    self.terms().needs.push(uri);
                }
            }
            "requires" if !argument.is_empty() => {
                for name in argument.split_whitespace() {
                    let variable = name.to_owned();
                    let Some(case) = self.defined.get(name).cloned() else {
                        return Err(BadVariable::Unknown(variable).into());
                    };
                    self.terms().requires.push(Prerequisite { variable, case });
                }
            }
            "policy" => {
                let more = argument.split(['|', ' ']).filter(|code| !code.is_empty());
                let more: Option<Vec<_>> = more.map(result_code).collect();
                let more = more.ok_or(Mistake::Code)?;
                self.terms().policy.extend(POLICY.into_iter().chain(more));
            }
            "as" if !argument.is_empty() => self.session_ref = SessionRef::of(argument),
            "session" if !argument.is_empty() => {
                let account = match first_word(rest) {
                    ("", _) => self.session_ref.account.clone(),
                    ("as", account) if !account.is_empty() => account.to_owned(),
                    _ => return Err(Mistake::Directive),
                };
                self.session_ref = SessionRef { account, session: Some(word.to_owned()) };
            }
            "let" => {
                let value = self.template(rest)?;
                let name = self.define(word)?;
                self.add(StepAction::Let(name, value));
            }
            "drain" if !argument.is_empty() => {
                self.add(StepAction::Drain(self.template(argument)?))
            }
            "capture" => {
                let capture = (self.define(word)?, rest.parse()?);
                self.last_exchange("capture")?.captures.push(capture);
            }
            "has" if argument.starts_with('<') => {
                let elements = self.expectation(argument)?;
                self.last_exchange("has")?.has.push(elements);
            }
            "lacks" => {
                let condition = self.condition(word, rest)?;
                self.last_exchange("lacks")?.lacks.push(condition);
            }
            "should" if !argument.is_empty() => {
                let recommendation = Recommendation { check: self.check(argument)?, because: None };
                self.last_exchange("should")?.recommendations.push(recommendation);
            }
            "because" if !argument.is_empty() => {
                let recommendation = self.last_exchange("because")?.recommendations.last_mut();
                recommendation.ok_or(Mistake::Because)?.because = Some(argument.to_owned());
            }
            "provided" => {
                let condition = self.condition(word, rest)?;
                self.last_exchange("provided")?.provided.push(condition);
            }
            "otherwise" if !argument.is_empty() => {
                self.last_exchange("otherwise")?.otherwise = Some(argument.to_owned());
            }
            _ => return Err(Mistake::Directive),
        }
        Ok(())
    }

    fn open(&mut self, title: Title) {
        self.session_ref = SessionRef::first();
        self.in_section = true;
        self.sections.push(Section { title, terms: self.terms.clone(), steps: Vec::new() });
    }

    fn add(&mut self, action: StepAction) {
        let is_exchange = matches!(action, StepAction::Exchange(_));
        let step = Step { line: self.line, session_ref: self.session_ref.clone(), action };
        match self.sections.last_mut().filter(|_| self.in_section) {
            Some(section) => section.steps.push(step),
            None => {
                let title = if is_exchange { Title::OfCommand } else { Title::Cleanup };
                self.sections.push(Section { title, terms: self.terms.clone(), steps: vec![step] });
            }
        }
    }

    /// The terms of the current section, or of the whole file before its first case.
    fn terms(&mut self) -> &mut Preconditions {
        let section = self.sections.last_mut().filter(|_| self.in_section);
        section.map_or(&mut self.terms, |section| &mut section.terms)
    }

    fn last_exchange(&mut self, keyword: &'static str) -> Result<&mut Exchange, Mistake> {
        match self.sections.last_mut().and_then(|section| section.steps.last_mut()) {
            Some(Step { action: StepAction::Exchange(exchange), .. }) => Ok(exchange),
            _ => Err(Mistake::WithoutCommand(keyword)),
        }
    }

    fn check(&self, text: &str) -> Result<ResponseCheck, Mistake> {
        if let ("lack", condition) = first_word(text) {
            let (path, value) = first_word(condition);
            return Ok(ResponseCheck::Lacks(self.condition(path, value)?));
        }
        self.expectation(text).map(ResponseCheck::Has)
    }

    fn expectation(&self, text: &str) -> Result<Template, Mistake> {
        let template = self.template(text)?;
        Expectation::new(&template.sample()).map_err(|e| Mistake::Xml(e.problem.into_owned()))?;
        Ok(template)
    }

    fn condition(&self, path: &str, value: &str) -> Result<Condition, Mistake> {
        let value = (!value.is_empty()).then(|| self.template(value)).transpose()?;
        Ok(Condition { path: path.parse()?, value })
    }

    fn template(&self, text: &str) -> Result<Template, Mistake> {
        let mut template = Template::default();
        template.push(text, |name| self.is_known(name))?;
        Ok(template)
    }

    fn define(&mut self, name: &str) -> Result<String, Mistake> {
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'));
        if name.is_empty() || !is_word || is_built_in(name) {
            return Err(Mistake::Name);
        }
        let case = match self.sections.last() {
            Some(Section { title: Title::Given(title), .. }) => Some(title.clone()),
            _ => None,
        };
        self.defined.insert(name.to_owned(), case);
        Ok(name.to_owned())
    }

    fn is_known(&self, name: &str) -> bool {
        is_built_in(name) || self.defined.contains_key(name) || GLUE.contains(&name)
    }

    /// Moves to the line at fault within a frame.
    fn malformed(&mut self, block: Block<'_>, error: Malformed) -> Mistake {
        self.line = block[error.line.min(block.len()) - 1].number;
        Mistake::Xml(error.problem.into_owned())
    }
}

/// The lines of one frame.
type Block<'a> = &'a [NumberedLine<'a>];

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

fn result_code(text: &str) -> Option<u16> {
    text.parse().ok().filter(|code| (1000..3000).contains(code))
}

fn is_built_in(name: &str) -> bool {
    let position = name.strip_prefix("account");
    matches!(name, "run" | "zone" | "password")
        || position.is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

/// The words that begin a line which is not part of a frame.
#[rustfmt::skip]
pub const KEYWORDS: [&str; 16] = [
    "case", "cleanup", "needs", "requires", "policy", "as", "session", "let", "capture", "has",
    "lacks", "should", "because", "provided", "otherwise", "drain",
];

/// RFC 5730 §3 leaves these to the server: a command that waits for review, a value that the
/// registry insists on, a feature that it lacks, and its rules for billing, renewals, transfers,
/// values and data.
const POLICY: [u16; 9] = [1001, 2003, 2101, 2102, 2104, 2105, 2106, 2306, 2308];

#[derive(Debug, thiserror::Error)]
enum Mistake {
    #[error("{0}")]
    Xml(String),
    #[error(
        "expected C:, S:, # or one of: case TITLE, cleanup, needs SERVICE, requires VARIABLE, \
         policy, as ACCOUNT, session NAME [as ACCOUNT], let, capture, has, lacks, should, \
         because REASON, provided, otherwise REASON, drain TEXT"
    )]
    Directive,
    #[error("because must follow a should line")]
    Because,
    #[error("expected result codes, such as 2004|2304")]
    Code,
    #[error("{0} must follow a command; a blank line or a comment ends a frame")]
    WithoutCommand(&'static str),
    #[error("{0} is neither a URI nor a usual prefix, such as domain or secDNS")]
    Service(String),
    #[error(
        "expected a name for the variable, of letters, digits, - and _, and not a built-in one"
    )]
    Name,
    #[error("the case {0:?} holds no command")]
    EmptyCase(String),
    #[error("the file holds no command")]
    Empty,
    #[error(transparent)]
    Variable(#[from] BadVariable),
    #[error(transparent)]
    ValuePath(#[from] BadPath),
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Section>, String> {
        super::read(&lines::numbered(text), &mut Defined::new())
            .map_err(|e| format!("f:{}: {}", e.line, e.problem))
    }

    #[test]
    fn frames_read_as_the_rfcs_print_them() {
        let text = "   C:<epp>\n   C:  <hello/>\n   C:</epp>\n\n# A note\n   S:<epp/>\n\
            session 7 as Client Y\nC: <logout/>";
        let sections = read(text).unwrap();
        let [first, second] = [0, 1].map(|index| &sections[index].steps[0]);
        let StepAction::Exchange(exchange) = &first.action else { panic!() };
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
            ("case A\nrequires b", "f:2: no earlier line sets ${b}"),
            ("policy 230", "f:1: expected result codes"),
            ("C: <hello/>\nshould pass", "f:2: expected a frame, or result codes"),
            ("C: <hello/>\nbecause it must", "f:2: because must follow a should"),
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
