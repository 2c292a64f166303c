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
use crate::diff::ValuePath;
use crate::epp::namespace::KNOWN;
use crate::epp::xml::{self, Malformed, TreeLimits};
use crate::extension::BuiltIn;

/// The variables that the files of a run have set so far, each as a case would require it.
pub type Defined = HashMap<String, Prerequisite>;

pub struct SessionParser<'r> {
    defined: &'r mut Defined,
    sections: Vec<Section>,
    /// The terms that hold for every section of the file.
    terms: Preconditions,
    session_ref: SessionRef,
    /// Whether a `case` or `cleanup` line has been read.
    in_section: bool,
    /// The number of the line being read.
    line: usize,
}

impl<'r> SessionParser<'r> {
    pub fn new(defined: &'r mut Defined) -> Self {
        let (terms, session_ref) = (Preconditions::default(), SessionRef::first());
        Self { defined, sections: Vec::new(), terms, session_ref, in_section: false, line: 1 }
    }

    /// Reads one command in the short form, without `C:` before its lines.
    pub fn read_short_form(mut self, text: &str) -> Result<Vec<Section>, Malformed> {
        let lines = lines::numbered(text);
        let start = lines.iter().position(|line| !line.is_blank()).unwrap_or_default();
        self.exchange(&lines[start..], None)?;
        Ok(self.sections)
    }

    pub fn read(mut self, lines: &[NumberedLine<'_>]) -> Result<Vec<Section>, Malformed> {
        let blocks = lines.chunk_by(|a, b| a.sender().is_some() && a.sender() == b.sender());
        let mut blocks = blocks.filter(|b| !b[0].is_blank() && !b[0].is_comment()).peekable();
        while let Some(block) = blocks.next() {
            self.line = block[0].number;
            match block[0].sender() {
                Some(Sender::Client) => {
                    let response = blocks.next_if(|b| b[0].sender() == Some(Sender::Server));
                    self.exchange(block, response)?;
                }
                Some(Sender::Server) => return Err(self.mistake(format!("S: {NO_COMMAND}"))),
                None => self.directive(block[0].text.trim_start())?,
            }
        }
        let is_empty_case = |s: &&Section| s.steps.is_empty() && s.title != Title::Cleanup;
        let problem = match self.sections.iter().find(is_empty_case).map(|case| &case.title) {
            Some(Title::Given(title)) => format!("the case {title:?} holds no command"),
            _ if self.sections.is_empty() => "the file holds no command".to_owned(),
            _ => return Ok(self.sections),
        };
        Err(self.mistake(problem))
    }

    fn exchange(&mut self, command: Block<'_>, reply: Option<Block<'_>>) -> Result<(), Malformed> {
        let mut exchange = Exchange::new(self.frame(command)?);
        let mut is_refused = false;
        if let Some(block) = reply {
            let template = self.frame(block)?;
            let expectation = Expectation::new(&template.sample());
            is_refused = expectation.map_err(|e| locate(e, block))?.is_refusal();
            exchange.response = Some(template);
        }

        // A whole frame may be broken on purpose, to see it refused.
        let sample = exchange.command.sample();
        let checked = match frame::is_whole(&sample) {
            true if is_refused => Ok(()),
            true => xml::parse(sample.trim_end(), TreeLimits::default()).map(drop),
            false => Outgoing::new(&sample, "").map(drop),
        };
        checked.map_err(|error| locate(error, command))?;
        self.line = command[0].number;
        self.add(StepAction::Exchange(exchange));
        Ok(())
    }

    fn frame(&mut self, block: Block<'_>) -> Result<Template, Malformed> {
        let mut template = Template::default();
        for line in block {
            self.line = line.number;
            template.append(self.template(&format!("{}\n", line.content()))?);
        }
        Ok(template)
    }

    fn directive(&mut self, line: &str) -> Result<(), Malformed> {
        let (keyword, argument) = first_word(line);
        let (word, rest) = first_word(argument);
        let has_argument = !argument.is_empty();
        match keyword {
            "case" if has_argument => self.open(Title::Given(argument.to_owned())),
            "cleanup" if !has_argument => self.open(Title::Cleanup),
            "needs" if has_argument => {
                for name in argument.split_whitespace() {
                    let uri = uri(name).ok_or_else(|| self.mistake(format!("{name} {NO_URI}")))?;
                    self.terms().needs.push(uri);
                }
            }
            "requires" if has_argument => {
                for name in argument.split_whitespace() {
                    let unknown = || self.mistake(BadVariable::Unknown(name.to_owned()));
                    let prerequisite = self.defined.get(name).ok_or_else(unknown)?.clone();
                    self.terms().requires.push(prerequisite);
                }
            }
            "policy" => {
                let more = argument.split(['|', ' ']).filter(|code| !code.is_empty());
                let more: Option<Vec<_>> = more.map(result_code).collect();
                let more = more.ok_or_else(|| self.mistake(NO_CODES))?;
                self.terms().policy.extend(POLICY.into_iter().chain(more));
            }
            "as" if has_argument => self.session_ref = SessionRef::of(argument),
            "session" if has_argument => {
                let account = match first_word(rest) {
                    ("", _) => self.session_ref.account.clone(),
                    ("as", account) if !account.is_empty() => account.to_owned(),
                    _ => return Err(self.mistake(NO_DIRECTIVE)),
                };
                self.session_ref = SessionRef { account, session: Some(word.to_owned()) };
            }
            "let" => {
                let value = self.template(rest)?;
                let name = self.define(word)?;
                self.add(StepAction::Let(name, value));
            }
            "drain" if has_argument => self.add(StepAction::Drain(self.template(argument)?)),
            "capture" => {
                let capture = (self.define(word)?, self.path(rest)?);
                self.last_exchange("capture")?.captures.push(capture);
            }
            "has" if argument.starts_with('<') => {
                let elements = self.expectation(argument)?;
                self.last_exchange("has")?.has.push(elements);
            }
            "lacks" => {
                let condition = self.condition(argument)?;
                self.last_exchange("lacks")?.lacks.push(condition);
            }
            "should" if has_argument => {
                let check = match word {
                    "lack" => ResponseCheck::Lacks(self.condition(rest)?),
                    _ => ResponseCheck::Has(self.expectation(argument)?),
                };
                let recommendation = Recommendation { check, because: None };
                self.last_exchange("should")?.recommendations.push(recommendation);
            }
            "because" if has_argument => {
                let mistake = self.mistake("because must follow a should line");
                let recommendation = self.last_exchange("because")?.recommendations.last_mut();
                recommendation.ok_or(mistake)?.because = Some(argument.to_owned());
            }
            "provided" if word == "lack" => {
                let condition = self.condition(rest)?;
                self.last_exchange("provided")?.provided_lack.push(condition);
            }
            "provided" => {
                let condition = self.condition(argument)?;
                self.last_exchange("provided")?.provided.push(condition);
            }
            "otherwise" if has_argument => {
                self.last_exchange("otherwise")?.otherwise = Some(argument.to_owned());
            }
            _ => return Err(self.mistake(NO_DIRECTIVE)),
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

    fn last_exchange(&mut self, keyword: &str) -> Result<&mut Exchange, Malformed> {
        let mistake = self.mistake(format!("{keyword} {NO_COMMAND}"));
        match self.sections.last_mut().and_then(|section| section.steps.last_mut()) {
            Some(Step { action: StepAction::Exchange(exchange), .. }) => Ok(exchange),
            _ => Err(mistake),
        }
    }

    fn expectation(&self, text: &str) -> Result<Template, Malformed> {
        let template = self.template(text)?;
        Expectation::new(&template.sample()).map_err(|e| self.mistake(e.problem))?;
        Ok(template)
    }

    fn condition(&self, text: &str) -> Result<Condition, Malformed> {
        let (path, value) = first_word(text);
        let value = (!value.is_empty()).then(|| self.template(value)).transpose()?;
        Ok(Condition { path: self.path(path)?, value })
    }

    fn template(&self, text: &str) -> Result<Template, Malformed> {
        let is_set = |name: &str| self.defined.contains_key(name) || GLUE.contains(&name);
        Template::read(text, |name| is_built_in(name) || is_set(name)).map_err(|e| self.mistake(e))
    }

    fn define(&mut self, name: &str) -> Result<String, Malformed> {
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'));
        if name.is_empty() || !is_word || is_built_in(name) {
            return Err(self.mistake(NO_NAME));
        }
        let skip_reason = match self.sections.last().map(|section| &section.title) {
            Some(Title::Given(title)) => format!("it builds on \"{title}\""),
            _ => format!("${{{name}}} has no value"),
        };
        self.defined.insert(name.into(), Prerequisite { variable: name.into(), skip_reason });
        Ok(name.to_owned())
    }

    fn path(&self, text: &str) -> Result<ValuePath, Malformed> {
        text.parse().map_err(|e| self.mistake(e))
    }

    fn mistake(&self, problem: impl ToString) -> Malformed {
        Malformed { problem: problem.to_string().into(), line: self.line }
    }
}

/// Moves a fault from its line within a frame to that line in the file.
fn locate(fault: Malformed, block: Block<'_>) -> Malformed {
    Malformed { line: block[fault.line.min(block.len()) - 1].number, ..fault }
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

const NO_DIRECTIVE: &str = "expected C:, S:, # or one of: case TITLE, cleanup, needs SERVICE, \
    requires VARIABLE, policy, as ACCOUNT, session NAME [as ACCOUNT], let, capture, has, lacks, \
    should, because REASON, provided, otherwise REASON, drain TEXT";
const NO_COMMAND: &str = "must follow a command; a blank line or a comment ends a frame";
const NO_CODES: &str = "expected result codes, such as 2004|2304";
const NO_URI: &str = "is neither a URI nor a usual prefix, such as domain or secDNS";
const NO_NAME: &str =
    "expected a name for the variable, of letters, digits, - and _, and not a built-in one";

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Section>, String> {
        let sections = SessionParser::new(&mut Defined::new()).read(&lines::numbered(text));
        sections.map_err(|e| format!("f:{}: {}", e.line, e.problem))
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
        let named = SessionRef { account: "Client Y".into(), session: Some("7".into()) };
        assert_eq!(second.session_ref, named);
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
