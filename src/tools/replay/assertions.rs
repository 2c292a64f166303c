//! Checks a response against what its step asks for.

use super::connections::SessionError;
use crate::diff::{ABSENT, DiffOptions, Difference, SECRET};
use crate::epp::Response;
use crate::epp::ResultCode::{CommandSyntax, UnknownCommand};
use crate::epp::secret::Secrets;
use crate::epp::xml::{Element, Malformed, escape};
use crate::record::MASK;
use crate::tools::script::model::{Condition, Exchange, Recommendation, ResponseCheck};
use crate::tools::script::{BadVariable, CODE, Expectation, Outgoing, Variables};

/// Why a case ends early.
#[derive(Debug, thiserror::Error)]
pub enum Halt {
    #[error("{0}")]
    Skip(String),
    #[error("{}", .0.join("; "))]
    Findings(Vec<String>),
    #[error("a frame is not well-formed: {0}")]
    Malformed(#[from] Malformed),
    #[error(transparent)]
    Variable(#[from] BadVariable),
    #[error(transparent)]
    Session(#[from] SessionError),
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
    /// Where the response is not as it must be.
    pub fn differences(&self, expectation: &Expectation) -> Result<Vec<Difference>, Halt> {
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
        differences.extend(self.wrong_echo());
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

    /// Skips the rest of the case unless the response is as that assumes.
    pub fn verify_provisos(&self) -> Result<(), Halt> {
        let present = self.exchange.provided.iter().map(|condition| (condition, true));
        let absent = self.exchange.provided_lack.iter().map(|condition| (condition, false));
        for (condition, is_wanted) in present.chain(absent) {
            if self.find(condition)?.is_some() != is_wanted {
                let has = if is_wanted { "has no" } else { "has" };
                let mut reason = format!("the response {has} {}", condition.path);
                if let Some(value) = &condition.value {
                    let value = self.shown(condition, value.fill(self.variables)?);
                    reason += &format!(" of {value}");
                }
                return Err(Halt::Skip(self.exchange.otherwise.clone().unwrap_or(reason)));
            }
        }
        Ok(())
    }

    pub fn failure(&self, differences: Vec<Difference>) -> Halt {
        Halt::Findings(self.describe(differences).chain(self.reasons()).collect())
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

    fn unwanted(&self, condition: &Condition) -> Result<Option<Difference>, Halt> {
        Ok(self.find(condition)?.map(|actual| Difference::new(&condition.path, ABSENT, actual)))
    }

    /// What satisfies a condition: the value that it names, or else a word for any.
    fn find(&self, condition: &Condition) -> Result<Option<String>, Halt> {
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

    /// A response must echo the clTRID (RFC 5730 §2.6), unless the command could not be parsed.
    fn wrong_echo(&self) -> Option<Difference> {
        let sent = self.command.own_trid.as_deref()?;
        let ids = self.response.first("response").and_then(|response| response.first("trID"));
        let echoed = ids.and_then(|ids| ids.first("clTRID")).map(|id| id.text.trim_ascii());
        let code = Response::read_result(self.response).map(|response| response.code);
        let is_unparsed = matches!(code, Some(UnknownCommand | CommandSyntax));
        (echoed != Some(sent) && !(echoed.is_none() && is_unparsed))
            .then(|| Difference::new("trID/clTRID", sent, echoed.unwrap_or(ABSENT)))
    }
}
