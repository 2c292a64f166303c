//! What a session file, or captured traffic, asks to be done and to be seen.

use super::template::{Template, Variables};
use crate::diff::{ABSENT, Difference, ValuePath};
use crate::epp::xml::{Element, escape};

/// The sections of one file.
#[derive(Debug)]
pub struct Script {
    pub name: String,
    pub sections: Vec<Section>,
}

/// Steps that run in order until one fails.
#[derive(Debug)]
pub struct Section {
    pub title: Title,
    pub terms: Preconditions,
    pub steps: Vec<Step>,
}

#[derive(Debug, PartialEq)]
pub enum Title {
    Given(String),
    /// An exchange outside any `case` is a case of its own, named after its command.
    OfCommand,
    /// A clean-up is not a case: every step is tried, and none can fail.
    Cleanup,
}

/// When a section runs, and what it leaves to the server's choice.
#[derive(Clone, Debug, Default)]
pub struct Preconditions {
    /// The URIs that the greeting must offer.
    pub needs: Vec<String>,
    pub requires: Vec<Prerequisite>,
    /// The result codes with which the server's policy may turn down a command that was to
    /// succeed. The section is then skipped, and does not fail.
    pub policy: Vec<u16>,
}

/// A variable that an earlier case must have come far enough to set.
#[derive(Clone, Debug)]
pub struct Prerequisite {
    pub variable: String,
    /// What the report says if it has no value.
    pub skip_reason: String,
}

#[derive(Debug)]
pub struct Step {
    pub line: usize,
    pub session_ref: SessionRef,
    pub action: StepAction,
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
pub enum StepAction {
    Exchange(Exchange),
    /// Begins a new session with the account's own id and password.
    Login {
        frame: String,
        /// The extensions that it named, which decide what the server adds to later responses.
        extensions: Vec<String>,
    },
    Let(String, Template),
    /// Acknowledges messages for as long as the first in the queue mentions this text.
    Drain(Template),
}

/// A command, and all that is asked of its response.
#[derive(Debug, Default)]
pub struct Exchange {
    pub command: Template,
    /// The expected response. Without one, any success will do.
    pub response: Option<Template>,
    pub captures: Vec<(String, ValuePath)>,
    /// Elements that the response must hold, with the repeats in any order.
    pub has: Vec<Template>,
    pub lacks: Vec<Condition>,
    pub recommendations: Vec<Recommendation>,
    /// Unless these conditions hold, the rest of the case is skipped.
    pub provided: Vec<Condition>,
    /// What the response must lack for the case to go on.
    pub provided_lack: Vec<Condition>,
    /// The reason that the report gives for such a skip.
    pub otherwise: Option<String>,
}

/// The condition that a response has something at a path, or this value there.
#[derive(Debug)]
pub struct Condition {
    pub path: ValuePath,
    pub value: Option<Template>,
}

/// What a response should be like. One that is not gets a note, and does not fail.
#[derive(Debug)]
pub struct Recommendation {
    pub check: ResponseCheck,
    pub because: Option<String>,
}

#[derive(Debug)]
pub enum ResponseCheck {
    /// Result codes and elements, as in an `S:` line.
    Has(Template),
    Lacks(Condition),
}

impl Section {
    /// Makes one step a case of its own.
    pub fn of(step: Step) -> Self {
        Self { title: Title::OfCommand, terms: Preconditions::default(), steps: vec![step] }
    }
}

impl SessionRef {
    /// The session that is kept logged in for an account.
    pub fn of(account: impl ToString) -> Self {
        Self { account: account.to_string(), session: None }
    }

    pub fn first() -> Self {
        Self::of(1)
    }
}

impl Exchange {
    pub fn new(command: Template) -> Self {
        Self { command, ..Self::default() }
    }

    /// Sets the variables to capture, and returns those that the response has no value for.
    pub fn capture(&self, response: &Element<'_>, variables: &mut Variables) -> Vec<Difference> {
        let mut missing = Vec::new();
        for (name, path) in &self.captures {
            variables.remove(name);
            match path.values(response).first() {
                Some(value) => variables.extend([(name.clone(), escape(value).into())]),
                None => missing.push(Difference::new(path, "a value to capture", ABSENT)),
            }
        }
        missing
    }
}
