//! Checks a response against what its step asks for.

use crate::diff::{ABSENT, DiffOptions, Difference, SECRET};
use crate::epp::secret::Secrets;
use crate::epp::xml::{Element, Malformed, escape};
use crate::epp::{Response, ResultCode};
use crate::record::MASK;
use crate::tools::script::model::{Condition, Exchange, Recommendation, ResponseCheck};
use crate::tools::script::{CODE, Expectation, Outgoing, Unfilled, Variables};

/// Why a case ends early.
pub enum Halt {
    Skip(String),
    Fail(Vec<String>),
}

/// What a step asks of its response, with that response.
pub struct Assertions<'a> {
    pub exchange: &'a Exchange,
    pub command: &'a Outgoing,
    pub response: &'a Element<'a>,
    pub secrets: &'a Secrets,
    pub variables: &'a Variables,
    pub options: DiffOptions,
}

impl Assertions<'_> {
    /// Where the response is not as it must be. `client_trid` is the one offered to the command.
    pub fn differences(
        &self,
        expectation: &Expectation,
        client_trid: &str,
    ) -> Result<Vec<Difference>, Halt> {
        let mut differences = expectation.differences(self.response, self.options)?;
        if differences.first().is_some_and(|difference| difference.element == CODE) {
            return Ok(differences);
        }
        for elements in &self.exchange.has {
            let options = DiffOptions { any_order: true, ..self.options };
            let elements = Expectation::new(&elements.fill(self.variables)?)?;
            differences.extend(elements.differences(self.response, options)?);
        }
        for condition in &self.exchange.lacks {
            differences.extend(self.unwanted(condition)?);
        }
        if self.command.has_our_id {
            differences.extend(wrong_echo(self.response, client_trid));
        }
        Ok(differences)
    }

    /// The note for a command that was to succeed, if one of the `policy` codes turned it down.
    pub fn policy_note(&self, differences: &[Difference], policy: &[u16]) -> Option<String> {
        let was_to_succeed = |d: &&Difference| d.element == CODE && d.expected.starts_with('1');
        differences.first().filter(was_to_succeed)?;
        let code = Response::read_result(self.response)?.code;
        // A server may lack a query, but has no policy against one that it has.
        if self.command.is_query() && !(2100..2200).contains(&code.number()) {
            return None;
        }
        let answer = format!("{} got {} {}", self.command.title(), code.number(), code.text());
        let words: Vec<_> = [answer].into_iter().chain(self.reasons()).collect();
        policy.contains(&code.number()).then(|| words.join("; "))
    }

    /// A note for each recommendation that the response does not follow.
    pub fn notes(&self) -> Result<Vec<String>, Halt> {
        let mut notes = Vec::new();
        for Recommendation { check, because } in &self.exchange.recommendations {
            let differences = match check {
                ResponseCheck::Has(template) => Expectation::new(&template.fill(self.variables)?)?
                    .differences(self.response, self.options)?,
                ResponseCheck::Lacks(condition) => Vec::from_iter(self.unwanted(condition)?),
            };
            if !differences.is_empty() {
                let words = because.iter().cloned().chain(self.describe(differences));
                notes.push(words.collect::<Vec<_>>().join("; "));
            }
        }
        Ok(notes)
    }

    /// Skips the rest of the case unless the response has what that builds on.
    pub fn verify_provisos(&self) -> Result<(), Halt> {
        for condition in &self.exchange.provided {
            if self.find(condition)?.is_none() {
                let value = condition.value.as_ref().map(|value| value.fill(self.variables));
                let value =
                    value.transpose()?.map(|value| format!(" of {}", self.shown(condition, value)));
                let plain = || {
                    format!("the response has no {}{}", condition.path, value.unwrap_or_default())
                };
                return Err(Halt::Skip(self.exchange.otherwise.clone().unwrap_or_else(plain)));
            }
        }
        Ok(())
    }

    pub fn failure(&self, differences: Vec<Difference>) -> Halt {
        Halt::Fail(self.describe(differences).chain(self.reasons()).collect())
    }

    /// A difference outside the response's data is about the command's object.
    fn describe(&self, differences: Vec<Difference>) -> impl Iterator<Item = String> {
        differences.into_iter().map(|mut difference| {
            difference.object = difference.object.or_else(|| self.command.object());
            difference.to_string()
        })
    }

    /// What the server says of a refusal, without the secrets that it quotes.
    fn reasons(&self) -> impl Iterator<Item = String> {
        let refusal = Response::read_result(self.response).filter(|r| !r.code.is_success());
        let details = refusal.into_iter().flat_map(|refusal| refusal.details);
        details.map(|d| format!("the server says: {}", self.secrets.hide(&d.reason, MASK).trim()))
    }

    fn unwanted(&self, condition: &Condition) -> Result<Option<Difference>, Unfilled> {
        Ok(self.find(condition)?.map(|actual| Difference::new(&condition.path, ABSENT, actual)))
    }

    /// What satisfies a condition: the value that it names, or else a word for any.
    fn find(&self, condition: &Condition) -> Result<Option<String>, Unfilled> {
        let values = condition.path.values(self.response);
        let Some(wanted) = &condition.value else {
            return Ok(values.first().map(|_| "(present)".to_owned()));
        };
        let wanted = wanted.fill(self.variables)?;
        let is_wanted = |value: &&str| {
            escape(value).eq_ignore_ascii_case(&wanted)
                || matches!((*value, &*wanted), ("true", "1") | ("false", "0"))
        };
        Ok(values.iter().any(is_wanted).then(|| self.shown(condition, wanted)))
    }

    /// A condition's value, unless that is a secret.
    fn shown(&self, condition: &Condition, value: String) -> String {
        let is_secret = condition.path.is_secret() || self.secrets.contains(&value);
        if is_secret { SECRET.to_owned() } else { value }
    }
}

/// Sets an exchange's variables, and returns those that the response has no value for.
pub fn capture(
    exchange: &Exchange,
    response: &Element<'_>,
    variables: &mut Variables,
) -> Vec<Difference> {
    let mut missing = Vec::new();
    for (name, path) in &exchange.captures {
        variables.remove(name);
        match path.values(response).first() {
            Some(value) => variables.extend([(name.clone(), escape(value).into())]),
            None => missing.push(Difference::new(path, "a value to capture", ABSENT)),
        }
    }
    missing
}

/// A response must echo the clTRID (RFC 5730 §2.6), unless the server could not parse the command.
fn wrong_echo(root: &Element<'_>, sent: &str) -> Option<Difference> {
    let ids = root.first("response").and_then(|response| response.first("trID"));
    let echoed = ids.and_then(|ids| ids.first("clTRID")).map(|id| id.text.trim_ascii());
    let code = Response::read_result(root).map(|response| response.code);
    let is_unparsed = matches!(code, Some(ResultCode::UnknownCommand | ResultCode::CommandSyntax));
    (echoed != Some(sent) && !(echoed.is_none() && is_unparsed))
        .then(|| Difference::new("trID/clTRID", sent, echoed.unwrap_or(ABSENT)))
}

impl From<Unfilled> for Halt {
    fn from(error: Unfilled) -> Self {
        Self::Fail(vec![error.to_string()])
    }
}

impl From<Malformed> for Halt {
    fn from(error: Malformed) -> Self {
        Self::Fail(vec![format!("a frame is not well-formed: {error}")])
    }
}
