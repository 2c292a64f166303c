//! Runs the cases of scripts on a server.

use std::mem;
use std::time::Instant;

use bytes::Bytes;

use super::account::{LoginError, TestAccount};
use super::assertions::{Assertions, Halt};
use super::case::{Case, CaseResult, Played, PlayedExchange};
use super::connections::{Connections, SessionError};
use super::run::RunSettings;
use crate::epp::Response;
use crate::epp::secret::Secrets;
use crate::epp::xml::{self, Element, TreeLimits, escape, inspect};
use crate::record::MASK;
use crate::tools::script::model::{
    Exchange, Preconditions, Prerequisite, Script, Section, SessionRef, Step, StepAction, Title,
};
use crate::tools::script::{Expectation, Outgoing, Template, Variables};

/// Plays scripts over the sessions of some accounts, and keeps the scripts' variables.
#[derive(Default)]
pub struct Player {
    connections: Connections,
    run: RunSettings,
    variables: Variables,
    /// The secrets that have been captured into variables.
    captured: Secrets,
    /// How many transaction ids have been made.
    sent: u64,
    /// The exchanges and the notes of the section that is being played.
    exchanges: Vec<PlayedExchange>,
    notes: Vec<String>,
}

type StepResult<T = ()> = Result<T, Halt>;

impl Player {
    pub async fn connect(accounts: Vec<TestAccount>, run: RunSettings) -> Result<Self, LoginError> {
        let variables = run.variables(&TestAccount::ids(&accounts));
        let connections = Connections::open(accounts).await?;
        Ok(Self { connections, run, variables, ..Self::default() })
    }

    /// Logs an account in before its first command, and gives its id.
    pub async fn log_in(&mut self, account: &SessionRef) -> Result<String, SessionError> {
        self.connections.forget_failures();
        self.connections.prepare(account).await
    }

    /// Plays every script, unless an account turns out to have no session.
    pub async fn play(&mut self, scripts: &[Script], mut tell: impl FnMut(Played)) {
        let mut is_aborted = false;
        self.connections.forget_failures();
        for script in scripts {
            for section in &script.sections {
                self.connections.drop_closed();
                let file = script.name.clone();
                if section.title == Title::Cleanup {
                    tell(Played::Cleanup { file, exchanges: self.clean_up(section).await });
                } else if !is_aborted {
                    let mut case = self.case(file, section).await;
                    // Going on would fail every case.
                    if let CaseResult::Failed { findings, .. } = &mut case.result
                        && self.connections.has_failed(section.steps.iter().map(|s| &s.session_ref))
                    {
                        findings.push("the run ends here".into());
                        is_aborted = true;
                    }
                    tell(Played::Case(case));
                }
            }
            self.connections.close_sessions().await;
        }
    }

    pub async fn close(self) {
        self.connections.close().await;
    }

    async fn case(&mut self, file: String, section: &Section) -> Case {
        let started = Instant::now();
        let title = self.title(section);
        let outcome = self.steps(section).await;
        let shown = |text: &String| self.captured.hide(text, MASK).replace(['\r', '\n'], " ");
        let result = match outcome {
            Ok(()) => CaseResult::Passed,
            Err((_, Halt::Skip(reason))) => CaseResult::Skipped(shown(&reason)),
            Err((line, Halt::Findings(findings))) => {
                CaseResult::Failed { line, findings: findings.iter().map(shown).collect() }
            }
            Err((line, error)) => {
                CaseResult::Failed { line, findings: vec![shown(&error.to_string())] }
            }
        };
        let notes = mem::take(&mut self.notes).iter().map(shown).collect();
        let exchanges = mem::take(&mut self.exchanges);
        Case { file, title: shown(&title), result, notes, exchanges, duration: started.elapsed() }
    }

    fn title(&self, section: &Section) -> String {
        match (&section.title, section.steps.first()) {
            (Title::Given(title), _) => title.clone(),
            (
                _,
                Some(Step { line, action: StepAction::Exchange(Exchange { command, .. }), .. }),
            ) => {
                let text = command.fill(&self.variables).unwrap_or_else(|_| command.sample());
                let title = Outgoing::new(&text, "").map(|command| command.title());
                format!("{} (line {line})", title.unwrap_or_default())
            }
            (_, Some(Step { line, action: StepAction::Login { .. }, session_ref })) => {
                let account = self.connections.account(session_ref);
                format!("login as {} (line {line})", account.map_or("", |a| a.id.as_str()))
            }
            _ => String::new(),
        }
    }

    async fn steps(&mut self, section: &Section) -> Result<(), (usize, Halt)> {
        let mut accounts = section.steps.iter().map(|step| &step.session_ref);
        let missing = accounts.find(|account| self.connections.account(account).is_none());
        let missing = missing.map(|m| SessionError::NoAccount(m.account.clone()).to_string());
        // The reason that the user can act on comes before one that follows from it.
        let terms = &section.terms;
        if let Some(reason) = self.unoffered(terms).or(missing).or_else(|| self.unset(terms)) {
            return Err((0, Halt::Skip(reason)));
        }
        for step in &section.steps {
            self.step(step, &section.terms).await.map_err(|halt| (step.line, halt))?;
        }
        Ok(())
    }

    async fn clean_up(&mut self, section: &Section) -> Vec<PlayedExchange> {
        if self.unoffered(&section.terms).or_else(|| self.unset(&section.terms)).is_none() {
            for step in &section.steps {
                let _ = self.step(step, &section.terms).await;
            }
        }
        self.notes.clear();
        mem::take(&mut self.exchanges)
    }

    fn unoffered(&self, terms: &Preconditions) -> Option<String> {
        let uri = terms.needs.iter().find(|uri| !self.connections.offered.contains(uri))?;
        Some(format!("the greeting does not offer {uri}"))
    }

    fn unset(&self, terms: &Preconditions) -> Option<String> {
        let is_unset = |p: &&Prerequisite| !self.variables.contains_key(&p.variable);
        terms.requires.iter().find(is_unset).map(|unset| unset.skip_reason.clone())
    }

    async fn step(&mut self, step: &Step, terms: &Preconditions) -> StepResult {
        if let Some(account) = self.connections.account(&step.session_ref) {
            self.variables.insert("account".into(), escape(account.id.as_str()).into());
            self.variables.insert("password".into(), escape(account.password.expose()).into());
        }
        match &step.action {
            StepAction::Exchange(exchange) => self.exchange(step, exchange, &terms.policy).await?,
            StepAction::Login { extensions, .. } => {
                let (login, reply) = self.connections.renew(&step.session_ref, extensions).await?;
                self.record(step, login, Some(&reply));
            }
            StepAction::Drain(text) => self.drain(step, &text.fill(&self.variables)?).await?,
            StepAction::Let(name, value) => {
                self.variables.insert(name.clone(), value.fill(&self.variables)?);
            }
        }
        Ok(())
    }

    async fn exchange(&mut self, step: &Step, exchange: &Exchange, policy: &[u16]) -> StepResult {
        let (command, frame) = self.send(step, &exchange.command).await?;
        let text = xml::decode(&frame)?;
        let response = xml::parse(&text, TreeLimits::default())?;

        // Values are captured first, so that one difference does not fail every later command.
        let uncaptured = exchange.capture(&response, &mut self.variables);
        let mut secrets = Secrets::of([&*command.xml]);
        secrets.gather(&response, false);
        let captured = exchange.captures.iter().flat_map(|(_, path)| path.values(&response));
        captured.filter(|value| secrets.contains(value)).for_each(|value| self.captured.add(value));
        let expectation = match &exchange.response {
            Some(template) => Expectation::new(&template.fill(&self.variables)?)?,
            None => Expectation::success(&response),
        };
        let assertions = Assertions {
            exchange,
            command: &command,
            response: &response,
            secrets: &secrets,
            variables: &self.variables,
            options: self.run.options,
        };
        let differences = assertions.differences(&expectation)?;
        if let Some(record) = self.exchanges.last_mut() {
            record.expected = Some(expectation);
        }

        if !differences.is_empty() {
            let note = assertions.policy_note(&differences, policy);
            let halt = match note {
                Some(_) => Halt::Skip(exchange.otherwise.as_deref().unwrap_or(POLICY_STOP).into()),
                None => assertions.failure(differences),
            };
            self.notes.extend(note);
            // A message that is not the one expected may be a real one: no ack may name it.
            for (name, _) in exchange.captures.iter().filter(|(_, path)| path.is_message_id()) {
                self.variables.remove(name);
            }
            return Err(halt);
        }
        self.notes.extend(assertions.notes()?);
        assertions.verify_provisos()?;
        if uncaptured.is_empty() { Ok(()) } else { Err(assertions.failure(uncaptured)) }
    }

    /// Stops at the first message that does not mention `text`: that one is not from this run.
    async fn drain(&mut self, step: &Step, text: &str) -> StepResult {
        for _ in 0..MAX_DRAINED {
            let (_, response) = self.send(step, &Template::literal("<poll op='req'/>")).await?;
            let Some(id) = inspect(&response, |root| message_about(root, text)) else { break };

            let ack = format!("<poll op='ack' msgID=\"{}\"/>", escape(&id));
            let (_, response) = self.send(step, &Template::literal(&ack)).await?;
            if !inspect(&response, Response::read_result).is_some_and(|r| r.code.is_success()) {
                return Err(Halt::Findings(vec![format!("message {id} cannot be acknowledged")]));
            }
        }
        Ok(())
    }

    /// Returns the command as it was sent, and its response.
    async fn send(&mut self, step: &Step, command: &Template) -> StepResult<(Outgoing, Bytes)> {
        self.sent += 1;
        let client_trid = format!("replay-{}-{}", self.run.id, self.sent);
        let command = Outgoing::new(&command.fill(&self.variables)?, &client_trid)?;
        let outcome = self.connections.exchange(&step.session_ref, &command.xml).await;
        if matches!(outcome, Ok(_) | Err(SessionError::Exchange(_))) {
            self.record(step, command.xml.clone(), outcome.as_ref().ok());
        }
        Ok((command, outcome?))
    }

    fn record(&mut self, step: &Step, command: String, response: Option<&Bytes>) {
        let account = self.connections.account(&step.session_ref);
        let text = |frame: &Bytes| {
            xml::decode(frame).unwrap_or_else(|_| String::from_utf8_lossy(frame)).into_owned()
        };
        self.exchanges.push(PlayedExchange {
            line: step.line,
            account: account.map(|account| account.id.to_string()).unwrap_or_default(),
            command,
            expected: None,
            response: response.map(text),
            captured: self.captured.clone(),
        });
    }
}

/// The id of a poll response's message, if its data or its text mentions `text`. The transaction
/// ids, which always name the run, are not looked at.
fn message_about(root: &Element<'_>, text: &str) -> Option<String> {
    let response = root.first("response")?;
    let queue = response.first("msgQ")?;
    let mut parts = [queue.first("msg"), response.first("resData")].into_iter().flatten();
    let is_ours = !text.is_empty() && parts.any(|part| part.source.contains(text));
    queue.attribute("id").filter(|_| is_ours).map(str::to_owned)
}

/// Ends a drain on a server that acknowledges messages without removing them.
const MAX_DRAINED: usize = 100;
const POLICY_STOP: &str = "the server's policy does not let it go on";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_ours_by_its_content_and_not_by_the_echoed_transaction_id() {
        let id = |name: &str| {
            let response = format!(
                "<epp><response><msgQ id='7'/><resData><name>{name}</name></resData>\
                 <trID><clTRID>replay-abc-1</clTRID></trID></response></epp>"
            );
            inspect(response.as_bytes(), |root| message_about(root, "abc"))
        };
        assert_eq!(id("move-abc.example").as_deref(), Some("7"));
        assert_eq!(id("customer.example"), None);
    }
}
